package syntax

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

// blockItem reads a statement or a declaration, in a block or at file scope. It never fails: code that cannot be parsed
// becomes a statement of kind Unread.
func (p *parser) blockItem() *Stmt { return p.itemOrUnread(true) }

func (p *parser) itemOrUnread(inBlock bool) (s *Stmt) {
	start := p.offset()
	if err := p.try(func() { s = p.item(inBlock) }); err != nil {
		p.skipUnreadable(err)
		s = &Stmt{Kind: Unread, Err: err}
		s.Start, s.End = start, p.end()
	}
	return s
}

// statement reads the body of another statement.
func (p *parser) statement() *Stmt {
	defer p.enter()()
	return p.itemOrUnread(false)
}

func (p *parser) item(inBlock bool) *Stmt {
	defer p.descend()()
	defer func(outer *Stmt) { p.declaration = outer }(p.declaration)
	s := &Stmt{}
	s.Start, p.declaration = p.offset(), nil
	for p.accept("__extension__") {
	}
	s.Attributes = p.attributes()
	switch {
	case p.token(0).Kind == ctoken.HashLine:
		p.directiveInto(s, inBlock)
	case p.accept(";"):
	case p.accept("__asm__"):
		s.Kind = Assembly
		for !p.atEnd() && !p.accept(";") {
			p.skipBrackets()
		}
	case p.scope.parent == nil, p.is("_Static_assert"), p.atDeclaration():
		if inBlock {
			p.declaration = s
		}
		p.declarationInto(s)
	case p.is("{"):
		s.Kind, s.Items = Block, p.block().Items
	case p.is("case"), p.is("default"), p.atName() && p.peek(1) == ":":
		p.labelInto(s, inBlock)
	default:
		p.plainStatementInto(s)
	}
	s.End = p.end()
	return s
}

func (p *parser) block() *Stmt {
	defer p.enter()()
	s := &Stmt{Kind: Block}
	s.Start = p.offset()
	for p.expect("{"); !p.is("}") && !p.atEnd(); {
		s.Items = append(s.Items, p.blockItem())
	}
	p.expect("}")
	s.End = p.end()
	return s
}

func (p *parser) labelInto(s *Stmt, inBlock bool) {
	switch s.Kind = Case; {
	case p.accept("default"):
	case p.accept("case"):
		s.Expr = p.conditional()
		if p.accept("...") {
			s.Post = p.conditional()
		}
	default:
		s.Kind, s.Label = Labelled, p.scope.label(p.name())
		s.Label.Offset = s.Start
	}
	p.expect(":")
	if !inBlock { // in a block, a label is a separate item, and needs no statement after it
		s.Body = p.item(false)
	}
}

func (p *parser) plainStatementInto(s *Stmt) {
	defer p.enter()()
	switch {
	case p.accept("if"):
		s.Kind, s.Expr = If, p.condition()
		s.Body = p.statement()
		if p.accept("else") {
			s.Else = p.statement()
		}
	case p.accept("switch"):
		s.Kind, s.Expr = Switch, p.condition()
		s.Body = p.statement()
	case p.accept("while"):
		s.Kind, s.Expr = While, p.condition()
		s.Body = p.statement()
	case p.accept("for"):
		p.expect("(")
		s.Kind, s.Init = For, p.itemOrUnread(false)
		s.Expr, s.Post = p.optionalExpression(";"), p.optionalExpression(")")
		s.Body = p.statement()
	case p.accept("do"):
		s.Kind, s.Body = DoWhile, p.statement()
		p.expect("while")
		s.Expr = p.condition()
		p.expect(";")
	case p.accept("goto"):
		p.gotoInto(s)
	case p.accept("continue"):
		s.Kind = Continue
		p.expect(";")
	case p.accept("break"):
		s.Kind = Break
		p.expect(";")
	case p.accept("return"):
		s.Kind, s.Expr = Return, p.optionalExpression(";")
	case p.accept("__label__"):
		for more := true; more; more = p.accept(",") {
			p.scope.parent.addLabel(p.name())
		}
		p.expect(";")
	default:
		s.Kind, s.Expr = Evaluate, p.expression()
		p.expect(";")
	}
}

func (p *parser) gotoInto(s *Stmt) {
	s.Kind = Goto
	if p.accept("*") {
		s.Expr = p.expression()
	} else {
		s.Label = p.scope.label(p.name())
	}
	p.expect(";")
}

func (p *parser) condition() *Expr {
	p.expect("(")
	e := p.tolerantly(p.expression, ")")
	p.expect(")")
	return e
}

func (p *parser) optionalExpression(terminator string) (e *Expr) {
	if !p.is(terminator) {
		e = p.tolerantly(p.expression, terminator)
	}
	p.expect(terminator)
	return e
}
