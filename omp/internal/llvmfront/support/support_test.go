package support

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// site is all that a front end must write.
type site struct{ *semantics.Library }

func (site) Position() source.Position { return source.Position{File: "a.f90", Line: 3} }

func (s site) Temporary(name string, t *ir.Type) *ir.Expr { return ir.Ref(s.NewVar(name, t)) }

func (site) Text(e *ir.Expr) (string, bool) { return e.Text, e.Op == ir.OpString }

func (s site) call(name string, args ...*ir.Expr) (e *ir.Expr, err error) {
	err = source.Try(func() { e = Call(s, name, args) })
	return e, err
}

func text(s string) *ir.Expr { return &ir.Expr{Op: ir.OpString, Type: voidPointer, Text: s} }

func TestEveryForwardedFunctionTranslates(t *testing.T) {
	s := site{semantics.NewLibrary("test")}
	passed := map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(functions().forwards)) {
		for _, types := range []*ir.Expr{ir.Number(0), s.Temporary("types", voidPointer)} {
			e, err := s.call(name, append(slices.Repeat([]*ir.Expr{s.Temporary("x", ir.Ulong)}, 9), types)...)
			if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			passed[e.Text] = len(e.Args)
		}
	}
	s.Finish()
	for _, f := range s.IR.Funcs {
		if f.Fault != nil {
			t.Errorf("%s: %v", f.Name, f.Fault)
		}
		if count, called := passed[f.Symbol]; called && count != len(f.Params) {
			t.Errorf("%s is given %d arguments for its %d parameters", f.Name, count, len(f.Params))
		}
	}
}

// The first variant to need a function defines it for all that give it the same name.
func TestFunctionsDependOnlyOnWhatTheirNamesSay(t *testing.T) {
	definition := regexp.MustCompile(`(?ms)^static [^(]*?__tofrom_([a-z]+)_(\w+)\([^\n]*?(?:}$|;$|\n.*?^})`)
	forbidden := map[string]*regexp.Regexp{
		"rt":    regexp.MustCompile(`__tofrom_(float|deep)_|\breal\b[^ ]`),
		"float": regexp.MustCompile(`__tofrom_deep_|\bdouble\b`),
		"deep":  regexp.MustCompile(`__tofrom_float_`),
	}
	matches := definition.FindAllStringSubmatch(variant{deep: true}.text(), -1)
	if len(matches) < 100 {
		t.Fatalf("found only %d functions", len(matches))
	}
	for _, match := range matches {
		if use := forbidden[match[1]].FindString(match[0]); use != "" {
			t.Errorf("%s uses %s", match[2], use)
		}
	}
}

func TestRefusalsGiveAReason(t *testing.T) {
	s := site{semantics.NewLibrary("test")}
	for name, want := range map[string]string{
		"__cxa_throw":    "cannot throw",
		"_ZNSolsEi":      "use printf",
		"__dynamic_cast": "dynamic_cast",
		"_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_PKc": "use printf",
		"fopen":                              "fopen is not available on a device, which has no files",
		"omp_get_wtime":                      "omp_get_wtime is not available",
		"omp_get_wtime_":                     "omp_get_wtime is not available",
		"_FortranAioBeginOpenUnit":           "file I/O",
		"_FortranAioBeginExternalListInput":  "file I/O",
		"_FortranAioBeginExternalListOutput": "file I/O",
		"_FortranAioBeginInternalListOutput": "internal file",
		"_FortranARandomNumber":              "random_number",
		"_FortranAGetCwd":                    "GetCwd of Flang's runtime",
		"_FortranAPack":                      "other arguments",
		"cexp":                               "argument 1 of cexp",
	} {
		_, err := s.call(name, ir.Number(10))
		if err == nil || !strings.HasPrefix(err.Error(), "a.f90:3: error: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", name, err, want)
		}
	}
	for _, name := range []string{"_Z1fv", "solve_", "read", "_ZNSt6vectorIiSaIiEE9push_backERKi", "_QMmPomp_step"} {
		if Has(name) {
			t.Errorf("the library takes the program's %s for its own", name)
		}
	}
}

func TestErrorsOfTheLibraryAreFaults(t *testing.T) {
	s := site{semantics.NewLibrary("test")}
	for name, want := range map[string]string{
		"_ZSt20__throw_length_errorPKc":         "a.f90:3: the C++ library throws std::length_error: why",
		"_ZSt24__throw_out_of_range_fmtPKcz":    "a.f90:3: the C++ library throws std::out_of_range",
		"_ZSt21__glibcxx_assert_failPKciS0_S0_": "a.f90:3: assertion failed: condition",
		"_FortranAReportFatalUserError":         "a.f90:3: Fortran runtime error: why",
	} {
		e, err := s.call(name, text("why"), ir.Number(1), text("f"), text("condition"))
		if err != nil || e.Text != "tf_fault" || e.Args[0].Text != want {
			t.Errorf("%s gives %v and %v, want the fault %q", name, e, err, want)
		}
	}
}

func TestPrepareReadsWhatFlangShows(t *testing.T) {
	const plain, derived = "{ ptr, i64, i32, i8, i8, i8, i8 }", "{ ptr, i64, i32, i8, i8, i8, i8, ptr, [1 x i64] }"
	describe := func(name, flags string) string {
		return "@" + name + " = constant %_QM__fortran_type_infoTderivedtype { " + strings.Repeat("i8 0, ", 11) + flags + " }\n"
	}
	embox := func(name string) string {
		return "%d = alloca " + derived + "\n%v = insertvalue " + derived + " { ptr undef, i64 4, i32 0, i8 0, i8 42, i8 0, i8 1, ptr @" + name +
			", [1 x i64] zeroinitializer }, ptr %p, 0\nstore " + derived + " %v, ptr %d\ncall void @_FortranADestroy(ptr %d)"
	}
	head := "%_QM__fortran_type_infoTderivedtype = type { i8" + strings.Repeat(", i8", 14) + " }\n" +
		describe("simple", "i8 1, i8 1, i8 1, i8 1") + describe("owner", "i8 0, i8 0, i8 1, i8 1") + describe("final", "i8 1, i8 0, i8 0, i8 1") +
		"source_filename = \"FIRModule\"\n" +
		"declare void @_FortranADestroy(ptr)\ndeclare ptr @malloc(i64)\ndeclare void @free(ptr)\ndefine void @f(ptr %p) {\n"
	for _, c := range []struct{ body, want string }{
		{"%d = alloca " + plain + "\ncall void @_FortranADestroy(ptr %d)", "Destroy(ptr %d, ptr zeroinitializer)"},
		{"call void @_FortranADestroy(ptr %p)", "Destroy(ptr %p, ptr @" + typeList + ")"},
		{embox("simple"), "Destroy(ptr %d, ptr zeroinitializer)"},
		{embox("owner"), "Destroy(ptr %d, ptr @" + typeList + ")"},
		{embox("final"), "call void @" + finalize},
		{"%t = call ptr @malloc(i64 12)\ncall void @free(ptr %t)", "alloca [2 x i64]"},
		{"%n = load i64, ptr %p\n%t = call ptr @malloc(i64 %n)\ncall void @free(ptr %t)", "call ptr @" + borrow + "(i64 %n, "},
		{"br label %omp.private.init\nomp.private.init:\n%t = call ptr @malloc(i64 80)\nstore ptr %t, ptr %p", "alloca [10 x i64]"},
		{"call void @free(ptr %p)", "call void @" + Deallocate},
		{"%t = call ptr @malloc(i64 12)\nstore ptr %t, ptr %p", "call ptr @" + Allocate + "(i64 12)"},
	} {
		m, err := llvm.Parse(head + c.body + "\nret void\n}\n")
		if err == nil {
			err = Prepare(m)
		}
		if err != nil {
			t.Fatal(err)
		}
		if _, err := llvm.Parse(m.String()); err != nil || !strings.Contains(strings.ReplaceAll(m.String(), `"`, ""), c.want) {
			t.Errorf("got %v and\n%v\nwant %s", err, m, c.want)
		}
	}
}
