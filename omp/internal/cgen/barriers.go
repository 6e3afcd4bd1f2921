package cgen

import (
	"os"
	"slices"
	"strings"
)

// These templates test that threads stay in step through any control flow around barriers. $V stands for a value that
// is the same in all threads, $I for a new loop's counter, $SAME for more code from the same list of steps, and
// $PARALLEL for the code of a parallel region. An @ stands for "#pragma omp ".
var (
	uniformBranches = []string{
		"if (($V + $V) % 2) {\n$SAME} else {\n$SAME}",
		"for (unsigned $I = 0; $I < n; $I++) {\n${SAME}if (($I + $V) % 3 == 0) continue;\n$SAME}",
		"{\nunsigned $I = 0;\ndo {\n${SAME}if (($I + $V) % 5 == 0) break;\n} while (++$I < 2);\n}",
		"switch ($V % 3) {\ncase 0: {\n$SAME}\ncase 1: {\n$SAME}\nbreak;\n}",
	}
	serialSteps = []string{
		"s = s * 7 + c + r + w[1] + $V;",
		"@parallel num_threads(n) if(s % 3)\n{\nunsigned me = omp_get_thread_num(), own = s;\n${PARALLEL}u[me] += own;\n}",
		"@parallel num_threads(4)\n{\nunsigned me = omp_get_thread_num(), own = s;\n${PARALLEL}u[me] += own;\n}",
		"@parallel for reduction(+: r)\nfor (int q = 0; q < 9; q++) r += w[q] + s;",
	}
	parallelSteps = []string{
		"if (me % 2) own = own * 3 + $V; else own += me;",
		"t[me] = own;\n@barrier\nown += t[(me + 1) % omp_get_num_threads()];\n@barrier",
		"@for\nfor (int q = 0; q < 9; q++) w[q] = w[q] * 3 + $V + q;",
		"@for reduction(+: r)\nfor (int q = 0; q < 9; q++) r += w[q];",
		"@single\nw[0] = w[0] * 5 + w[3];",
		"@critical\nc += own;",
	}
)

// barrierRegion returns a target construct whose threads synchronize inside branches and loops.
func (g *generator) barrierRegion() string {
	return strings.ReplaceAll(lines(
		"unsigned n = 3;",
		"@target",
		"{",
		"unsigned s = 1, c = 0, r = 0, t[4], u[4] = {0}, w[9] = {1};",
		g.steps(serialSteps, 2, []string{"n", "s"})+"SEE(s); SEE(c); SEE(r); SEE(w[0]); SEE(w[8]);",
		"for (int q = 0; q < 4; q++) SEE(u[q]);",
		"}"), "@", "#pragma omp ")
}

func (g *generator) steps(leaves []string, depth int, values []string) (text string) {
	for range g.between(1, 2) {
		template, visible, counter := pick(g, leaves...), values, g.name("i")
		if depth > 0 && !g.oneIn(3) {
			template = pick(g, uniformBranches...)
		}
		if strings.Contains(template, "$I") {
			visible = append(slices.Clip(values), counter)
		}
		text += os.Expand(template, func(name string) string {
			switch name {
			case "I":
				return counter
			case "V":
				return pick(g, visible...)
			case "PARALLEL":
				return g.steps(parallelSteps, 1, visible)
			}
			return g.steps(leaves, depth-1, visible)
		}) + "\n"
	}
	return text
}
