package analysis

import (
	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/unit"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func (b *builder) items(items []*cc.BlockItem) (body []*ir.Stmt) {
	for _, item := range items {
		switch item.Case {
		case cc.BlockItemDecl:
			body = append(body, b.declaration(item.Declaration)...)
		case cc.BlockItemStmt:
			body = append(body, b.statement(item.Statement)...)
		case cc.BlockItemFuncDef:
			b.fail("a nested function cannot run on a device")
		}
	}
	return body
}

// body returns the statements of a loop, branch or construct, without a block around them.
func (b *builder) body(s *cc.Statement) []*ir.Stmt {
	body := b.statement(s)
	if len(body) == 1 && body[0].Kind == ir.Block {
		return body[0].Body
	}
	return body
}

// withPending runs convert at a node's position, and puts the temporaries that it asked for before its result.
func (b *builder) withPending(n cc.Node, convert func() []*ir.Stmt) []*ir.Stmt {
	outer, outerAt := b.pending, b.at
	if b.pending = nil; b.unit.Offset(n) >= 0 {
		b.at = b.unit.Position(n)
	}
	body := convert()
	for _, s := range body {
		if s.At.Line == 0 {
			s.At = b.at
		}
	}
	body = append(b.pending, body...)
	b.pending, b.at = outer, outerAt
	return body
}

func (b *builder) statement(s *cc.Statement) []*ir.Stmt {
	return b.withPending(s, func() []*ir.Stmt {
		if p := b.unit.Pragma(s); p != nil {
			return b.pragma(p)
		}
		switch s.Case {
		case cc.StatementLabeled:
			return append(b.labels(s.LabeledStatement), b.statement(s.LabeledStatement.Statement)...)
		case cc.StatementCompound:
			if body := b.items(unit.Items(s.CompoundStatement)); len(body) > 0 {
				return []*ir.Stmt{ir.Group(body...)}
			}
		case cc.StatementExpr:
			if e := s.ExpressionStatement.ExpressionList; e != nil {
				return []*ir.Stmt{ir.Do(b.value(e))}
			}
		case cc.StatementSelection:
			return []*ir.Stmt{b.selection(s.SelectionStatement)}
		case cc.StatementIteration:
			return []*ir.Stmt{b.iteration(s.IterationStatement)}
		case cc.StatementJump:
			return []*ir.Stmt{b.jump(s.JumpStatement)}
		default:
			b.fail("assembly code cannot run on a device")
		}
		return nil
	})
}

func (b *builder) labels(n *cc.LabeledStatement) (labels []*ir.Stmt) {
	switch n.Case {
	case cc.LabeledStatementLabel:
		return []*ir.Stmt{{Kind: ir.Label, Text: n.Token.SrcStr()}}
	case cc.LabeledStatementDefault:
		return []*ir.Stmt{{Kind: ir.Case}}
	}
	first, _ := integerValue(n.ConstantExpression.Value())
	last := first
	if n.Case == cc.LabeledStatementRange {
		last, _ = integerValue(n.ConstantExpression2.Value())
	}
	if last-first > 1024 {
		b.fail("this range of cases is too wide for a device")
	}
	for i := range last - first + 1 {
		labels = append(labels, &ir.Stmt{Kind: ir.Case, Expr: ir.Number(first + i)})
	}
	return labels
}

func (b *builder) selection(n *cc.SelectionStatement) *ir.Stmt {
	s := ir.When(b.condition(n.ExpressionList), b.body(n.Statement)...)
	switch n.Case {
	case cc.SelectionStatementIfElse:
		s.Else = b.body(n.Statement2)
	case cc.SelectionStatementSwitch:
		s.Kind = ir.Switch
	}
	return s
}

func (b *builder) iteration(n *cc.IterationStatement) *ir.Stmt {
	var start []*ir.Stmt
	test, post := n.ExpressionList, n.ExpressionList2
	switch n.Case {
	case cc.IterationStatementForDecl:
		start = b.declaration(n.Declaration)
	case cc.IterationStatementFor:
		if n.ExpressionList != nil {
			start = []*ir.Stmt{ir.Do(b.value(n.ExpressionList))}
		}
		test, post = n.ExpressionList2, n.ExpressionList3
	}
	loop := &ir.Stmt{Kind: ir.For, At: b.at}
	if n.Case == cc.IterationStatementDo {
		loop.Kind = ir.DoWhile
	}
	if test != nil {
		loop.Expr = b.condition(test)
	}
	if post != nil {
		loop.Post = b.value(post)
	}
	if loop.Body = b.body(n.Statement); start == nil {
		return loop
	}
	return ir.Group(append(start, loop)...)
}

func (b *builder) jump(n *cc.JumpStatement) *ir.Stmt {
	switch n.Case {
	case cc.JumpStatementGoto:
		return &ir.Stmt{Kind: ir.Goto, Text: n.Token2.SrcStr()}
	case cc.JumpStatementContinue:
		return &ir.Stmt{Kind: ir.Continue}
	case cc.JumpStatementBreak:
		return &ir.Stmt{Kind: ir.Break}
	case cc.JumpStatementGotoExpr:
		b.fail("a computed goto cannot run on a device")
	}
	if b.region != nil {
		b.fail("a target region cannot be left by return")
	}
	s := &ir.Stmt{Kind: ir.Return}
	if n.ExpressionList != nil {
		s.Expr = b.value(n.ExpressionList)
	}
	return s
}

func (b *builder) declaration(n *cc.Declaration) (body []*ir.Stmt) {
	one := func(d *cc.Declarator, initializer *cc.Initializer) {
		body = append(body, b.withPending(d, func() []*ir.Stmt { return b.declarator(d, initializer) })...)
	}
	if n.Case == cc.DeclarationAuto {
		one(n.Declarator, n.Initializer)
	}
	for list := n.InitDeclaratorList; list != nil; list = list.InitDeclaratorList {
		one(list.InitDeclarator.Declarator, list.InitDeclarator.Initializer)
	}
	return body
}

func (b *builder) declarator(d *cc.Declarator, initializer *cc.Initializer) (body []*ir.Stmt) {
	if d.IsExtern() || d.Type().Kind() == cc.Function || d.Name() == "__func__" {
		return nil
	}
	if body = b.declareLengths(d, d.Type()); d.IsTypename() {
		return body
	}
	v := b.declare(d)
	b.usable(v.Type.Base())
	switch {
	case d.IsStatic():
		b.static(v, b.image(v, initializer))
		return body
	case initializer == nil:
		return append(body, ir.Let(v, nil))
	case initializer.Case == cc.InitializerExpr && v.Type.Kind != ir.Array:
		return append(body, ir.Let(v, b.value(initializer.AssignmentExpression)))
	}
	body = append(body, ir.Let(v, nil))
	for _, step := range b.initialize(ir.Ref(v), leaves(initializer)) {
		body = append(body, ir.Do(step))
	}
	return body
}
