package syntax

import (
	"slices"
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// This file holds the ways in which the parser gets past code that it cannot read.

// skipBrackets passes over a token and, if it opens a bracket, over all up to the one that closes it.
func (p *parser) skipBrackets() {
	for depth := 0; !p.atEnd(); {
		if d := p.lookup(plainName(p.token(0).Text)); d != nil {
			d.First().Escapes = true
		}
		switch p.take() {
		case "(", "[", "{":
			depth++
		case ")", "]", "}":
			depth--
		}
		if depth <= 0 {
			return
		}
	}
}

// try runs a step of parsing. If that fails, it puts the parser back where it was and returns the error.
func (p *parser) try(step func()) *source.Error {
	saved := *p
	err, _ := source.Try(step).(*source.Error) //nolint:errorlint // Try wraps nothing
	if err != nil {
		*p = saved
	}
	return err
}

// skipUnreadable passes over a statement or declaration that could not be parsed.
func (p *parser) skipUnreadable(err *source.Error) {
	declares, first := p.atDeclaration() || p.scope.parent == nil, p.next
	for !p.atEnd() && (!p.is("}") || p.next == first) {
		endsStatement := p.is(";") || p.is("{") && p.next > first && p.tokens[p.next-1].Text == ")"
		p.skipBrackets()
		if endsStatement {
			break
		}
	}
	p.markUnread(first, err)
	depth, initializer := 0, false
	for _, t := range p.tokens[first:p.next] {
		switch name := plainName(t.Text); {
		case t.Text == "{":
			depth++
		case t.Text == "}":
			depth--
		case t.Text == "=" || t.Text == ",":
			initializer = depth == 0 && t.Text == "=" || depth > 0 && initializer
		case declares && depth == 0 && !initializer && t.Kind == ctoken.Identifier && !keywords[name] && !p.isTypedef(name):
			// The name may have been declared here, and must not be mistaken for one that it hides.
			if p.scope.parent != nil || p.lookup(name) == nil {
				p.scope.add(&Decl{Kind: Unreadable, Name: name, Offset: t.Offset, Err: err})
			}
		}
	}
}

// tolerantly reads an expression that one of some tokens must follow. If it cannot, it passes over the expression, so
// that the statement or declaration around it is still understood.
func (p *parser) tolerantly(read func() *Expr, followers ...string) (e *Expr) {
	atFollower := func() bool { return p.atEnd() || slices.Contains(followers, p.peek(0)) }
	err := p.try(func() {
		if e = read(); !atFollower() {
			p.unexpected(strconv.Quote(followers[0]))
		}
	})
	if err == nil {
		return e
	}
	first := p.next
	for !atFollower() && !p.is(";") && !p.is("}") {
		p.skipBrackets()
	}
	if p.next == first {
		panic(err)
	}
	p.markUnread(first, err)
	e = p.node(first, UnreadValue, "")
	e.Err = err
	return e
}

// markUnread tells the directives from the token with an index to the last one read that they were passed over.
func (p *parser) markUnread(first int, err *source.Error) {
	for _, t := range p.tokens[first:p.next] {
		if pragma := p.pragmas[t.Offset]; pragma != nil {
			pragma.Unread = err
		}
	}
}
