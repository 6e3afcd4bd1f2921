package cgen

import (
	"fmt"
	"strings"
)

// atomicUpdates give the same total in any order. Each increments the variable next, which reveals whether an operand
// was evaluated more than once.
var atomicUpdates = []string{
	"$totals[next++ % 2] += sum;", "$totals[next++ % 2] -= sum % 1000;", "$totals[2] ^= sum + next++;",
	"$totals[3] = $totals[3] * (sum + next++ | 1);", "$totals[next++ % 2]++;",
	"$totals[2] = (sum ^ next++) ^ $totals[2];", "$totals[next++ % 2] += (unsigned char)sum;",
}

// sharedWork holds templates that divide work among threads. $code and $other each leave a checksum in a variable sum.
var sharedWork = []string{
	lines("{", "unsigned long $name1, $name2[2] = {1, 2};",
		"#pragma omp parallel sections num_threads(2) lastprivate($name1) reduction(+: $name2)", "{",
		"{", "$code", "$name2[0] += sum;", "}", "#pragma omp section", "{", "$other", "$name2[1] += $name1 = sum;", "}", "}",
		"$see($name1 + $name2[0] * 3 + $name2[1]);", "}"),
	lines("{", "unsigned long $name1 = 5, $name2 = 0;",
		"#pragma omp parallel num_threads(3) private($name1) reduction(max: $name2)", "{",
		"#pragma omp single copyprivate($name1)", "{", "$code", "$name1 = sum;", "}", "$name2 = $name1;", "}",
		"$see($name1); $see($name2);", "}"),
	lines("{", "unsigned long $name1[6] = {0}, $name2[2] = {3, 4};",
		"#pragma omp parallel for collapse(2) firstprivate($name2) reduction(^: $name1[1:4])",
		"for (int $name3 = 3; $name3 > 0; $name3--)", "for (unsigned $name4 = 0; $name4 < 2; $name4++) {",
		"$code", "$name1[$name3 + $name4] ^= sum * $name3 + $name2[$name4];", "}",
		"for (int i = 0; i < 6; i++) $see($name1[i]);", "}"),
	lines("{", "unsigned long $name1 = 7, $name2 = 0;",
		"#pragma omp parallel num_threads(2)", "#pragma omp single", "{",
		"#pragma omp task firstprivate($name1) shared($name2)", "{", "$code", "$name2 = $name1 += sum;", "}", "#pragma omp taskwait", "}",
		"$see($name1); $see($name2);", "}"),
}

// threadCode returns statements for one thread or iteration, which leave a checksum in a variable sum of their own.
// They write only to their own variables and to those that the construct has made private.
func (g *generator) threadCode(counter string, private []variable) string {
	defer g.nest()()
	g.freeze()
	g.observer, g.inParallel, g.inLoop, g.blockDepth = "MIX", true, false, min(g.blockDepth, 1)
	outer := len(g.variables)
	g.variables = append(g.variables, private...)
	if counter != "" {
		g.add(variable{text: "(+" + counter + ")", t: integerOf("int", 0), readOnly: true})
	}
	return lines("unsigned long sum = 0;", g.statements(g.between(2, 4)), g.observeVariables(g.variables[outer:]))
}

// sharedLoop returns a block with a loop under the given construct. The block declares the loop's result variables
// before the loop, and observes them after it.
func (g *generator) sharedLoop(construct, clauses string) string {
	i, totals := g.name("i"), g.name("totals")
	operator := pick(g, "+", "^", "|", "*", "max", "min")
	combine := "$total = $total " + operator + " (sum | 1);"
	if comparison := map[string]string{"max": ">", "min": "<"}[operator]; comparison != "" {
		combine = "if (($counted)sum " + comparison + " $total) $total = sum;"
	}
	update := ""
	if g.oneIn(2) {
		update = lines("#pragma omp atomic", pick(g, atomicUpdates...))
	}
	header := pick(g, "int $i = 0; $i < 12; $i++", "long $i = 11; $i >= 0; $i -= 2", "unsigned $i = 1; $i <= 10; $i += 3", "short $i = 0; $i != 7; ++$i")
	return g.fill(lines(
		"{",
		"unsigned long $each[12] = {0}, $last = 0;",
		"$counted $total = 5, $totals[4] = {1, 2, 3, 4};",
		"#pragma omp $construct reduction($operator: $total) lastprivate($last)$clauses",
		"for ("+header+") {",
		"$code",
		"unsigned next = $i;",
		update,
		combine,
		"$last = $each[$i] = sum + next;",
		"}",
		"$see($total); $see($last); for (int i = 0; i < 12; i++) $see($each[i] + $totals[i % 4]);",
		"}"),
		"construct", construct, "operator", operator, "clauses", clauses+pick(g, "", "", " schedule(static, 2)", " schedule(dynamic)"),
		"i", i, "totals", totals, "total", g.name("total"), "each", g.name("each"), "last", g.name("last"),
		"counted", pick(g, "unsigned", "unsigned long"), "code", g.threadCode(i, nil))
}

// parallelStatement returns a parallel construct for the serial code of a region.
func (g *generator) parallelStatement() string {
	if g.oneIn(2) {
		return g.sharedLoop(pick(g, "parallel for", "parallel for simd"), pick(g, "", " num_threads(3)"))
	}
	if g.oneIn(3) {
		return g.fill(pick(g, sharedWork...), "code", g.threadCode("", nil), "other", g.threadCode("", nil))
	}
	// Every thread does the same work on its own firstprivate copies, while pointers still point to the originals.
	var private []variable
	var names []string
	for _, v := range g.variables {
		if strings.HasPrefix(v.text, "v") && v.count == "" && !v.readOnly && g.oneIn(3) {
			private, names = append(private, v), append(names, v.text)
		}
	}
	clause := ""
	if names != nil {
		clause = fmt.Sprintf(" firstprivate(%s)", strings.Join(names, ", "))
	}
	return g.fill(lines(
		"{",
		"unsigned long $name1 = 0;",
		"#pragma omp parallel num_threads($threads) reduction(max: $name1)$clause",
		"{", "$code", "$name1 = sum;", "}",
		"$see($name1);",
		"}"), "threads", pick(g, "1", "2", "4"), "clause", clause, "code", g.threadCode("", private))
}
