package directive_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
)

// outline shows how a directive was divided.
func outline(d *directive.Directive) string {
	text := strings.Join(d.Leaves, "+")
	for _, c := range d.Clauses {
		text += fmt.Sprint(" ", c.Name, c.Modifiers, c.Mapper)
		if c.Leaves != nil && c.Name != "if" {
			text += fmt.Sprint("@", c.Leaves)
		}
		if c.Variant != nil {
			text += "{" + outline(c.Variant) + "}"
		}
	}
	for _, e := range d.Exprs() {
		text += " <" + e.Text + ">"
	}
	return text
}

var valid = map[string]string{
	"target teams distribute parallel for simd":                         "target+teams+distribute+parallel+for+simd",
	"target enter data map(always to: a[:n], s->p[1])":                  "target enter data map[always to] <a> <n> <s->p[1]>",
	"target map(mapper(deep), close, from: v)":                          "target map[close from]deep <v>",
	"target update to(a[i ? 1 : 2:n:2][3])":                             "target update to[] <a> <i ? 1 : 2> <n> <2> <3> <1>",
	"target update from(iterator(i = 0:n): p[i][0:m])":                  "target update from[] <p[i]> <0> <m>",
	"target if(target: a ? b : c), device(1)":                           "target if[target] device[] <a ? b : c> <1>",
	"for schedule(monotonic: static, f(1, 2))":                          "for schedule[monotonic static] <f(1, 2)>",
	"simd linear(val(i): step(2)) reduction(&&: ok)":                    "simd linear[] reduction[&&] <2> <i> <ok>",
	"declare target (a, f)":                                             "declare target enter[] <a> <f>",
	"declare mapper(deep: struct v x) map(x)":                           "declare mapper map[] <x>",
	"declare reduction(m: int, long: omp_out += 1)":                     "declare reduction",
	"metadirective when(user={condition(n)}: parallel for) otherwise()": "metadirective when[]{parallel+for} otherwise[] <n>",
}

var newer = map[string]string{
	"target_enter_data map(a) if(target_enter_data: b)":                 "target enter data map[] if[targetenterdata] <a> <b>",
	"begin declare_variant match(user={condition(score(2 * 3): on)})":   "begin declare variant match[] <2 * 3> <on>",
	"target teams firstprivate(teams: x) num_teams(a:b) nowait(c)":      "target+teams firstprivate[]@[teams] num_teams[] nowait[] <x> <a> <b> <c>",
	"parallel for reduction(for, +: x) linear(i: for, step(2))":         "parallel+for reduction[+]@[for] linear[]@[for] <x> <2> <i>",
	"parallel single task depend(iterator(i = 0:n), in: a[i])":          "parallel+single+task depend[in] <a[i]>",
	"task depend(out: omp_all_memory) allocate(align(8): x)":            "task depend[out omp_all_memory] allocate[] <8> <x>",
	"parallel num_threads(strict: 2, n) allocate(pool: x)":              "parallel num_threads[strict] allocate[] <2> <n> <pool> <x>",
	"for induction(step(s), *: x) schedule(simd: static)":               "for induction[*] schedule[simd static] <s> <x>",
	"tile sizes(2, n) apply(grid(1): unroll partial(4))":                "tile sizes[] apply[grid] <2> <n> <1> <4>",
	"split counts(1, omp_fill) apply(split: nothing, reverse)":          "split counts[] apply[split] <1>",
	"interop init(prefer_type(1), targetsync: o) use(p) destroy(q)":     "interop init[targetsync] use[] destroy[] <o> <p> <q>",
	"allocate(a, b) align(16)":                                          "allocate align[] <a> <b> <16>",
	"declare_reduction(m: int) combiner(omp_out += omp_in)":             "declare reduction combiner[]",
	"declare induction(n: (long, int)) inductor(f()) collector(g())":    "declare induction inductor[] collector[]",
	"target exit data map(delete, from: a)":                             "target exit data map[delete from] <a>",
	"declare variant(v) match(target_device={device_num(d),kind(gpu)})": "declare variant match[] <d>",
}

var invalid = map[string]string{
	"target map(a":                        "unbalanced",
	"target map()":                        "needs an argument",
	"target map(to, from: a)":             "one of the map types",
	"target map(towards: a)":              `unexpected "towards"`,
	"target map(a[1:2:3:4])":              "malformed array section",
	"target map(a[0:2].x)":                "only subscripts",
	"target device(0) device(1)":          "more than one device",
	"target if(parallel: 1)":              "names no part",
	"target update":                       "names no data",
	"target teams map(teams: x)":          "not a clause of \"teams\"",
	"tile":                                "needs a clause: sizes",
	"tile sizes(2) apply(grid: for)":      "not a loop transformation",
	"for induction(+: x)":                 "expected induction(step",
	"declare reduction(m: int)":           "needs one combiner",
	"task depend(x)":                      "one kind of dependence",
	"target for":                          "not a clause",
	"distribute parallel":                 "unknown directive",
	"for reduction(sum)":                  "expected an operator",
	"metadirective when(kind(host): for)": "expected a selector",
}

func TestParse(t *testing.T) {
	for _, examples := range []map[string]string{valid, newer} {
		for text, want := range examples {
			if d, err := directive.Parse(text); err != nil || outline(d) != want {
				t.Errorf("%s: got %s, %v; want %s", text, outline(d), err, want)
			}
		}
	}
	for text, want := range invalid {
		if _, err := directive.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v; want %s", text, err, want)
		}
	}
}

// Any text gets an answer, and no clause is lost: what parses means the same when it is put together again.
func FuzzParse(f *testing.F) {
	for _, examples := range []map[string]string{valid, newer, invalid} {
		for text := range examples {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		d, err := directive.Parse(text)
		d.UsesDevice()
		if err != nil || strings.ContainsAny(text, "\n#\"'") { // those can end a token at the end of a line
			return
		}
		d.HasBody()
		d.Choices(directive.Context{Constructs: []string{"target", "parallel"}, OnDevice: true})
		again, clauses := d.Name, d.Clauses
		if d.Argument != "" {
			if again += "(" + d.Argument + ")"; d.Name == "declare target" {
				clauses = clauses[1:]
			}
		}
		for _, c := range clauses {
			again += ", " + c.Text
		}
		if second, err := directive.Parse(again); err != nil || outline(second) != outline(d) {
			t.Errorf("%q is %s, but %q is %s, %v", text, outline(d), again, outline(second), err)
		}
	})
}
