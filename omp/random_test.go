package omp_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// generator writes C without races. In a template, $V stands for a value that all threads agree on, $I for a new loop's
// counter, $SAME for more code of its kind, and $PARALLEL for the code of a parallel region.
type generator struct {
	*rand.Rand
	counters int
}

var (
	branches = []string{
		"if (($V + $V) % 2) { $SAME } else { $SAME }",
		"for (unsigned $I = 0; $I < n; $I++) { $SAME if (($I + $V) % 3 == 0) continue; $SAME }",
		"{ unsigned $I = 0; do { $SAME if (($I + $V) % 5 == 0) break; } while (++$I < 2); }",
		"switch ($V % 3) { case 0: { $SAME } case 1: { $SAME } break; }",
	}
	serial = []string{
		"s = s * 7 + c + r + w[1] + $V;",
		"@parallel num_threads(n) if(s % 3)\n{ THREAD; $PARALLEL u[me] += own; }",
		"@parallel num_threads(4)\n{ THREAD; $PARALLEL u[me] += own; }",
		"@parallel for reduction(+: r)\nfor (int q = 0; q < 9; q++) r += w[q] + s;",
	}
	parallel = []string{
		"if (me % 2) own = own * 3 + $V; else own += me;",
		"t[me] = own; @barrier\nown += t[(me + 1) % omp_get_num_threads()]; @barrier\n",
		"@for\nfor (int q = 0; q < 9; q++) w[q] = w[q] * 3 + $V + q;",
		"@for reduction(+: r)\nfor (int q = 0; q < 9; q++) r += w[q];",
		"@single\nw[0] = w[0] * 5 + w[3];",
		"@critical\nc += own;",
	}
)

func (g *generator) code(leaves []string, depth int, values []string) (text string) {
	for range 1 + g.IntN(2) {
		template, visible := leaves[g.IntN(len(leaves))], values
		if depth > 0 && g.IntN(3) > 0 {
			template = branches[g.IntN(len(branches))]
		}
		g.counters++
		counter := fmt.Sprint("i", g.counters)
		if strings.Contains(template, "$I") {
			visible = append(slices.Clip(values), counter)
		}
		text += os.Expand(template, func(name string) string {
			switch name {
			case "I":
				return counter
			case "V":
				return visible[g.IntN(len(visible))]
			case "PARALLEL":
				return g.code(parallel, 1, visible)
			}
			return g.code(leaves, depth-1, visible)
		}) + "\n"
	}
	return text
}

// Threads must stay in step through any control flow around barriers. The host compiler's OpenMP is the judge.
func TestRandomControlFlow(t *testing.T) {
	const regions = 6
	g := &generator{Rand: rand.New(rand.NewPCG(1, 2))}
	text := "#include <assert.h>\n#include <omp.h>\n#define THREAD unsigned me = omp_get_thread_num(), own = s\nint main(void) {\n"
	for range regions {
		text += `{ unsigned n = 3, results[2]; for (int offload = 0; offload < 2; offload++) {
			@target if(offload)
			{ unsigned s = 1, c = 0, r = 0, t[4], u[4] = {0}, w[9] = {1};` + g.code(serial, 2, []string{"n", "s"}) + `
			results[offload] = s + c + r + u[0] + 3 * u[1] + 5 * u[2] + 7 * u[3] + w[0] + w[8]; } }
			assert(results[0] == results[1]); }` + "\n"
	}
	path := filepath.Join(t.TempDir(), "random.c")
	if err := os.WriteFile(path, []byte(strings.ReplaceAll(text, "@", "\n#pragma omp ")+"}\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	program := compile(t, testbed.Installation(t), path, "-w")
	for _, driver := range testbed.Drivers() {
		t.Run(driver.String(), func(t *testing.T) {
			// Oclgrind's optimizer loads values ahead of their conditions, and it then reports those loads as races.
			daemon := testbed.Start(t, testbed.Options{Driver: driver, Env: []string{"OCLGRIND_BUILD_OPTIONS=-cl-opt-disable"}})
			mustRun(t, daemon.Env(), program)
		})
	}
}
