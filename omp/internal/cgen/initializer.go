package cgen

import (
	"fmt"
	"strings"
)

func (g *generator) compoundLiteral(t *ctype) string {
	defer g.nest()()
	g.expressionDepth = 0
	if t.isScalar() {
		return fmt.Sprintf("(%s){%s}", t.name, g.value(t))
	}
	return fmt.Sprintf("(%s)%s", t.declare(""), g.list(t, false))
}

// initializer returns what follows the = in a declaration.
func (g *generator) initializer(t *ctype) string {
	defer g.nest()()
	if !t.isScalar() {
		g.expressionDepth = min(g.expressionDepth, 1)
	}
	return g.item(t, !g.constant)
}

// item returns an initializer for an object of type t. It initializes a struct from a whole struct value only if
// wholeValues is set, because compilers disagree on what remains of such a value when a later designator overrides a
// part of it.
func (g *generator) item(t *ctype, wholeValues bool) string {
	isText := t.kind == array && (t.element == charType || t.element == byteType)
	switch {
	case t.isScalar() && g.oneIn(12):
		return "{" + g.value(t) + "}"
	case t.isScalar(), t.kind == record && wholeValues && !t.isAnonymous() && g.oneIn(4):
		return g.value(t)
	case isText && g.oneIn(2):
		// The text may fill the array and leave no room for its zero.
		return fmt.Sprintf(pick(g, "%q", "{%q}", `"" %q`), "generated"[:g.between(0, t.length)])
	}
	return g.list(t, wholeValues)
}

func (t *ctype) isAnonymous() bool { return strings.Contains(t.name, "{") }

// positions returns the types of the parts that a list without designators initializes, in order.
func (t *ctype) positions() (parts []*ctype) {
	for range t.length {
		parts = append(parts, t.element)
	}
	for i, m := range t.members {
		if i == 0 || !t.union {
			parts = append(parts, m.t)
		}
	}
	return parts
}

// list returns an initializer in braces for an aggregate.
func (g *generator) list(t *ctype, wholeValues bool) string {
	var items []string
	switch parts := t.positions(); g.IntN(8) {
	case 0:
		return pick(g, "{0}", "{}")
	case 1, 2, 3:
		for range g.between(1, 4) {
			items = append(items, g.designated(t))
		}
	default:
		for _, part := range parts[:max(g.between(1, len(parts)), g.between(1, len(parts)))] {
			if g.oneIn(4) {
				items = append(items, g.withoutBraces(part))
			} else {
				items = append(items, g.item(part, wholeValues))
			}
		}
	}
	return "{" + strings.Join(items, ", ") + pick(g, "", "", ",") + "}"
}

// withoutBraces returns a comma-separated value for each scalar in an object of type t, with all braces omitted.
func (g *generator) withoutBraces(t *ctype) string {
	if t.isScalar() {
		return g.value(t)
	}
	var items []string
	for _, part := range t.positions() {
		items = append(items, g.withoutBraces(part))
	}
	return strings.Join(items, ", ")
}

// designated returns an item with a designator of any depth, and perhaps one more item for the part that comes next.
// Items of one list may well override each other.
func (g *generator) designated(t *ctype) string {
	designator, next := "", (*ctype)(nil)
	for designator == "" || t.isAnonymous() || !t.isScalar() && g.oneIn(2) {
		next = nil
		if t.kind == array {
			index := g.IntN(t.length)
			if t.element.isScalar() && g.oneIn(4) {
				return fmt.Sprintf("%s[%d ... %d] = %s", designator, index, g.between(index, t.length-1), g.value(t.element))
			}
			if index+1 < t.length {
				next = t.element
			}
			designator, t = fmt.Sprintf("%s[%d]", designator, index), t.element
			continue
		}
		index := g.IntN(len(t.members))
		if index+1 < len(t.members) && !t.union {
			next = t.members[index+1].t
		}
		if name := t.members[index].name; name != "" {
			designator += "." + name
		}
		t = t.members[index].t
	}
	text := designator + " = " + g.item(t, false)
	if next != nil && g.oneIn(2) {
		text += ", " + g.item(next, false)
	}
	return text
}
