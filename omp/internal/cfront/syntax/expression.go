package syntax

import (
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

var (
	assignmentOperators = wordSet("= *= /= %= += -= <<= >>= &= ^= |=")
	unaryOperators      = wordSet("& * + - ~ ! ++ -- __real__ __imag__")

	// precedence holds the binary operators. One with a higher number binds more tightly.
	precedence = map[string]int{
		"||": 1, "&&": 2, "|": 3, "^": 4, "&": 5, "==": 6, "!=": 6, "<": 7, ">": 7, "<=": 7, ">=": 7,
		"<<": 8, ">>": 8, "+": 9, "-": 9, "*": 10, "/": 10, "%": 10,
	}
)

// node makes an expression that spans from the token at index first to the last token read.
func (p *parser) node(first int, kind ExprKind, op string, args ...*Expr) *Expr {
	e := &Expr{Kind: kind, Op: op, Args: args, Text: p.textFrom(first)}
	e.Start, e.End = p.tokens[first].Offset, p.end()
	if p.line != nil {
		e.Span = p.line.Span
	}
	for _, arg := range args {
		if arg != nil {
			arg.Parent = e
		}
	}
	return e
}

func (p *parser) expression() *Expr {
	first := p.next
	e := p.assignment()
	for p.accept(",") {
		e = p.node(first, Binary, ",", e, p.assignment())
	}
	return e
}

func (p *parser) assignment() *Expr {
	defer p.descend()()
	first := p.next
	e := p.conditional()
	if assignmentOperators[p.peek(0)] {
		return p.node(first, Assignment, p.take(), e, p.assignment())
	}
	return e
}

func (p *parser) conditional() *Expr {
	first := p.next
	e := p.binary(1)
	if !p.accept("?") {
		return e
	}
	defer p.descend()()
	var chosen *Expr
	if !p.is(":") {
		chosen = p.expression()
	}
	p.expect(":")
	return p.node(first, Conditional, "?", e, chosen, p.conditional())
}

func (p *parser) binary(loosest int) *Expr {
	first := p.next
	e := p.unary()
	for precedence[p.peek(0)] >= loosest {
		op := p.take()
		e = p.node(first, Binary, op, e, p.binary(precedence[op]+1))
	}
	return e
}

func (p *parser) atTypeInParentheses() bool { return p.is("(") && p.startsType(1) }

// unary reads a unary expression or a cast.
func (p *parser) unary() *Expr {
	defer p.descend()()
	first := p.next
	switch {
	case p.accept("__extension__"):
		return p.unary()
	case unaryOperators[p.peek(0)]:
		return p.node(first, Unary, p.take(), p.unary())
	case p.accept("&&"):
		p.name()
		return p.node(first, Unary, "&&")
	case p.accept("sizeof"):
		return p.node(first, SizeOf, "sizeof", p.measured())
	case p.accept("_Alignof"):
		return p.node(first, AlignOf, "_Alignof", p.measured())
	case p.atTypeInParentheses():
		e := p.typeOrCompoundLiteral()
		if e.Kind != TypeName {
			return e
		}
		cast := p.node(first, Cast, "", p.unary())
		cast.Type = e.Type
		return cast
	}
	return p.postfix(first, p.primary())
}

// measured reads the operand of sizeof or _Alignof.
func (p *parser) measured() *Expr {
	if p.atTypeInParentheses() {
		return p.typeOrCompoundLiteral()
	}
	return p.unary()
}

func (p *parser) typeOrCompoundLiteral() *Expr {
	first := p.next
	p.expect("(")
	e := p.typeOperand()
	p.expect(")")
	if !p.is("{") {
		return e
	}
	init := p.initializer()
	literal := p.node(first, CompoundLiteral, "")
	literal.Type, literal.Init = e.Type, init
	return p.postfix(first, literal)
}

func (p *parser) typeOperand() *Expr {
	first := p.next
	t := p.typeName()
	e := p.node(first, TypeName, "")
	e.Type = t
	return e
}

func (p *parser) postfix(first int, e *Expr) *Expr {
	for {
		switch p.peek(0) {
		case "[":
			p.take()
			index := p.expression()
			p.expect("]")
			e = p.node(first, Index, "", e, index)
		case "(":
			e = p.node(first, Call, "", append([]*Expr{e}, p.arguments()...)...)
		case "->":
			e = p.node(first, Unary, "*", e)
			e.Text = "*" + e.Text
			fallthrough
		case ".":
			p.take()
			e = p.node(first, Select, p.name(), e)
		case "++", "--":
			e = p.node(first, Postfix, p.take(), e)
		default:
			return e
		}
	}
}

// arguments reads a list in parentheses. Some builtins take types.
func (p *parser) arguments() (args []*Expr) {
	p.expect("(")
	for more := !p.is(")"); more; more = p.accept(",") {
		if p.startsType(0) {
			args = append(args, p.typeOperand())
		} else {
			args = append(args, p.assignment())
		}
	}
	p.expect(")")
	return args
}

func (p *parser) atString() bool {
	t := p.token(0)
	return t.Kind == ctoken.Literal && strings.HasSuffix(t.Text, `"`)
}

func (p *parser) primary() *Expr {
	first := p.next
	switch t := p.token(0); {
	case p.atString():
		var pieces []string
		for p.atString() {
			pieces = append(pieces, p.take())
		}
		e := p.node(first, String, "")
		e.Pieces = pieces
		return e
	case t.Kind == ctoken.Literal && strings.HasSuffix(t.Text, "'"):
		return p.node(first, Character, p.take())
	case t.Kind == ctoken.Literal:
		return p.node(first, Number, p.take())
	case p.is("(") && p.peek(1) == "{":
		p.take()
		body := p.block()
		p.expect(")")
		e := p.node(first, StatementValue, "")
		e.Body = body
		return e
	case p.is("("):
		p.take()
		e := p.expression()
		p.expect(")")
		return e
	case p.is("_Generic"):
		return p.generic()
	case p.is("__builtin_offsetof"):
		return p.offsetOf()
	}
	e := p.node(first, Name, p.name())
	if e.Decl = p.lookup(e.Op); e.Decl != nil && p.line == nil {
		e.Decl.Uses = append(e.Decl.Uses, e)
	}
	return e
}

func (p *parser) generic() *Expr {
	first := p.next
	p.take()
	p.expect("(")
	args, types := []*Expr{p.assignment()}, []*Type{}
	for p.accept(",") {
		var t *Type
		if !p.accept("default") {
			t = p.typeName()
		}
		p.expect(":")
		args, types = append(args, p.assignment()), append(types, t)
	}
	p.expect(")")
	e := p.node(first, Generic, "", args...)
	e.Types = types
	return e
}

// offsetOf reads __builtin_offsetof(T, m) as (unsigned long)&((T *)0)->m.
func (p *parser) offsetOf() *Expr {
	first, offset := p.next, p.offset()
	p.take()
	p.expect("(")
	t := p.typeName()
	p.expect(",")
	zero := p.node(first, Number, "0")
	zero.Text = zero.Op
	null := p.node(first, Cast, "", zero)
	null.Type = &Type{Kind: PointerTo, Offset: offset, Elem: t}
	whole := p.node(first, Unary, "*", null)
	member := p.postfix(first, p.node(first, Select, p.name(), whole))
	p.expect(")")
	e := p.node(first, Cast, "", p.node(first, Unary, "&", member))
	e.Type = &Type{Offset: offset, Words: []string{"unsigned", "long"}}
	return e
}
