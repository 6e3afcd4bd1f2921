package syntax

import "strings"

// takesExpressions lists the attributes whose arguments tofrom must understand as C.
var takesExpressions = wordSet("aligned vector_size ext_vector_type cleanup alias optimize")

func (p *parser) atAttribute() bool {
	return p.is("__attribute__") || p.is("[") && p.peek(1) == "["
}

// attributes reads any number of __attribute__((...)) and [[...]].
func (p *parser) attributes() (all []*Attribute) {
	for p.atAttribute() {
		opener, closer := "[", "]"
		if p.accept("__attribute__") {
			opener, closer = "(", ")"
		}
		p.expect(opener)
		p.expect(opener)
		for !p.accept(closer) {
			if !p.accept(",") {
				all = append(all, p.attribute())
			}
		}
		p.expect(closer)
	}
	return all
}

func (p *parser) attribute() *Attribute {
	word := func() string { return strings.Trim(p.take(), "_") }
	a := &Attribute{Offset: p.offset()}
	a.Name = word()
	if p.accept(":") {
		p.expect(":")
		a.Name = strings.TrimPrefix(a.Name+"::"+word(), "gnu::")
	}
	if !p.is("(") {
		return a
	}
	open := p.next
	if takesExpressions[a.Name] {
		a.Args = p.arguments()
	} else {
		p.skipBrackets()
	}
	a.Argument = strings.TrimSpace(strings.TrimSuffix(p.textFrom(open+1), ")"))
	return a
}

func (p *parser) alignAs() *Attribute {
	a := &Attribute{Offset: p.offset()}
	a.Name = p.take()
	a.Args = p.arguments()
	return a
}
