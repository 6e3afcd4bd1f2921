package syntax

import (
	"sort"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Pragma is an OpenMP directive in its place.
type Pragma struct {
	Line
	At        source.Position
	Directive *directive.Directive
	Err       error // why the directive could not be parsed

	Body     *Stmt
	Extent   Span    // the line and the body
	Parent   *Pragma // the construct around it
	Function *Decl   // nil at file scope
	// Unread is set if the directive lies in code that the parser gave up on. Its other fields then say little.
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
	// A directive that is not understood may have a body. It must have one where a single statement is expected.
	if p.function == nil || pragma.Err == nil && !pragma.Directive.HasBody() || pragma.Err != nil && inBlock {
		return
	}
	p.construct = pragma
	pragma.Body = p.statement()
	p.construct, pragma.Extent.End = pragma.Parent, pragma.Body.End
}

// Reaches reports whether what the directive declares is visible at an offset.
func (p *Pragma) Reaches(offset int) bool {
	return p.scope != nil && p.End <= offset && offset <= p.scope.end
}

// BaseFunction returns the function that a declare variant directive gives a variant: the one that it names, or else
// the one that is declared after it.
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

// Names is what is in scope at a directive, with any variables that the directive adds. Its methods report errors at
// the directive's line, through source.Fail.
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

// With returns a scope that has one more variable, such as an iterator or omp_out, and that variable.
func (n Names) With(name string, t *Type) (Names, *Decl) {
	d := &Decl{Name: plainName(name), Offset: n.pragma.Start, Type: t, Function: n.pragma.Function}
	n.scope = &scope{parent: n.scope}
	n.scope.add(d)
	return n, d
}
