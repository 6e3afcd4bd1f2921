package syntax

import (
	"slices"
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// This file holds the parser's error recovery.

// skipBrackets skips one token or, if that token is an opening bracket, everything through the matching closing
// bracket. It sets Escapes on each declaration that the skipped tokens name.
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

// skipUnreadable skips a statement or declaration that failed to parse with err. Each name that the skipped code may
// have declared is entered into the scope as Unreadable, so that a use in device code reports err.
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
			// The name may have been declared here, so later uses must not resolve to an outer declaration.
			if p.scope.parent != nil || p.lookup(name) == nil {
				p.scope.add(&Decl{Kind: Unreadable, Name: name, Offset: t.Offset, Err: err})
			}
		}
	}
}

// tolerantly calls read to parse an expression, which must be followed by one of the tokens in followers. If that
// fails, it skips the expression and returns an UnreadValue, so that the enclosing statement or declaration can still
// be parsed.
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

// markUnread sets Unread on each directive from the token at index first to the last token read.
func (p *parser) markUnread(first int, err *source.Error) {
	for _, t := range p.tokens[first:p.next] {
		if pragma := p.pragmas[t.Offset]; pragma != nil {
			pragma.Unread = err
		}
	}
}
