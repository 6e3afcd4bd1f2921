package worker

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func units(sources ...string) []workerapi.Unit {
	var all []workerapi.Unit
	for _, source := range sources {
		all = append(all, workerapi.Unit{Source: source})
	}
	return all
}

func (s *session) buildFrom(c workerapi.Command) built {
	c.Kind, c.Program = workerapi.Build, s.lastID+1
	return built(s.do(c))
}

// The name T, and the macro N, mean something else in each unit.
var linkedUnits = []workerapi.Unit{
	{Options: []string{"-DN=10"}, Source: `
		typedef struct { int a, b, c; } T;
		int scaled(int);
		kernel void first(global int *x, T t) { *x = scaled(t.c) + N; }`},
	{Options: []string{"-DN=3", "-Werror"}, Source: `
		typedef int T;
		int scaled(int n) { return N * n; }
		#define MAKE(name) kernel void name##ond(global int *x, T t) { *x = t + N; }
		MAKE(sec)`},
}

func TestLinkedKernelsHaveSizesAndOffsets(t *testing.T) {
	for _, d := range drivers() {
		t.Run(d.name, func(t *testing.T) {
			o := d.options(t)
			o.CacheDir = t.TempDir()
			s := start(t, o)
			for _, cached := range []bool{false, true} {
				p := s.buildFrom(workerapi.Command{Units: linkedUnits, Options: []string{"-cl-finite-math-only"}, OpaquePointers: true})
				sizes := []uint64{p.Kernels[p.index("first")].Params[1].Size, p.Kernels[p.index("second")].Params[1].Size}
				if !slices.Equal(sizes, []uint64{12, 4}) || len(p.Kernels) != 2 || p.Cached != cached {
					t.Fatalf("cached %t, want %t; kernels %+v", p.Cached, cached, p.Kernels)
				}
				x := s.allocate(12)
				s.do(p.launch("first", 1, at(x, 1), value(0, 0, 5)))
				s.do(p.launch("second", 1, at(x, 2), value(4)))
				s.expectInts(x, 0, 25, 7)
			}
		})
	}
}

func TestHomeOfAKernelThatSeveralUnitsDeclare(t *testing.T) {
	const source = `
		#if HERE
		typedef int2 T;
		kernel void k(global int *x, T t) { *x = t.y; }
		#else
		typedef char T;
		kernel void k(global int *x, int2 t);
		#endif`
	eachDriver(t, func(t *testing.T, s *session) {
		s.noisy = true
		testbed.Drivers()[0].Need(t, testbed.Aliases)
		p := s.buildFrom(workerapi.Command{Units: []workerapi.Unit{{Source: source}, {Source: source, Options: []string{"-DHERE"}}}})
		if size := p.Kernels[0].Params[1].Size; size != 8 {
			t.Errorf("T has %d bytes", size)
		}
	})
}

func TestALookalikeIsNoKernelsHome(t *testing.T) {
	const home = "typedef float T;\n#define KERNEL(name) kernel void name\nKERNEL(k)(global int *x, T t) { *x = t; }"
	eachDriver(t, func(t *testing.T, s *session) {
		s.noisy = true
		for lookalike, want := range map[string]string{
			"#if 0\nkernel void k(global int *x, T t) {}\n#endif":                              "float",
			"#define UNUSED \\\n kernel void k(global int *x, T t) {}":                         "float",
			"static void k(global int *x, T t) { *x = t; } void f(global int *x) { k(x, 1); }": "", // both define the name
		} {
			p := s.buildFrom(workerapi.Command{Units: units("typedef int T;\n"+lookalike, home)})
			if got := p.Kernels[0].Params[1].Scalar; got != want {
				t.Errorf("beside %q, T is %q, want %q", lookalike, got, want)
			}
		}
	})
}

func TestCheckOnly(t *testing.T) {
	const caller, callee = "#warning mind\nint f(void); kernel void k(global int *x) { *x = f(); }", "int f(void) { return 1; }"
	for _, d := range drivers() {
		t.Run(d.name, func(t *testing.T) {
			o := d.options(t)
			o.CacheDir = t.TempDir()
			s := start(t, o)
			for _, given := range [][]workerapi.Unit{units(caller), units(caller, "")} {
				for _, cached := range []bool{false, true} {
					c := s.do(workerapi.Command{Kind: workerapi.Build, Units: given, CheckOnly: true})
					if c.Cached != cached || len(c.Kernels) > 0 || d.Has(testbed.Warnings) && !strings.Contains(c.Message, "<source>:1:") {
						t.Errorf("%d units gave %+v; want cached %t", len(given), c, cached)
					}
				}
			}
			s.do(workerapi.Command{Kind: workerapi.Build, Units: units(caller, callee), Program: 1})
			for want, c := range map[string]workerapi.Command{
				"<source>:2:":                  {Units: units(callee, "\nconstant int x = ;"), CheckOnly: true},
				"defined|Unresolved|not found": {Units: units(caller, ""), Program: 2},
			} {
				c.Kind = workerapi.Build
				if log := s.await(s.submit(c), workerapi.BuildFailed).Message; !regexp.MustCompile(want).MatchString(log) {
					t.Errorf("the log %q lacks %q", log, want)
				}
			}
		})
	}
}

func TestOpaquePointersSaveProbes(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		p := s.buildFrom(workerapi.Command{Source: "typedef int number; kernel void k(global number *x) { *x = 7; }", OpaquePointers: true})
		if x := p.Kernels[0].Params[0]; x.Size != 0 || x.TypeName != "number" {
			t.Errorf("the parameter is %+v", x)
		}
		x := s.allocate(8)
		s.do(p.launch("k", 1, at(x, 1)))
		s.expectInts(x, 0, 7)
	})
}
