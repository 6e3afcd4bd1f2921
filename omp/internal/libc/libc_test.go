package libc

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// site is a front end that knows the functions of Source only by their names and their numbers of parameters.
type site struct {
	t          *testing.T
	parameters map[string]int
	variables  int
}

func newSite(t *testing.T) *site {
	s := &site{t: t, parameters: map[string]int{}}
	definition, callback := regexp.MustCompile(`(?m)^static [^(]*?(\w+)\(([^{]*)\)\s*\{`), regexp.MustCompile(`\([^()]*\)`)
	for _, match := range definition.FindAllStringSubmatch(Source(), -1) {
		s.parameters[match[1]] = 1 + strings.Count(callback.ReplaceAllString(match[2], ""), ",")
	}
	return s
}

func (*site) Position() source.Position { return source.Position{File: "a.c", Line: 3} }

func (s *site) Temporary(name string, t *ir.Type) *ir.Expr {
	s.variables++
	return ir.Ref(&ir.Var{ID: s.variables, Name: name, Type: t})
}

func (*site) Text(e *ir.Expr) (string, bool) { return e.Text, e.Op == ir.OpString }

func (s *site) Data(name string, bytes []byte, t *ir.Type) *ir.Expr {
	if int64(len(bytes)) != t.Size {
		s.t.Errorf("%s has %d bytes for a type of %d", name, len(bytes), t.Size)
	}
	return s.Temporary(name, t)
}

func (s *site) Function(name string, args []*ir.Expr) *ir.Expr {
	if s.parameters[name] != len(args) {
		s.t.Errorf("%s is called with %d arguments, and defined with %d", name, len(args), s.parameters[name])
	}
	return &ir.Expr{Op: ir.OpCall, Type: ir.Long, Text: name, Args: args}
}

func (s *site) call(name string, args ...*ir.Expr) (e *ir.Expr, err error) {
	err = source.Try(func() { e = Call(s, name, args) })
	return e, err
}

// unknown returns a call of the program's, which has side effects.
func unknown(t *ir.Type) *ir.Expr { return &ir.Expr{Op: ir.OpCall, Type: t, Text: "unknown"} }

func count(e *ir.Expr, matches func(*ir.Expr) bool) (n int) {
	e.Any(func(e *ir.Expr) bool {
		if matches(e) {
			n++
		}
		return false
	})
	return n
}

// Every function is tried with up to six arguments of one type, after a first of any type.
func TestCallsEvaluateEachArgumentOnceOrAreRefused(t *testing.T) {
	s := newSite(t)
	types := []*ir.Type{ir.Int, ir.Float32, ir.Float16, ir.PointerTo(ir.Long), ir.ComplexOf(ir.Float64), {Kind: ir.Struct, Size: 8, Align: 8}}
	unevaluated := regexp.MustCompile(`^(__builtin_(assume|unreachable|(dynamic_)?object_size|tofrom_\w+)|__assert_fail|__ctype_\w+|__sync_\w+)$`)
	for name := range functions() {
		for i := range 7 * len(types) * len(types) {
			args := make([]*ir.Expr, i%7)
			for j := range args {
				args[j] = unknown(types[i/7%len(types)])
			}
			if len(args) > 0 {
				args[0] = unknown(types[i/7/len(types)])
			}
			e, err := s.call(name, args...)
			if err != nil {
				continue
			}
			calls := count(e, func(e *ir.Expr) bool { return e.Text == "unknown" })
			if calls > len(args) || calls < len(args) && !unevaluated.MatchString(name) {
				t.Errorf("%s makes %d calls for its %d arguments", name, calls, len(args))
				break
			}
		}
	}
}

func TestOnlyCompilersKnowSomeNames(t *testing.T) {
	for name, want := range map[string]bool{
		"sinf": true, "__builtin_sinf": true, "lgammaf_r": true, "__tofrom_omp_get_device_num": true, "__builtin___memcpy_chk": true,
		"__builtin_clz": true, "clz": false, "expect": false, "powi": false, "inf": false, "sinl": false, "rand": false, "getenv": false,
	} {
		if Has(name) != want {
			t.Errorf("Has(%q) is not %v", name, want)
		}
	}
}

func TestRefusalsNameTheFunction(t *testing.T) {
	s := newSite(t)
	number, pointer := unknown(ir.Int), unknown(voidPointer)
	for _, c := range []struct {
		name string
		args []*ir.Expr
		want string
	}{
		{"__errno_location", nil, "errno is not available"},
		{"__builtin_alloca", []*ir.Expr{number}, "__builtin_alloca is not available on a device: use a variable-length array"},
		{"pow", []*ir.Expr{number}, "pow takes 2 arguments, not 1"},
		{"__fprintf_chk", []*ir.Expr{pointer, number, literal("")}, "fprintf on a device takes only stdout or stderr"},
		{"printf", []*ir.Expr{literal("%n"), pointer}, `printf on a device: the conversion "%n" is not supported`},
		{"snprintf", []*ir.Expr{pointer, number, literal("%d")}, `snprintf on a device: the conversion "%d" has no argument`},
		{"nexttoward", []*ir.Expr{number, unknown(&ir.Type{Kind: ir.Opaque, Size: 16})}, "argument 2 of nexttoward has a type"},
		{"__atomic_load", []*ir.Expr{unknown(ir.PointerTo(ir.ComplexOf(ir.Float64))), pointer, number}, "__atomic_load on a device needs an aligned object"},
	} {
		if _, err := s.call(c.name, c.args...); err == nil || !strings.HasPrefix(err.Error(), "a.c:3: error: "+c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestPrintfFormatsOnTheDeviceOnlyForItsResult(t *testing.T) {
	e, err := newSite(t).call("printf", literal("%d"), unknown(ir.Int))
	if err != nil {
		t.Fatal(err)
	}
	formats := func(e *ir.Expr) bool { return strings.HasPrefix(e.Text, Prefix) }
	prints := func(e *ir.Expr) bool { return e.Text == "tf_print" }
	if !e.Any(formats) {
		t.Error("the result is not computed")
	}
	for _, whole := range []*ir.Expr{e, ir.Cast(e, ir.VoidType), ir.Conditional(ir.Int, unknown(ir.Int), ir.Number(0), e)} {
		if rest := Unused(whole); rest.Any(formats) || count(rest, prints) != 1 {
			t.Error("an unused result is computed, or the printing is gone")
		}
	}
}

func TestSourceAgreesWithGlibc(t *testing.T) {
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "source.c"), []byte(Source()), 0o600); err != nil {
		t.Fatal(err)
	}
	program := filepath.Join(folder, "compare")
	for _, command := range [][]string{
		{"gcc", "-O1", "-Wall", "-Werror", "-Wno-unused-function", "-I", folder, "testdata/compare.c", "-o", program, "-lm"},
		{program},
	} {
		output, err := exec.CommandContext(t.Context(), command[0], command[1:]...).CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		t.Logf("%s", output)
	}
}
