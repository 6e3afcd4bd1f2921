package desugar_test

import (
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/desugar"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

func gcc(version int) desugar.Host {
	return desugar.Host{
		GCC:    func() int { return version },
		Macros: func() map[string]string { return map[string]string{"__SIZEOF_WCHAR_T__": "4", "__AVX2__": "1"} },
		Warn:   func(source.Position, string) {},
	}
}

// read returns a file in which a bar ends a line, and @ stands for "#pragma omp".
func read(text string) *syntax.File {
	return syntax.ReadFile("a.c", strings.NewReplacer("|", "\n", "@", "#pragma omp ").Replace(text)+"\n")
}

func rewrite(file *syntax.File, host desugar.Host) (*syntax.File, error) {
	file, err := desugar.ForAll(file, host)
	if err != nil {
		return nil, err
	}
	return desugar.ForHost(file, host)
}

// directives returns those of a file, with a bar between them.
func directives(file *syntax.File) string {
	var all []string
	for _, line := range file.Lines {
		if text, isOpenMP := line.OpenMP(); isOpenMP {
			all = append(all, text)
		}
	}
	return strings.Join(all, "|")
}

func TestOlderOpenMPIsLeftAlone(t *testing.T) {
	file := read("int g(void);|@declare variant(g) match(construct={parallel})|int f(void) {|" +
		"@parallel for collapse(2) ompx_unknown|for (;;) for (;;) {|@task depend(in: f) if(task: 1)|; } }")
	if got, err := rewrite(file, desugar.Host{}); got != file || err != nil { // an empty Host cannot be asked anything
		t.Errorf("got %v, %v", got, err)
	}
}

func TestDirectives(t *testing.T) {
	for text, want := range map[string]string{
		"target_update to(a) if(target_update: b) priority(1)":       "target update to(a) if(target update: b)",
		"parallel private(parallel: a) message(0)":                   "parallel private(a)",
		"single nowait(sizeof a > 9)":                                "single",
		"flush relaxed memscope(device)":                             "flush",
		"depobj update(in: a)":                                       "depobj(a) update(in)",
		"task depend(inoutset: a) untied(b)":                         "task depend(inout: a)",
		"teams if(a)":                                                "teams num_teams((a) ? (0) : 1)",
		"parallel default(shared: pointer) default(private: scalar)": "parallel shared(p) private(a)",
		"target default(firstprivate) map(p)":                        "target map(p) firstprivate(a)",
		"target parallel private(target: b) reduction(+: a) nowait":  "target private(b) nowait map(tofrom: a)|parallel reduction(+: a)",
		"parallel single task firstprivate(a) if(b)":                 "parallel if(b) shared(a)|single|task firstprivate(a) if(b)",
		"taskgraph graph_id(a)":                                      "taskgroup",
	} {
		got, err := rewrite(read("void f(int a, int b, int *p) {|@"+text+"|*p = a; }"), gcc(12))
		if err != nil {
			t.Errorf("%s: %v", text, err)
		} else if directives(got) != want {
			t.Errorf("%s: got %s; want %s", text, directives(got), want)
		}
	}
}

func TestVariantBlocksFollowTheHostsInstructionSet(t *testing.T) {
	got, err := rewrite(read("@begin declare variant match(device={isa(avx2)})|int wide;|@end declare variant|"+
		"@begin declare variant match(device={isa(avx512f)})|int wider;|@end declare variant"), gcc(12))
	if err != nil || !strings.Contains(got.Text, "int wide;") || strings.Contains(got.Text, "wider") {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestCodeKeepsItsLines(t *testing.T) {
	got, err := rewrite(read("void f(int n) {|@tile sizes(2, 2)|for (int i = 0; i < n; i++) {|for (int j = 0;|j < n; j++)|inside();|}|after(); }"), gcc(12))
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]int{"inside": 6, "after": 8} {
		offset := strings.Index(got.Text, name)
		if at := got.Position(offset); at.Line != want || got.InSystemHeader(offset) {
			t.Errorf("%s is at %v; want the user's line %d", name, at, want)
		}
	}
}

const loop = "|for (int i = 0; i < n; i++)"

// Each of these stands in a function that has the parameter n, from line 2 on.
var refused = map[string]string{
	"@frobnicate|;":                                             `2: error: unknown directive "frobnicate"`,
	"@tile size(2)" + loop + ";":                                `2: error: "size" is not a clause of "tile"`,
	"@task_iteration depend(in: n)":                             "2: error: task iteration is not supported here",
	"@scope|;":                                                  "2: error: scope needs GCC 12 or later",
	`@error message("not " "here")`:                             "2: error: not here",
	"@end assumes":                                              "2: error: end assumes has no begin assumes",
	"@requires self_maps":                                       "2: error: self_maps cannot be met",
	"@atomic read(n)|n = n;":                                    "2: error: the argument of read must be a constant",
	"@parallel default(none: scalar)|n++;":                      "2: error: n is used in the region",
	"@parallel num_threads(1, 2, 3)|;":                          "2: error: num_threads(1, 2, 3) is not supported",
	"@reverse|while (n);":                                       "3: error: reverse needs loops of the form",
	"@reverse" + loop + " break;":                               "2: error: a loop of reverse cannot be left by break",
	"@tile sizes(0)" + loop + ";":                               "2: error: the size 0 must be positive",
	"@interchange" + loop + " { n++;|for (;;); }":               "3: error: interchange needs loops of the form",
	"@interchange" + loop + "|for (int j = 0; j < i; j++);":     "2: error: the loop over j depends on i",
	"@interchange permutation(1, 1)" + loop + ";":               "2: error: permutation(1, 1) must have each number",
	"@tile sizes(2) apply(grid: reverse, reverse)" + loop + ";": "2: error: apply(grid: reverse, reverse) must give one directive",
	"@for private(n)|@reverse" + loop + ";":                     "2: error: the bounds of a transformed loop cannot use n",
	"int k;|@for induction(step(1), next: k)" + loop + ";":      "3: error: no induction next is declared",
	"int k;|@allocate(k) align(24)":                             "3: error: the alignment 24 is not a power of two",
	"static int k;|@groupprivate(k)|k++;":                       "4: error: k is groupprivate",
	"@dispatch|n++;":                                            "2: error: dispatch must be followed by a call",
	"int k [[omp::decl(threadprivate)]];":                       "2: error: an OpenMP attribute must come first",
	"[[omp::decl(threadprivate)]] static int k;":                "2: error: the attribute decl is not supported",
	"}|int g(int);|@declare variant(g) match(user={condition(m)})|int h(int m) {": "4: error: a condition of declare variant that uses the parameter m",
}

func TestRefusals(t *testing.T) {
	for text, want := range refused {
		if _, err := rewrite(read("void f(int n) {|"+text+"|}"), gcc(11)); err == nil || !strings.HasPrefix(err.Error(), "a.c:"+want) {
			t.Errorf("%s: got %v; want %s", text, err, want)
		}
	}
}

// The host compiler has not yet seen the text, so any text must get an answer.
func FuzzRewrite(f *testing.F) {
	for text := range refused {
		f.Add("void f(int n) {|" + text + "|}")
	}
	f.Fuzz(func(_ *testing.T, text string) { _, _ = rewrite(read(text), gcc(12)) })
}
