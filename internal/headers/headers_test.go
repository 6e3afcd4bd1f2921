package headers

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"
)

type files map[string]string

// enter writes the files into a new working directory.
func (tree files) enter(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range tree {
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(text), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
}

// preprocess returns the tokens or the messages of the C preprocessor. AT stands for the file and line.
func preprocess(dir, text string, args ...string) (string, error) {
	cmd := exec.Command("gcc", append([]string{"-E", "-P", "-nostdinc", "-xc", "-DAT=__FILE__:__LINE__"}, args...)...)
	cmd.Dir, cmd.Stdin = dir, strings.NewReader(text)
	var messages strings.Builder
	cmd.Stderr = &messages
	out, err := cmd.Output()
	if err != nil {
		return messages.String(), err
	}
	return strings.Join(strings.Fields(string(out)), " "), nil
}

func guarded(name, body string) string {
	return fmt.Sprintf("// %[1]s\n#ifndef %[1]s\n#define %[1]s\n%[2]s\n#endif\n", name, body)
}

// The result, seen from an empty folder, must mean what the files meant.
func TestSameAsThePreprocessor(t *testing.T) {
	const a, b = "#include \"a.h\"\n", "#include \"b.h\"\n"
	for name, tree := range map[string]files{
		"plain":                   {"main.cl": "AT\n" + a + "AT\n" + a + "AT", "a.h": "\nAT"},
		"beside includer":         {"main.cl": "#include \"sub/a.h\"\n", "sub/a.h": b + "#include \"../b.h\"\n", "sub/b.h": "AT", "b.h": "outer AT"},
		"search order":            {"main.cl": a + b + "#include <a.h>\n", "a.h": "AT", "lib/a.h": "lib AT", "lib/b.h": "AT"},
		"guard":                   {"main.cl": a + a + "AT", "a.h": guarded("A", "AT")},
		"guard undefined":         {"main.cl": a + "#undef A\n" + a + "AT", "a.h": guarded("A", "AT")},
		"guard with else":         {"main.cl": a + a, "a.h": guarded("A", "AT\n#else\nAT")},
		"guard with a tail":       {"main.cl": a + a, "a.h": guarded("A", "AT") + "AT"},
		"guard preset":            {"main.cl": "#define A\n" + a + b, "a.h": guarded("A", b), "b.h": guarded("B", "AT")},
		"once":                    {"main.cl": a + "#include \"./a.h\"\nAT", "a.h": "#pragma once\nAT"},
		"once in a branch":        {"main.cl": "#if 0\n" + a + "#endif\n" + a + a + "AT", "a.h": "#pragma once\nAT"},
		"guard in a branch":       {"main.cl": "#if 0\n" + a + "#else\n" + a + "AT\n#endif\n" + a + "AT", "a.h": guarded("A", "AT")},
		"guarded cycle":           {"main.cl": a + b, "a.h": guarded("A", b+"AT"), "b.h": "#pragma once\n" + a + b + "AT"},
		"template":                {"main.cl": "#ifndef T\n#define T int\n#include \"main.cl\"\n#undef T\n#define T long\n#include \"main.cl\"\n#else\nT AT\n#endif\n"},
		"missing, not used":       {"main.cl": "#if 0\n#if 1\n" + a + "#endif\n#include NAME\n#elif 1\nAT\n#endif\nAT"},
		"comments":                {"main.cl": "/*\n" + a + "*/ AT\n// \\\n" + a + "/*/\n" + a + "*/ AT"},
		"literals":                {"main.cl": "\"/*\" '\"' \"\\\"/*\" \"\\\\\"\n" + a + "AT", "a.h": "AT"},
		"spread directive":        {"main.cl": "/* x\n */ # /**/ inc\\\nlude\t\"a.h\" /* y\n */\nAT", "a.h": "AT"},
		"spliced last line":       {"main.cl": a + "AT", "a.h": "#define X \\\n"},
		"own line numbers":        {"main.cl": "#line 70 \"gen.py\"\nAT\n" + a + "AT", "a.h": "AT"},
		"has_include":             {"main.cl": "#if __has_include(\"b.h\")\n" + b + "#elif __has_include(\"a.h\")\n" + a + "#endif\nAT", "a.h": "AT"},
		"dollar":                  {"main.cl": "#ifndef Q\n#define $a 1\n" + a + "#endif\n", "a.h": "AT"},
		"letters":                 {"main.cl": "#if 1\n#define é 1\n" + a + b + a + "#endif\n", "a.h": guarded("Aé", "AT"), "b.h": guarded("Aü", "AT")},
		"inner guard undefined":   {"main.cl": "#if 1\n" + a + "#endif\n#undef B\n" + a + b, "a.h": guarded("A", b), "b.h": guarded("B", "AT")},
		"guard popped":            {"main.cl": "#pragma push_macro(\"A\")\n" + a + "_Pragma(\"pop_macro(\\\"A\\\")\")\n" + a, "a.h": guarded("A", "AT")},
		"no guard":                {"main.cl": "#ifndef __STDC__\n#define __STDC__ 2\n" + a + "#endif\n" + a, "a.h": guarded("A", "AT")},
		"_Pragma":                 {"main.cl": a + a + b + b + "AT", "a.h": "_Pragma(\"once\")\nAT", "b.h": "/**/ _Pragma ( \"once\" ) AT\nAT"},
		"digraph":                 {"main.cl": "%:include \"a.h\"\nAT", "a.h": "AT"},
		"has_include in a macro":  {"main.cl": "#ifndef __has_include\n#define __has_include(x) 0\n#endif\n#define HAS __has_include(<a.h>) && __has_include(\"a.h\")\n#if HAS\nAT\n#endif", "lib/a.h": ""},
		"has_include in a string": {"main.cl": "#define S \"__has_include(<a.h>)\"\nS"},
		"windows":                 {"main.cl": "\ufeff#include \"a.h\"\r\n#define X \\\r\n AT\r\nX\r\n", "a.h": "\ufeffAT\r\nAT\r\n"},
	} {
		t.Run(name, func(t *testing.T) {
			tree.enter(t)
			want, err := preprocess(".", "", "-Ilib", "main.cl")
			if err != nil {
				t.Fatal(err, want)
			}
			text, err := Load("main.cl", Config{Folders: []string{"lib"}})
			if err != nil {
				t.Fatal(err)
			}
			if got, _ := preprocess(t.TempDir(), text, "-"); got != want {
				t.Errorf("got  %s\nwant %s\nfrom:\n%s", got, want, text)
			}
		})
	}
}

func TestFailuresReachTheCompiler(t *testing.T) {
	for want, tree := range map[string]files{
		"main.cl:2:2: error: #error \"cannot include a.h: not found in ., lib": {"main.cl": "\n#include \"a.h\""},
		"a.h:1:2: error: #error \"cannot include a.h: it includes itself":      {"main.cl": "#include \"a.h\"", "a.h": "#include \"a.h\""},
		"cannot include NAME: it expands to NAME, which is no":                 {"main.cl": "#include NAME"},
		"a.h: this is not OpenCL C source":                                     {"main.cl": "#include \"a.h\"", "a.h": "\x7fELF\x00\x01"},
		"the file ends inside a comment":                                       {"main.cl": "#include \"a.h\"\n/* */", "a.h": "/* open"},
		"a.h: its #if and #endif lines do not pair up":                         {"main.cl": "#include \"a.h\"\n#endif", "a.h": "#if 1"},
		"once works only at the start of a line":                               {"main.cl": "#define ONCE _Pragma(\"once\")\n#include \"a.h\"", "a.h": "ONCE"},
		"a.h\\\": #import is not supported":                                    {"main.cl": "#import \"a.h\"", "a.h": ""},
		"cannot include a.h: there is no folder left":                          {"main.cl": "#include <a.h>", "lib/a.h": "#include_next \"a.h\""},
		"main.cl:2:5: note: in expansion of macro":                             {"main.cl": "#define HAS(x) __has_include(x)\n#if HAS(\"a.h\")\n#endif", "a.h": ""},
		"PRAGMA(once) is not supported":                                        {"main.cl": "#define PRAGMA(x) _Pragma(#x)\n#include \"a.h\"", "a.h": "PRAGMA(once)"},
		"driver.h":                                                             {"main.cl": "#include <driver.h>"},
	} {
		tree.enter(t)
		text, err := Load("main.cl", Config{Folders: []string{"lib"}})
		if err != nil {
			t.Fatal(err)
		}
		if got, err := preprocess(t.TempDir(), text, "-"); err == nil || !strings.Contains(got, want) {
			t.Errorf("got %s\nwant %s", got, want)
		}
	}
	if _, err := Load("absent.cl", Config{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("loading an absent file gave %v", err)
	}
}

// The values are Clang's.
func TestIncludeNext(t *testing.T) {
	const next = "\n#if __has_include_next(<v.h>)\n#include_next \"v.h\"\n#endif\n"
	files{"a/v.h": "a" + next, "b/v.h": "b" + next, "c/v.h": "c" + next, "b/beside.h": "#include \"v.h\""}.enter(t)
	config := Config{Given: []Header{{"v.h", "given" + next}}, Folders: []string{"a", "absent", "./a", "b", "c"}, SelfContained: true}
	for main, want := range map[string]string{
		"#include <v.h>":                   "given a b c",
		"#define V <v.h>\n#include_next V": "given a b c",
		"#include <beside.h>":              "b c",
	} {
		text, err := Expand(Unnamed, main, config)
		if got, _ := preprocess(t.TempDir(), text, "-"); got != want || err != nil {
			t.Errorf("%q gave %q, %v; want %q", main, got, err, want)
		}
	}
}

func TestEncodings(t *testing.T) {
	for _, saved := range []string{
		"é\nx\n", "\ufeffé\r\nx\r\n", "é\rx", "\xe9\nx\n\x1a",
		"\xff\xfe\xe9\x00\r\x00\n\x00x\x00", "\xfe\xff\x00\xe9\x00\n\x00x",
	} {
		const want = "#line 1 \"C:\\\\k.cl\"\né\nx\n"
		if got, err := Expand(`C:\k.cl`, saved, Config{}); got != want {
			t.Errorf("%q became %q, %v; want %q", saved, got, err, want)
		}
	}
}

func TestNoBreakSpacesStayOnlyInStrings(t *testing.T) {
	text := strings.NewReplacer("_", noBreakSpace, "~", noBreakSpace).Replace(`int_c = '"';_printf("~\"~",_c);`)
	want := strings.ReplaceAll(`int c = '"'; printf("~\"~", c);`, "~", noBreakSpace)
	if got, err := decode(text, false); got != want || err != nil {
		t.Errorf("got %q (%v), want %q", got, err, want)
	}
}

var makesStrings = regexp.MustCompile(`define.*\).*#`)

func FuzzExpand(f *testing.F) {
	f.Add("#pragma once\n#if !defined(A)\n#define A '\\''/\\\n* */\n#else\n#endif\n#endif\n#line 3\n#include")
	f.Add(stringifiers + "#if A\n#define V(x, ...) CAT(x, __VA_ARGS__) V\n#endif\n#include V(1, 2)(3)\n#if __has_include(V())")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "\"") || strings.Contains(text, "/") && makesStrings.MatchString(text) {
			t.Skip("could name a file outside the test")
		}
		out, err := Expand("main.cl", strings.ReplaceAll(text, "<", ""), Config{})
		if err == nil && (!utf8.ValidString(out) || strings.ContainsAny(out, "\r\x00")) {
			t.Errorf("%q became %q", text, out)
		}
	})
}
