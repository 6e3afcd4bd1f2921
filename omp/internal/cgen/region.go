package cgen

import (
	"fmt"
	"slices"
)

// hostData is the variables that the host declares for a region, and the directives that map them.
type hostData struct {
	declarations []string
	before       []string   // directives ahead of the target construct
	clauses      string     // of the target construct
	after        []string   // directives that follow it
	inside       []variable // as the region may use them
	outside      []variable // as the host observes them afterwards
}

// region returns the body of a function with one target construct.
func (g *generator) region() string {
	if g.oneIn(8) {
		return g.barrierRegion()
	}
	defer g.nest()()
	g.observer, g.expressionDepth, g.blockDepth = "SEE", 3, 2
	globals, shared := g.variables, g.oneIn(4)
	data := g.hostData()
	g.variables = slices.Concat(globals, data.inside)
	var construct string
	if shared {
		construct = g.sharedLoop("target teams distribute parallel for"+pick(g, "", " simd"), data.clauses+pick(g, "", " num_teams(3)"))
	} else {
		directive := "#pragma omp target" + data.clauses
		construct = lines(directive, "{", g.statements(g.between(8, 14)), g.observeVariables(g.variables), "}")
	}
	return lines(lines(data.declarations...), lines(data.before...), construct, lines(data.after...), g.observeVariables(data.outside))
}

func (g *generator) hostData() *hostData {
	defer g.nest()()
	g.variables, g.onHost, g.expressionDepth = nil, true, 1
	data := &hostData{}
	var enclosing []string
	for range g.between(3, 6) {
		switch {
		case g.StoredPointers && g.oneIn(5):
			g.hostChain(data)
		case g.oneIn(3):
			enclosing = append(enclosing, g.hostSection(data))
		default:
			g.hostVariable(data)
		}
	}
	data.before = append(data.before, enclosing...)
	return data
}

// hostVariable adds a variable that the region uses whole.
func (g *generator) hostVariable(data *hostData) {
	v := variable{text: g.name("v"), t: g.anyType()}
	data.declarations = append(data.declarations, v.t.declare(v.text)+" = "+g.initializer(v.t)+";")
	data.outside = append(data.outside, v)
	switch g.IntN(5) {
	case 0:
		data.clauses += " map(tofrom: " + v.text + ")"
	case 1:
		// The region must not write to it: a device would change only its copy, but the host the original.
		data.clauses, v.readOnly = data.clauses+" map(to: "+v.text+")", true
	case 2:
		data.clauses += " firstprivate(" + v.text + ")"
	}
	data.inside = append(data.inside, v)
}

// hostSection adds an array section that may start before or after the address in its base pointer. If the section is
// mapped by a target data construct, it returns that directive, and otherwise "".
func (g *generator) hostSection(data *hostData) (enclosing string) {
	const length = 8
	whole := variable{text: g.name("v"), t: arrayOf(g.smallType(), length)}
	// The elements at both ends are never mapped, so the base cannot lie in the block of a neighbouring variable.
	start, offset := g.between(1, length-2), 0
	count := g.between(1, length-1-start)
	v := variable{text: whole.text, t: whole.t.element, count: fmt.Sprint(count)}
	data.declarations = append(data.declarations, whole.t.declare(whole.text)+" = "+g.initializer(whole.t)+";")
	if !g.oneIn(4) {
		v.text, offset = g.name("p"), g.IntN(length)
		data.declarations = append(data.declarations, fmt.Sprintf("%s = %s + %d;", v.t.declare("(*"+v.text+")"), whole.text, offset))
	}
	v.first = start - offset
	data.inside, data.outside = append(data.inside, v), append(data.outside, whole)
	section := fmt.Sprintf("%s[%d:%d]", v.text, v.first, count)
	switch g.IntN(3) {
	case 0:
		data.clauses += " map(" + section + ")"
	case 1:
		data.before = append(data.before, "#pragma omp target enter data map(to: "+section+")")
		data.after = append(data.after, "#pragma omp target exit data map(from: "+section+")")
	default:
		return "#pragma omp target data map(" + section + ")"
	}
	return ""
}

// hostChain adds a section that the region reaches through pointers in a struct.
func (g *generator) hostChain(data *hostData) {
	whole := variable{text: g.name("v"), t: arrayOf(g.smallType(), 4)}
	holder, pointer := g.name("h"), g.name("p")
	data.declarations = append(data.declarations, whole.t.declare(whole.text)+" = "+g.initializer(whole.t)+";",
		g.fill("struct $name1 { int count; struct $name1 *self; $data; } $h = {2, &$h, $whole}, *$p = &$h;",
			"data", whole.t.element.declare("(*data)"), "h", holder, "p", pointer, "whole", whole.text))
	owner := pick(g, holder+".", pointer+"->", pointer+"[0].", pointer+"->self->")
	v := variable{text: owner + "data", t: whole.t.element, first: g.IntN(3), count: "2"}
	data.inside, data.outside = append(data.inside, v), append(data.outside, whole)
	section := fmt.Sprintf("%s[%d:2]", v.text, v.first)
	if g.oneIn(2) {
		data.clauses += " map(" + section + ")"
		return
	}
	data.before = append(data.before, "#pragma omp target enter data map(to: "+section+")")
	data.after = append(data.after, "#pragma omp target exit data map(from: "+section+")")
}
