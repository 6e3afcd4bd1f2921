package openmp

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// clauseSyntax parses the C in the clauses of a unit's directives, each expression when it is first needed.
type clauseSyntax struct {
	owners    map[*directive.Expr]*syntax.Pragma
	iterators map[*directive.Expr][]directive.Iterator // the iterators in scope for each expression of a list item
	parsed    map[*directive.Expr]*syntax.Expr
}

func newClauseSyntax(u *syntax.Unit) *clauseSyntax {
	s := &clauseSyntax{
		owners:    map[*directive.Expr]*syntax.Pragma{},
		iterators: map[*directive.Expr][]directive.Iterator{},
		parsed:    map[*directive.Expr]*syntax.Expr{},
	}
	for _, p := range u.Pragmas {
		for _, e := range p.Directive.Exprs() {
			s.owners[e] = p
		}
		s.noteIterators(p.Directive)
	}
	return s
}

func (s *clauseSyntax) noteIterators(d *directive.Directive) {
	for _, c := range d.Clauses {
		for _, e := range (&directive.Directive{Items: c.Items}).Exprs() {
			s.iterators[e] = c.Iterators
		}
		if c.Variant != nil {
			s.noteIterators(c.Variant)
		}
	}
}

// parse returns the syntax of an expression in a directive.
func (s *clauseSyntax) parse(e *directive.Expr) *syntax.Expr {
	if s.parsed[e] == nil {
		p := s.owners[e]
		names := p.Names()
		if p.Directive.Name == "declare mapper" {
			names, _ = names.With(p.Directive.Declared.Variable, names.Type(p.Directive.Declared.Types[0]))
		}
		for _, it := range s.iterators[e] {
			names, _ = names.With(it.Name, names.Type(it.Type))
		}
		s.parsed[e] = names.Expr(e.Text)
	}
	return s.parsed[e]
}

// constant returns the value of an integer in a clause, if tofrom can compute it.
func (a *analysis) constant(e *directive.Expr) (n int64, constant bool) {
	_ = source.Try(func() { n, constant = a.module.Integer(a.parse(e)) }) // C that tofrom cannot read is not constant
	return n, constant
}
