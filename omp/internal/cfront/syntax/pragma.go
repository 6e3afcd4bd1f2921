package syntax

import (
	"sort"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Pragma is an OpenMP directive together with its place in the file. Scan sets Line, At, Directive and Err, and Parse
// fills in the rest.
type Pragma struct {
	Line
	At        source.Position
	Directive *directive.Directive
	Err       error // why the directive could not be parsed

	Body     *Stmt
	Extent   Span    // the line and the body
	Parent   *Pragma // the construct around it
	Function *Decl   // nil at file scope
	// Unread is set if the directive lies in code that the parser could not read. Body, Extent, Parent and Function are
	// then unreliable.
	Unread *source.Error

	unit  *Unit
	scope *scope
}

// Scan returns the OpenMP directives of a file.
func Scan(file *File) []*Pragma {
	var pragmas []*Pragma
	for _, line := range file.Lines {
		if text, ok := line.OpenMP(); ok {
			p := &Pragma{Line: line, At: file.Position(line.Start), Extent: line.Span}
			p.Directive, p.Err = directive.Parse(text)
			pragmas = append(pragmas, p)
		}
	}
	return pragmas
}

func (p *parser) directiveInto(s *Stmt, inBlock bool) {
	pragma := p.pragmas[p.token(0).Offset]
	p.take()
	s.Kind, s.Pragma = Directive, pragma
	pragma.unit, pragma.scope, pragma.Parent, pragma.Function = p.unit, p.scope, p.construct, p.function
	// Whether an unparsable directive has a body is unknown. Inside a block, assume that it has none. Where a single
	// statement is expected, as after if (...), it must have one.
	if p.function == nil || pragma.Err == nil && !pragma.Directive.HasBody() || pragma.Err != nil && inBlock {
		return
	}
	p.construct = pragma
	pragma.Body = p.statement()
	p.construct, pragma.Extent.End = pragma.Parent, pragma.Body.End
}

// Reaches reports whether a declaration made by the directive, such as a mapper, is in scope at an offset.
func (p *Pragma) Reaches(offset int) bool {
	return p.scope != nil && p.End <= offset && offset <= p.scope.end
}

// BaseFunction returns the base function of a declare variant directive. That is the function that the directive names
// before the colon, or else the next function declared after the directive.
func (p *Pragma) BaseFunction() *Decl {
	decls := p.unit.Decls
	var base *Decl
	if name := p.Directive.Declared.Base; name != "" {
		base = p.unit.Linked(name)
	} else if next := sort.Search(len(decls), func(i int) bool { return decls[i].Offset > p.Start }); next < len(decls) {
		base = decls[next]
	}
	if base == nil || !base.IsFunction() || p.Function != nil {
		source.Fail(p.At, "declare variant must stand before a function's declaration, at file scope")
	}
	return base
}

// DispatchedCall returns the call that a dispatch directive applies to, or nil if its statement has another form.
func (p *Pragma) DispatchedCall() *Expr {
	if p.Body == nil || p.Body.Kind != Evaluate {
		return nil
	}
	e := p.Body.Expr
	if e.Kind == Assignment && e.Op == "=" {
		e = e.Args[1]
	}
	for e.Kind == Cast {
		e = e.Args[0]
	}
	if e.Kind != Call {
		return nil
	}
	return e
}

// Names returns the scope of the directive, for parsing the C in its clauses.
func (p *Pragma) Names() Names { return Names{p, p.scope} }

// Names is the scope at a directive, plus any variables that the directive itself introduces. It parses the C text in
// the directive's clauses. Its methods report errors at the directive's line, through source.Fail.
type Names struct {
	pragma *Pragma
	scope  *scope
}

func (n Names) parse(text string, read func(*parser)) {
	p := &parser{unit: n.pragma.unit, text: text, tokens: ctoken.Scan(text), line: n.pragma, scope: n.scope, function: n.pragma.Function}
	p.enter()
	read(p)
	if !p.atEnd() {
		p.unexpected("the end of " + text)
	}
}

// Lookup returns what a name stands for, or nil.
func (n Names) Lookup(name string) *Decl { return n.scope.lookup(plainName(name), n.pragma.Start) }

// Expr parses an expression.
func (n Names) Expr(text string) (e *Expr) {
	n.parse(text, func(p *parser) { e = p.expression() })
	return e
}

// Type parses a type name.
func (n Names) Type(text string) (t *Type) {
	n.parse(text, func(p *parser) { t = p.typeName() })
	return t
}

// Initializer parses an expression or a list in braces.
func (n Names) Initializer(text string) (init *Initializer) {
	n.parse(text, func(p *parser) { init = p.initializer() })
	return init
}

// With returns a scope that extends n by a new variable, such as an iterator or omp_out, and that variable's
// declaration.
func (n Names) With(name string, t *Type) (Names, *Decl) {
	d := &Decl{Name: plainName(name), Offset: n.pragma.Start, Type: t, Function: n.pragma.Function}
	n.scope = &scope{parent: n.scope}
	n.scope.add(d)
	return n, d
}
