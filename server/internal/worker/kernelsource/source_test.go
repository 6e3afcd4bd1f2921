package kernelsource

import (
	"strings"
	"testing"
)

func mustNew(t *testing.T, text string, options ...string) *Source {
	t.Helper()
	s, err := New(text, options)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestUsersTextIsKeptButForItsByteOrderMark(t *testing.T) {
	for text, want := range map[string]string{
		"":                       "",
		"\ufeff":                 "",
		"x":                      "x",
		"\ufeffint x;":           "int x;",
		"a\r\nb\rc":              "a\r\nb\rc",
		"\"é\ufeff\ufffd𝄞\"\x1a": "\"é\ufeff\ufffd𝄞\"\x1a",
	} {
		if got := mustNew(t, text).Text(""); got != "#line 1 \"<source>\"\n"+want {
			t.Errorf("%q became %q", text, got)
		}
	}
}

func TestGeneratedCodeComesLastAndCannotWarn(t *testing.T) {
	s := mustNew(t, "user \\", "-DN=4", "-Werror", "-cl-mad-enable")
	const own = "#define N 4\n\n#line 1 \"<source>\"\nuser \\"
	for _, c := range []struct{ generated, text, options string }{
		{"ours", own + "\n\n#line 1 \"<tofrom>\"\nours", "-cl-mad-enable -cl-kernel-arg-info -w"},
		{"", own, "-Werror -cl-mad-enable -cl-kernel-arg-info"},
	} {
		if text, options := s.Text(c.generated), s.Options(c.generated); text != c.text || options != c.options {
			t.Errorf("got %q with %q, want %q with %q", text, options, c.text, c.options)
		}
	}
}

func TestNewRefuses(t *testing.T) {
	if _, err := New("a\x00b", nil); err == nil || !strings.Contains(err.Error(), "NUL") {
		t.Errorf("a NUL gave %v", err)
	}
	if _, err := New("", []string{"-Ilib"}); err == nil || !strings.Contains(err.Error(), "not allowed") {
		t.Errorf("-I gave %v", err)
	}
}

func TestMayInclude(t *testing.T) {
	for text, want := range map[string]bool{
		"#include <a.h>":           true,
		"#\\\ninclude <a.h>":       true,
		"#if __has_include(<a.h>)": true,
		"int included;":            false,
	} {
		if got := mustNew(t, text).MayInclude(); got != want {
			t.Errorf("%q: got %t", text, got)
		}
	}
}

func TestCorrectLog(t *testing.T) {
	// The option and the first #line take three lines, so "a" is on line 4 of what the driver sees.
	s := mustNew(t, "a\n#line 40 \"mine.cl\"\nb\n# 7\nc\n", "-DN")
	for log, want := range map[string]string{
		"input.cl:4:1: error":                       "<source>:1:1: error",
		"input.cl:6:2: error\ninput.cl:8:3: note":   "mine.cl:40:2: error\nmine.cl:7:3: note",
		"<kernel>:4:2: warning\n<kernel>:6:1: note": "<source>:1:2: warning\nmine.cl:40:1: note",
		"input.cl:0:1: before\ninput.cl:9:1: end":   "input.cl:0:1: before\ninput.cl:9:1: end",
		"mine.cl:4:1: see input.cl:4:1:":            "mine.cl:4:1: see input.cl:4:1:",
	} {
		if got := s.CorrectLog(log); got != want {
			t.Errorf("%q became %q, want %q", log, got, want)
		}
	}
}

// The lines are those of NVIDIA's compiler 550.163.
func TestWithoutNoise(t *testing.T) {
	const (
		layout  = "Deprecated data layout, must be:\n64-bit: e-p:64:64:64-i1:8:8-n16:32:64\n"
		inlined = "(): Warning: Function a is a kernel, so overriding noinline attribute. The function may be inlined when called.\n"
		warning = "<kernel>:3:2: warning: hi\n#warning hi\n ^\n"
	)
	for log, want := range map[string]string{
		layout + inlined + inlined + "\n": "",
		warning + layout + inlined:        warning,
		inlined + warning:                 warning,
	} {
		if got := WithoutNoise(log); got != want {
			t.Errorf("%q became %q, want %q", log, got, want)
		}
	}
}
