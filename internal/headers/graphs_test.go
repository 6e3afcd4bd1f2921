package headers

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

// Header i of each graph includes all the earlier ones, which can double the result with each header.
func TestHeaderGraphsStaySmall(t *testing.T) {
	const (
		n       = 24
		plain   = "#include \"H%d\"\n"
		guard   = "#ifndef @\n#define @\n$#endif\n"
		limited = 32 * n // the copies of a header under unknown conditions are cut down
	)
	for name, c := range map[string]struct {
		header, include string
		bodies          int
	}{
		"guards":                 {guard, plain, n},
		"a guard with a value":   {"#if !defined(@)\n#define @ 0x100\n$#endif\n", plain, n},
		"once":                   {"#pragma once\n$", plain, n},
		"lines around the guard": {"#pragma OPENCL EXTENSION all : disable\n" + guard + "AT\n", plain, n},
		"a guard with else":      {"#ifndef @\n#define @\n$#else\nAT\n#endif\n", plain, n},
		"external guards":        {guard, "#ifndef H%d\n#include \"H%[1]d\"\n#endif\n", n},
		"external else":          {guard, "#ifdef H%d\nAT\n#else\n#include \"H%[1]d\"\n#endif\n", limited},
		"only external guards":   {"$", "#ifndef H%d\n#define H%[1]d\n#include \"H%[1]d\"\n#endif\n", n},
		"includes under #if":     {guard, "#if DEVICE > 0\n" + plain + "#endif\n", limited},
		"once under #if":         {"#pragma once\n$", "#if DEVICE > 0\n" + plain + "#endif\n", limited},
		"a guard under #if":      {"#if DEVICE > 0\n" + guard + "#endif\n", plain, limited},
	} {
		for _, order := range []string{"oldest first", "newest first"} {
			t.Run(name+", "+order, func(t *testing.T) {
				tree, includes := files{}, ""
				for i := range n {
					name := fmt.Sprint("H", i)
					body := includes + "body AT /*" + strings.Repeat("x", 4000) + "*/\n"
					tree[name] = strings.NewReplacer("@", name, "$", body).Replace(c.header)
					if include := fmt.Sprintf(c.include, i); order == "oldest first" {
						includes += include
					} else {
						includes = include + includes
					}
				}
				tree["main.cl"] = includes
				if got := strings.Count(tree.compare(t, "-DDEVICE"), "body"); got > c.bodies {
					t.Errorf("%d headers were sent %d times", n, got)
				}
			})
		}
	}
}

// compare expands main.cl, and checks that the result means the same with each of the options, which
// stand for macros that only the device's compiler knows.
func (tree files) compare(t *testing.T, devices ...string) string {
	t.Helper()
	tree.enter(t)
	text, err := Load("main.cl", Config{})
	if err != nil {
		t.Fatal(err)
	}
	for _, device := range devices {
		want, err := preprocess(".", "", device, "main.cl")
		if err != nil {
			t.Fatal(err, want)
		}
		if got, _ := preprocess(t.TempDir(), text, device, "-"); got != want {
			t.Fatalf("with %s\ngot  %.2000s\nwant %.2000s\nfrom %.2000q", device, got, want, tree)
		}
	}
	return text
}

func TestHeadersIncludeThemselvesAsDeepAsSizeAllows(t *testing.T) {
	const self = "#include \"a.h\"\n"
	for name, header := range map[string]string{
		"flags": "#if !defined A\n#define A\n" + self + "#elif !defined B\n#define B\n" + self + "#elif !defined C\n#define C\n" + self + "#else\nAT\n#endif\n",
		"once":  "#if __COUNTER__ < 150\n" + self + "#endif\nAT\n",
		"twice": "#if __COUNTER__ < 9\n" + self + self + "#endif\nAT\n",
	} {
		t.Run(name, func(t *testing.T) {
			if text := (files{"main.cl": self, "a.h": header}).compare(t, "-DDEVICE"); len(text) > recursionSize+1<<16 {
				t.Errorf("the result has %d bytes", len(text))
			}
		})
	}
}

// What is left out on a wrong assumption must be an error, and never just missing.
func TestAHeaderThatIsWronglyLeftOutIsAnError(t *testing.T) {
	for _, header := range []string{guarded("B", "AT"), "#pragma once\nAT", "AT\n" + guarded("B", "#include \"c.h\"")} {
		files{"a.h": guarded("A", "#include \"b.h\""), "b.h": header, "c.h": "AT"}.enter(t)
		text, err := Expand("main.cl", "#include \"a.h\"\n#include \"b.h\"\n", Config{})
		if got, _ := preprocess(t.TempDir(), text, "-DA", "-"); err != nil || !strings.Contains(got, "b.h: "+switchedOff) {
			t.Errorf("%q gave %s, %v", header, got, err)
		}
	}
}

func TestRandomHeaderGraphs(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			randomGraph(rand.New(rand.NewPCG(seed, 0))).compare(t, "-DDEVICE", "-UDEVICE")
		})
	}
}

// randomGraph returns headers that include only earlier ones, so that the preprocessor comes to an end.
func randomGraph(r *rand.Rand) files {
	const n = 6
	pick := func(from ...string) string { return from[r.IntN(len(from))] }
	var lines func(headers, depth int) string
	lines = func(headers, depth int) (text string) {
		for range 1 + r.IntN(4) {
			macro := pick(fmt.Sprint("G$", r.IntN(n)), fmt.Sprint("G$", r.IntN(n)), "é")
			switch kind := r.IntN(10); {
			case kind < 5 && headers > 0:
				text += fmt.Sprintf(pick("#include \"%d.h\"\n", "#include \"./%d.h\"\n", "#ifndef G$%d\n#include \"%[1]d.h\"\n#endif\n"), r.IntN(headers))
			case kind < 7 && depth < 2:
				text += pick("#ifdef DEVICE", "#ifndef DEVICE", "#if 0", "#if 1", "#ifdef "+macro, "#ifndef "+macro) + "\n" + lines(headers, depth+1)
				if r.IntN(2) == 0 {
					text += pick("#else", "#elif !defined(G$0)", "#elif defined G$1") + "\n" + lines(headers, depth+1)
				}
				text += "#endif\n"
			case kind < 8:
				text += pick("#undef ", "#undef ", "#define ") + macro + "\n"
			default:
				text += "AT\n"
			}
		}
		return text
	}
	tree := files{"main.cl": lines(n, 0) + lines(n, 0) + lines(n, 0)}
	for i := range n {
		body := lines(i, 0) + "AT /*" + strings.Repeat(" ", r.IntN(300)) + "*/\n"
		guard := guarded(fmt.Sprint("G$", i), body)
		tree[fmt.Sprint(i, ".h")] = pick(body, guard, guard, lines(i, 1)+guard+lines(i, 1), "#pragma once\n"+body, "_Pragma(\"once\")\n"+guard,
			"#ifdef DEVICE\n#pragma once\n#endif\n"+body) + fmt.Sprintln("// GCC takes files with the same text for one:", i)
	}
	return tree
}
