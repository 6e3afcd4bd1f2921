package headers

import (
	"fmt"
	"strings"
	"testing"
)

const stringifiers = "#define STR(x) #x\n#define XSTR(x) STR(x)\n#define CAT(a, b) a ## b\n#define XCAT(a, b) CAT(a, b)\n"

// expandWith expands main as a file beside some headers.
func expandWith(t *testing.T, main string, options []string) string {
	files{
		"main.cl": stringifiers + main + "\nAT", "a.h": "AT", "b.h": "AT", "lib/a1.h": "AT", "lib/v-6.2/a.h": "AT", "a b.h": "AT",
		"guarded.h": guarded("G", "AT\n#define NEXT \"b.h\""), "choose.h": "#ifdef DEVICE\n#define H \"a.h\"\n#else\n#define H \"b.h\"\n#endif\nAT",
	}.enter(t)
	text, err := Load("main.cl", Config{Folders: []string{"lib"}, Options: options})
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// DEVICE stands for a macro that only the device's compiler knows.
func TestMacrosNameTheSameHeaderAsInThePreprocessor(t *testing.T) {
	for name, c := range map[string]struct{ main, options string }{
		"an option":           {"#include H", `-DH="a.h"`},
		"the last option":     {"#include H", `-DH="a.h" -UH -DH="b.h"`},
		"brackets":            {"#define H <a1.h>\n#include H", ""},
		"a path in an option": {"#include M2S(DIR/a.h)", "-DDIR=lib/v-6.2 -DXM2S(x)=#x -DM2S(x)=XM2S(x)"},
		"unusual names":       {"#define $ a\n#define H$é(x$) XSTR(x$.h)\n#define H\\u00fc \"b.h\"\n#include H$é($)\n#include H\\u00fc", ""},
		"pasting":             {"#include XSTR(XCAT(a, N).h)", "-DN"},
		"an empty argument":   {"#include XSTR(CAT(, a)CAT(,).h)", ""},
		"spaces":              {"#include STR(  a   b.h  )", ""},
		"no expansion in #":   {"#define a b\n#include STR(a.h)\n#include XSTR(a.h)", ""},
		"self-reference":      {"#define a a\n#define F(x) x\n#include XSTR(F(F(a)).h)", ""},
		"a name without call": {"#define a(x) b\n#include XSTR(a.h)", ""},
		"a late call":         {"#define S XSTR\n#include S(a.h)", ""},
		"variadic":            {"#define SECOND(x, ...) XSTR(__VA_ARGS__)\n#include SECOND((1, 2), b.h)", ""},
		"redefined":           {"#define H \"a.h\"\n#include H\n#undef H\n#define H \"b.h\"\n#include H", ""},
		"branches":            {"#include \"choose.h\"\nAT\n#include H", ""},
		"a default":           {"#ifndef H\n#define H \"b.h\"\n#endif\n#include H", `-DH="a.h"`},
		"an option replaced":  {"#ifdef DEVICE\n#undef H\n#define H \"b.h\"\n#endif\nAT\n#include H", `-DH="a.h"`},
		"undefined in a part": {"#define a b\n#ifdef DEVICE\n#undef a\n#endif\n#include XSTR(a.h)", ""},
		"a chain": {"#ifdef DEVICE\n#define H \"guarded.h\"\n#else\n#define H \"a.h\"\n#define NEXT H\n#endif\n" +
			"#include H\n#include NEXT\n#include \"guarded.h\"", ""},
		"missing, not chosen": {"#if 1\n#define H \"a.h\"\n#else\n#define H \"gone.h\"\n#endif\n#include H", ""},
		"has_include":         {"#ifdef DEVICE\n#define H \"gone.h\"\n#else\n#define H XSTR(a.h)\n#endif\n#if __has_include(H) && (1)\n#include H\n#endif", ""},
		"a guard in options":  {"#include \"guarded.h\"\n#ifndef NEXT\nAT\n#endif", "-DG"},
	} {
		t.Run(name, func(t *testing.T) {
			options := strings.Fields(c.options)
			text := expandWith(t, c.main, options)
			for _, device := range []string{"-DDEVICE", "-UDEVICE"} {
				want, err := preprocess(".", "", append(options, device, "-Ilib", "main.cl")...)
				if err != nil {
					t.Fatal(err, want)
				}
				if got, _ := preprocess(t.TempDir(), text, append(options, device, "-")...); got != want {
					t.Errorf("with %s\ngot  %s\nwant %s\nfrom:\n%s", device, got, want, text)
				}
			}
		})
	}
}

func TestAHeaderThatCannotBeKnownIsAnError(t *testing.T) {
	doubling := "#define D0 x\n"
	for i := range 40 {
		doubling += fmt.Sprintf("#define D%d D%d D%[2]d\n", i+1, i)
	}
	for main, want := range map[string]string{
		"#include XSTR(a.h)": "main.cl:5:2: error: #error \"cannot include XSTR(a.h): it uses a macro that the device's compiler defines",
		"#if 0\n#define H \"b.h\"\n#else\n#define H \"gone.h\"\n#endif\n#include H": "main.cl:10:2: error: #error \"cannot include gone.h: not found",
		"#define H \"b.h\"\n#pragma pop_macro(\"H\")\n#include H":                   "H has been changed by #pragma pop_macro",
		"#include CAT(1)":                      "CAT has the wrong number of arguments",
		"#if __has_include(XSTR(a.h))\n#endif": "division by zero",
		doubling + "#include D40":              "its expansion is too long",
	} {
		if got, err := preprocess(t.TempDir(), expandWith(t, main, nil), "-Da=b", "-"); err == nil || !strings.Contains(got, want) {
			t.Errorf("%.80q gave %s\nwant %s", main, got, want)
		}
	}
}

func TestHeadersNamedByMacrosAreSentOnce(t *testing.T) {
	main := "#ifndef DIR\n#define DIR elsewhere\n#endif\n" + strings.Repeat("#include XSTR(DIR/guarded.h)\n", 3)
	if text := expandWith(t, main, []string{"-DDIR=."}); strings.Count(text, "#define NEXT") != 1 {
		t.Errorf("the header is not there exactly once:\n%s", text)
	}
}
