package cgen

import (
	"fmt"
	"slices"
	"strings"
)

// scope is what the code being written may use and do.
type scope struct {
	variables []variable
	observer  string // the macro that takes observed values: SEE or MIX

	expressionDepth int // how many more operators may nest
	blockDepth      int // how many more blocks may nest

	constant    bool // expressions must be constant
	noBitFields bool
	onHost      bool // the device's functions and variables are out of reach
	pure        bool // variables with static storage must not change
	inParallel  bool // a construct that starts threads is not allowed
	inLoop      bool // break and continue are allowed
}

// variable is an initialized object, or a run of consecutive such objects, as in an array section.
type variable struct {
	text     string // an lvalue; for a run, an array or a pointer
	t        *ctype
	readOnly bool
	// A run has count elements, starting at the subscript first. count is a C expression, or empty for a single object.
	first int
	count string
}

// place is a variable or a part of one.
type place struct {
	text      string
	t         *ctype
	readOnly  bool
	bitField  bool
	noAddress bool // a pointer to it would be misaligned, or would break the aliasing rules
}

// nest begins an inner scope, and returns the function that ends it.
func (g *generator) nest() (end func()) {
	outer := g.scope
	g.variables = slices.Clone(g.variables)
	return func() { g.scope = outer }
}

func (g *generator) add(v variable) { g.variables = append(g.variables, v) }

// freeze makes all variables in scope read-only.
func (g *generator) freeze() {
	for i := range g.variables {
		g.variables[i].readOnly = true
	}
	g.pure = true
}

// find looks for a suitable place. It makes a few random walks, each from a variable down through its members and
// elements towards a scalar.
func (g *generator) find(suitable func(place) bool) (place, bool) {
	for try := 0; try < 12 && len(g.variables) > 0 && !g.constant; try++ {
		// The latest variables are the likeliest.
		v := g.variables[max(g.IntN(len(g.variables)), g.IntN(len(g.variables)))]
		p := place{text: v.text, t: v.t, readOnly: v.readOnly}
		if v.count != "" {
			p.text = fmt.Sprintf(pick(g, "%s[%s]", "(*(%s + (%s)))"), v.text, fmt.Sprintf("%d + (int)((unsigned)$int %% (%s))", v.first, v.count))
		}
		for !suitable(p) && !p.t.isScalar() {
			p = g.randomPart(p)
		}
		if suitable(p) && (!p.bitField || !g.noBitFields) {
			p.text = g.fillSubscripts(p.text)
			return p, true
		}
	}
	return place{}, false
}

// fillSubscripts fills the $int holes in a place's subscripts with leaf expressions. These may be places with
// subscripts of their own, so it sometimes forces constants, which ends the recursion.
func (g *generator) fillSubscripts(text string) string {
	defer g.nest()()
	g.expressionDepth, g.constant = 0, g.oneIn(3)
	return g.fill(text)
}

func (g *generator) randomPart(p place) place {
	if p.t.kind == record {
		return p.member(pick(g, p.t.members...))
	}
	if g.oneIn(2) {
		return p.element(fmt.Sprint(g.IntN(p.t.length)))
	}
	return p.element(fmt.Sprintf("(unsigned)$int %% %d", p.t.length))
}

func (p place) element(subscript string) place {
	p.text, p.t = p.text+"["+subscript+"]", p.t.element
	return p
}

func (p place) member(m member) place {
	pointer, isPointee := strings.CutPrefix(p.text, "(*")
	switch {
	case m.name == "":
	case isPointee && strings.IndexAny(pointer, "()") == len(pointer)-1:
		p.text = strings.TrimSuffix(pointer, ")") + "->" + m.name
	default:
		p.text += "." + m.name
	}
	p.noAddress = p.noAddress || p.t.union || p.t.packed || m.packed || m.bitField
	p.t, p.bitField = m.t, m.bitField
	return p
}

// target returns an assignable lvalue of kind k. If it finds no such place, it returns a compound literal.
func (g *generator) target(k kind) string {
	if p, found := g.find(func(p place) bool { return p.t.kind == k && !p.readOnly }); found {
		return p.text
	}
	return [...]string{integer: "(short){3}", floating: "(float){3}", complexNumber: "(double _Complex){3}"}[k]
}

// address returns a pointer to an object of a type.
func (g *generator) address(t *ctype, writable bool) string {
	if p, found := g.find(func(p place) bool { return p.t == t && !p.noAddress && (!writable || !p.readOnly) }); found {
		return "&" + p.text
	}
	return "&" + g.compoundLiteral(t)
}

// observe returns statements that add every scalar in the place to the checksum.
func (g *generator) observe(p place) string {
	switch p.t.kind {
	case array:
		i := g.name("i")
		return fmt.Sprintf("for (int %[1]s = 0; %[1]s < %d; %[1]s++) { %[3]s }", i, p.t.length, g.observe(p.element(i)))
	case record:
		var parts []string
		for _, m := range p.t.members {
			parts = append(parts, g.observe(p.member(m)))
		}
		return strings.Join(parts, " ")
	}
	return g.observer + "(" + bitsOf(p.t.kind, p.text) + ");"
}

// observeVariables returns a line for each variable that observes all of it.
func (g *generator) observeVariables(variables []variable) string {
	var all []string
	for _, v := range variables {
		if v.count == "" {
			all = append(all, g.observe(place{text: v.text, t: v.t}))
			continue
		}
		i := g.name("i")
		element := place{text: fmt.Sprintf("%s[%d + %s]", v.text, v.first, i), t: v.t}
		all = append(all, fmt.Sprintf("for (int %[1]s = 0; %[1]s < %s; %[1]s++) { %[3]s }", i, v.count, g.observe(element)))
	}
	return lines(all...)
}

// bitsOf returns C that converts the expression number, of kind k, to an integer for the checksum.
func bitsOf(k kind, number string) string {
	return fmt.Sprintf([...]string{integer: "%s", floating: "real_bits(%s)", complexNumber: "complex_bits(%s)"}[k], number)
}
