package syntax

import (
	"slices"
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

// declarationInto reads a declaration or a function definition.
func (p *parser) declarationInto(s *Stmt) {
	s.Kind = Declaration
	if p.staticAssertion() {
		return
	}
	base := p.specifiers()
	base.Attributes, s.Attributes = append(s.Attributes, base.Attributes...), nil
	base.Statement = s
	for more := !p.is(";"); more; more = p.accept(",") {
		d := p.declarator(base)
		if d.Name == "" {
			p.unexpected("a name")
		}
		p.declare(d)
		s.Decls = append(s.Decls, d)
		if d.Type.Kind == Function && (p.is("{") || !d.Type.Prototyped && p.startsType(0)) {
			p.functionBody(d)
			return
		}
		if p.accept("=") {
			d.Init = p.initializer()
		}
	}
	p.expect(";")
}

// staticAssertion skips a _Static_assert if one comes next, and reports whether it did. The host compiler checks it.
func (p *parser) staticAssertion() bool {
	if !p.accept("_Static_assert") {
		return false
	}
	p.skipBrackets()
	p.expect(";")
	return true
}

func (p *parser) functionBody(f *Decl) {
	defer p.enter()()
	defer func(outer *Decl) { p.function = outer }(p.function)
	p.scope.function, p.function, p.declaration = true, f, nil
	p.unit.functions = append(p.unit.functions, f)
	for _, parameter := range f.Type.Params {
		p.declare(parameter)
	}
	for !p.is("{") { // K&R-style parameter declarations
		base := p.specifiers()
		for more := true; more; more = p.accept(",") {
			d := p.declarator(base)
			i := slices.IndexFunc(f.Type.Params, func(parameter *Decl) bool { return parameter.Name == d.Name })
			if i < 0 {
				p.unexpected("the declaration of a parameter")
			}
			f.Type.Params[i].Type, f.Type.Params[i].Attributes = d.Type, d.Attributes
		}
		p.expect(";")
	}
	f.Body = p.block()
}

// declarator reads a declarator, which may be abstract, with the asm label and the attributes after it.
func (p *parser) declarator(specifiers Decl) *Decl {
	d := &specifiers
	d.Offset, d.Attributes = p.offset(), slices.Concat(d.Attributes, p.attributes())
	for _, derived := range slices.Backward(p.derivations(d)) {
		derived.Elem, d.Type = d.Type, derived
	}
	d.End = p.end()
	for p.is("__asm__") || p.atAttribute() {
		if p.accept("__asm__") {
			d.AsmName = p.asmLabel()
		}
		d.Attributes = append(d.Attributes, p.attributes()...)
	}
	return d
}

// derivations reads a declarator and stores its name in d. It returns the pointer, array and function types that the
// declarator derives, in order from the name outward. For *a[3] they are the array and then the pointer.
func (p *parser) derivations(d *Decl) (derived []*Type) {
	defer p.descend()()
	if p.is("*") {
		pointer := &Type{Kind: PointerTo, Offset: p.offset()}
		p.take()
		p.qualifiersInto(pointer)
		return append(p.derivations(d), pointer)
	}
	switch {
	case p.atName():
		d.Offset = p.offset()
		d.Name = p.name()
	case p.is("(") && p.opensDeclarator():
		p.take()
		d.Attributes = append(d.Attributes, p.attributes()...)
		derived = p.derivations(d)
		p.expect(")")
	}
	for {
		switch {
		case p.is("[") && p.peek(1) == "[":
			d.Attributes = append(d.Attributes, p.attributes()...)
		case p.is("["):
			derived = append(derived, p.arrayDeclarator())
		case p.is("("):
			derived = append(derived, p.parameters())
		default:
			return derived
		}
	}
}

// opensDeclarator reports whether the next "(" opens a nested declarator, as in (*f)(int), and not the parameter list
// of an abstract function declarator. It consumes nothing.
func (p *parser) opensDeclarator() bool {
	defer func(next int) { p.next = next }(p.next)
	p.take()
	p.attributes()
	return !p.is(")") && !p.is("...") && !p.startsType(0)
}

func (p *parser) qualifiersInto(t *Type) {
	for qualifiers[p.peek(0)] || p.is("static") || p.atAttribute() {
		if p.atAttribute() {
			t.Attributes = append(t.Attributes, p.attributes()...)
		} else {
			t.qualify(p.take())
		}
	}
}

func (p *parser) arrayDeclarator() *Type {
	array := &Type{Kind: ArrayOf, Offset: p.offset()}
	p.take()
	p.qualifiersInto(array) // they belong to the pointer that a parameter becomes
	switch {
	case p.is("*") && p.peek(1) == "]":
		p.take()
	case !p.is("]"):
		array.Expr = p.tolerantly(p.assignment, "]")
	}
	p.expect("]")
	return array
}

func (p *parser) parameters() *Type {
	defer p.enter()()
	defer func(outer *Stmt) { p.declaration = outer }(p.declaration)
	p.declaration = nil
	f := &Type{Kind: Function, Offset: p.offset()}
	p.take()
	f.Prototyped = p.startsType(0) || p.is("...") || p.atAttribute() || p.atName() && p.peek(1) != "," && p.peek(1) != ")"
	for more := !p.is(")"); more; more = p.accept(",") {
		if f.Variadic = p.accept("..."); f.Variadic {
			break
		}
		base := p.specifiers()
		base.Kind = Parameter
		d := p.declarator(base)
		p.declare(d)
		f.Params = append(f.Params, d)
	}
	p.expect(")")
	return f
}

func (p *parser) asmLabel() (symbol string) {
	for p.expect("("); p.token(0).Kind == ctoken.Literal; {
		piece, err := strconv.Unquote(p.take())
		if err != nil {
			p.unexpected("a symbol")
		}
		symbol += piece
	}
	p.expect(")")
	return symbol
}

func (p *parser) typeName() *Type {
	d := p.declarator(p.specifiers())
	if d.Name != "" {
		p.unexpected("a type")
	}
	if d.Attributes == nil {
		return d.Type
	}
	return &Type{Kind: TypeOf, Offset: d.Offset, Elem: d.Type, Attributes: d.Attributes}
}

func (p *parser) initializer() *Initializer {
	defer p.descend()()
	init := &Initializer{Offset: p.offset()}
	if !p.accept("{") {
		init.Expr = p.tolerantly(p.assignment, ",", ";", "}")
		return init
	}
	for !p.accept("}") {
		designators := p.designators()
		item := p.initializer()
		item.Designators = designators
		init.List = append(init.List, item)
		if !p.is("}") {
			p.expect(",")
		}
	}
	return init
}

func (p *parser) designators() (all []Designator) {
	if p.atName() && p.peek(1) == ":" { // GNU C's old spelling
		all = []Designator{{Member: p.name()}}
		p.take()
		return all
	}
	for {
		switch {
		case p.accept("."):
			all = append(all, Designator{Member: p.name()})
		case p.accept("["):
			d := Designator{First: p.conditional()}
			if p.accept("...") {
				d.Last = p.conditional()
			}
			p.expect("]")
			all = append(all, d)
		default:
			if all != nil {
				p.accept("=")
			}
			return all
		}
	}
}
