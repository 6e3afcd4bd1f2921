package syntax_test

import (
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// parse reads C in which a bar ends a line, and @ stands for "#pragma omp".
func parse(text string) *syntax.Unit {
	file := syntax.ReadFile("a.c", strings.NewReplacer(" | ", "\n", "@", "#pragma omp ").Replace(text))
	return syntax.Parse(file, syntax.Scan(file))
}

func bracketed(e *syntax.Expr) string {
	if e == nil {
		return "_"
	}
	if len(e.Args) == 0 {
		return e.Text
	}
	words := []string{map[syntax.ExprKind]string{syntax.Cast: "cast", syntax.Call: "call", syntax.Index: "index", syntax.Select: "."}[e.Kind] + e.Op}
	for _, arg := range e.Args {
		words = append(words, bracketed(arg))
	}
	return "(" + strings.Join(words, " ") + ")"
}

func TestExpressions(t *testing.T) {
	names := parse("typedef int T; int a, b, c; void f(void) { | @barrier | }").Pragmas[0].Names()
	for text, want := range map[string]string{
		"a + b * c << 1 < 2 == a & b ^ c":  "(^ (& (== (< (<< (+ a (* b c)) 1) 2) a) b) c)",
		"a = b += c ? a, b : c ?: a":       "(= a (+= b (? c (, a b) (? c _ a))))",
		"a - b - c":                        "(- (- a b) c)",
		"(T)-a - (a)-b":                    "(- (- (cast (- a)) a) b)",
		"sizeof (T) * sizeof (a) * *&b":    "(* (* (sizeof T) (sizeof a)) (* (& b)))",
		"sizeof (T){1} + 1":                "(+ (sizeof (T){1}) 1)",
		"a+++b":                            "(+ (++ a) b)",
		"a->x.y<:1e+3:>(.5, L'a')":         "(call (index (.y (.x (* a))) 1e+3) .5 L'a')",
		`u8"a" R"x(")x"`:                   `u8"a" R"x(")x"`,
		"__builtin_offsetof(T, m[1])":      "(cast (& (index (.m (* (cast 0))) 1)))",
		"__extension__ __real a + 1'000":   "(+ (__real__ a) 1'000)",
		"__builtin_va_arg(a, const T *)++": "(++ (call __builtin_va_arg a const T *))",
	} {
		if got := bracketed(names.Expr(text)); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

// Each case gives the line on which x is declared, as the directive sees it. A negative line says that it is unreadable.
func TestWhatANameMeans(t *testing.T) {
	for text, want := range map[string]int{
		"int x; | void f(void) { | @barrier | int x; }":                               1,
		"int x; | void f(int x) { | @barrier | }":                                     2,
		"int x; | void g(int x); void f(void) { { int x; } | @barrier | }":            1,
		"int x; | void f(x) | long x; { | @barrier | }":                               2,
		"int x; | void f(void) { for (int x;;) | @barrier | }":                        2,
		"typedef int x; | void f(void) { x x; | @barrier | }":                         2,
		"int x; | void f(void) { struct { enum { x } e; } s; | @barrier | }":          2,
		"int x; | void f(void) { struct { int x; } s; x: | @barrier | }":              1,
		"int x; | void f(void) { int (*x[2])(int); | @barrier | }":                    2,
		"int x; | void f(void) { [[gnu::unused]] typeof(int) x; | @barrier | }":       2,
		"int x; | void f(void) { int typeof, bool, asm, x; | @barrier | }":            2,
		"int x; | void f(void) { __strange_type x; | @barrier | }":                    2,
		"int x; | void f(void) { int x = ^{ 1; }; | @barrier | }":                     2,
		"int x; | void f(void) { int (^x)(void); | @barrier | }":                      -2,
		"int x; | void f(void) { ^x ^; if (^) { | @barrier | } }":                     1,
		"^^ junk; | int x; void f(void) { asm volatile(\"\" ::); | @barrier | }":      2,
		"int x; | void f(void) { int g(int x) { return x; } | @barrier | }":           1,
		"int x; | void f(void) { int y = ({ int x; | @barrier | 1; }); }":             2,
		"int x; | void f(int c) { switch (c) { case 1 ... 2: int x; | @barrier | } }": 2,
	} {
		u := parse(text)
		p := u.Pragmas[0]
		if p.Unread != nil {
			t.Errorf("%s: %v", text, p.Unread)
			continue
		}
		d := p.Names().Lookup("x")
		got := u.Position(d.Offset).Line
		if d.Kind == syntax.Unreadable {
			got = -got
		}
		if got != want {
			t.Errorf("%s: got line %d, want %d", text, got, want)
		}
	}
}

func TestDirectivesKnowTheirPlaces(t *testing.T) {
	u := parse("@requires unified_address | void f(int c) { if (c) | @target | @parallel | c++; else c--; | struct { | @barrier | } s; }")
	requires, target, parallel, misplaced := u.Pragmas[0], u.Pragmas[1], u.Pragmas[2], u.Pragmas[3]
	if requires.Function != nil || target.Function.Name != "f" || parallel.Parent != target || target.Parent != nil {
		t.Errorf("got %+v, %+v and %+v", requires, target, parallel)
	}
	if got := u.File.Text[target.Extent.Start:target.Extent.End]; got != "#pragma omp target\n#pragma omp parallel\nc++;" {
		t.Errorf("the region is %q", got)
	}
	if misplaced.Unread == nil || misplaced.Unread.Position.Line != 7 {
		t.Errorf("a directive in a struct has the error %v", misplaced.Unread)
	}
}

func TestDeepNestingIsAnError(t *testing.T) {
	u := parse("int x = " + strings.Repeat("(", 100000) + "1" + strings.Repeat(")", 100000) + ", y;")
	if len(u.Decls) != 2 || u.Decls[0].Init.Expr.Err == nil || !strings.Contains(u.Decls[0].Init.Expr.Err.Reason, "nested more than") {
		t.Errorf("got %+v", u.Decls)
	}
}

// FuzzParse checks that the parser gets through any text, and that it then has an answer for each directive.
func FuzzParse(f *testing.F) {
	f.Add("typedef struct s { int a : 3, *b[2]; } T; | int f(T t, ...) { | @target map(t) | for (int i = 0; i < 2; i++) t.a += ({ 1; }); }")
	f.Add(`enum { A = 'a' } e = { [0 ... 1].x = R"(")" }; void g(a) int a; { __label__ l; l: goto l; do; while (_Generic(a, int: 1)); }`)
	f.Add("} ) int ( | @parallel | [[ __attribute__(( struct { {")
	f.Fuzz(func(t *testing.T, text string) {
		for _, p := range parse(text).Pragmas {
			if p.Unread == nil && (p.Extent.End < p.End || p.Names().Lookup("") != nil) {
				t.Errorf("got %+v", p)
			}
		}
	})
}
