package unit

import (
	"slices"
	"sort"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// link ties each directive to the syntax that stands for it.
func (u *Unit) link(kept []source.Span) {
	for list := u.AST.TranslationUnit; list != nil; list = list.TranslationUnit {
		f := list.ExternalDeclaration.FunctionDefinition
		if f == nil {
			continue
		}
		start := u.Offset(f.CompoundStatement)
		scope := source.Span{Start: start, End: len(u.File.Text)}
		switch {
		case u.pragmaAt(start) != nil:
			for _, item := range Items(f.CompoundStatement) {
				u.linkWithin(item, nil, "", scope)
			}
		case slices.ContainsFunc(kept, func(s source.Span) bool { return s.Start == start }):
			u.Functions[f.Declarator.Name()] = f
			u.linkWithin(f.CompoundStatement, nil, f.Declarator.Name(), scope)
		}
	}
}

func (u *Unit) pragmaAt(offset int) *Pragma {
	i := sort.Search(len(u.Pragmas), func(i int) bool { return u.Pragmas[i].End >= offset })
	if i < len(u.Pragmas) && u.Pragmas[i].Start <= offset {
		return u.Pragmas[i]
	}
	return nil
}

func (u *Unit) linkWithin(root cc.Node, parent *Pragma, function string, scope source.Span) {
	Walk(root, func(n cc.Node) bool {
		if block, ok := n.(*cc.CompoundStatement); ok {
			scope := source.Span{End: u.Offset(block.Token2)}
			for _, item := range Items(block) {
				u.linkWithin(item, parent, function, scope)
			}
			return false
		}
		s, ok := n.(*cc.Statement)
		if !ok || s.CompoundStatement == nil && s.IterationStatement == nil {
			return true
		}
		p := u.pragmaAt(u.Offset(s))
		if p == nil {
			return true
		}
		u.statements[s] = p
		p.Parent, p.Function, p.Scope = parent, function, source.Span{Start: p.End, End: scope.End}
		probe := s.CompoundStatement
		if loop := s.IterationStatement; loop != nil {
			probe, p.Body = Unwrap(loop.ExpressionList).(*cc.PrimaryExpression).CompoundStatement, loop.Statement
			p.Extent.End = u.end(p.Body)
			u.linkWithin(p.Body, p, function, scope)
		}
		u.linkProbe(p, probe)
		return false
	})
}

func (u *Unit) linkProbe(p *Pragma, probe *cc.CompoundStatement) {
	if p.Err != nil {
		return
	}
	exprs := p.Directive.Exprs()
	for _, item := range Items(probe) {
		switch {
		case item.Statement == nil || item.Statement.ExpressionStatement == nil:
			p.Probe = append(p.Probe, item)
		case len(exprs) > 0:
			u.exprs[exprs[0]], exprs = item.Statement.ExpressionStatement.ExpressionList, exprs[1:]
		}
	}
}

// end returns the offset just past a statement.
func (u *Unit) end(s *cc.Statement) int {
	switch {
	case s.LabeledStatement != nil:
		return u.end(s.LabeledStatement.Statement)
	case s.SelectionStatement != nil && s.SelectionStatement.Statement2 != nil:
		return u.end(s.SelectionStatement.Statement2)
	case s.SelectionStatement != nil:
		return u.end(s.SelectionStatement.Statement)
	case s.IterationStatement != nil && s.IterationStatement.Case != cc.IterationStatementDo:
		return u.end(s.IterationStatement.Statement)
	}
	if p := u.pragmaAt(u.Offset(s)); p != nil {
		return p.End
	}
	var last cc.Token
	switch {
	case s.CompoundStatement != nil:
		last = s.CompoundStatement.Token2
	case s.ExpressionStatement != nil:
		last = s.ExpressionStatement.Token
	default:
		tokens := cc.NodeTokens(s)
		last = tokens[len(tokens)-1]
	}
	return u.Offset(last) + 1
}
