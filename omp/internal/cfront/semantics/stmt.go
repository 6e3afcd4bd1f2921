package semantics

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
)

// Items translates the statements and declarations of a scope that ends at an offset.
func (b *Builder) Items(items []*syntax.Stmt, end int) []*ir.Stmt {
	return b.scope(end, func() (body []*ir.Stmt) {
		for _, item := range items {
			body = append(body, b.Statement(item)...)
		}
		return body
	})
}

// Body translates the body of a loop, a branch or a construct. If the body is a block, it returns the block's contents.
func (b *Builder) Body(s *syntax.Stmt) []*ir.Stmt {
	body := b.Statement(s)
	if len(body) == 1 && body[0].Kind == ir.Block {
		return body[0].Body
	}
	return body
}

// Statement translates a statement or a declaration.
func (b *Builder) Statement(s *syntax.Stmt) (body []*ir.Stmt) {
	b.Module.heed(b.Unit, s.Attributes)
	for _, d := range s.Decls {
		body = append(body, b.Within(d.Offset, func() []*ir.Stmt { return b.declaration(d) })...)
	}
	return append(body, b.Within(s.Start, func() []*ir.Stmt { return b.statement(s) })...)
}

func (b *Builder) statement(s *syntax.Stmt) []*ir.Stmt {
	switch s.Kind {
	case syntax.Evaluate:
		return []*ir.Stmt{ir.Do(b.discarded(s.Expr))}
	case syntax.Block:
		if body := b.Items(s.Items, s.End); len(body) > 0 {
			return []*ir.Stmt{ir.Group(body...)}
		}
	case syntax.If:
		return b.branch(s)
	case syntax.Switch:
		return []*ir.Stmt{b.choice(s)}
	case syntax.While, syntax.DoWhile, syntax.For:
		return b.loop(s)
	case syntax.Labelled, syntax.Case:
		return b.labelled(s)
	case syntax.Goto, syntax.Continue, syntax.Break, syntax.Return:
		return b.jump(s)
	case syntax.Directive:
		return b.Surroundings.Directive(s.Pragma)
	case syntax.Assembly:
		b.Fail("assembly code cannot run on a device")
	case syntax.Unread:
		panic(s.Err)
	}
	return nil
}

// discarded translates an expression whose value is not used.
func (b *Builder) discarded(e *syntax.Expr) *ir.Expr {
	if e.Kind != syntax.Postfix || b.updatesNatively(b.TypeOf(e)) {
		return libc.Unused(b.Value(e))
	}
	return b.update(b.changed(e.Args[0]), e.Op[:1], ir.Number(1), intType) // it needs no copy of the old value
}

func (b *Builder) statementValue(e *syntax.Expr, t *Type) *ir.Expr {
	block := &ir.Expr{Op: ir.OpBlock, Type: b.Module.IRType(t)}
	last := lastValue(e.Body)
	if last == nil || t.Kind == Void {
		block.Body = b.Items(e.Body.Items, e.Body.End)
		return block
	}
	var held *ir.Expr
	block.Body = b.scope(e.Body.End, func() (body []*ir.Stmt) {
		outerCleanups := len(b.jumps.cleanups)
		for _, item := range e.Body.Items[:slices.Index(e.Body.Items, last)] {
			body = append(body, b.Statement(item)...)
		}
		if len(b.jumps.cleanups) > outerCleanups { // the cleanups run after the value is computed, so save it
			held = b.Temporary("value", block.Type)
		}
		return append(body, b.Within(last.Start, func() []*ir.Stmt {
			value := ir.Cast(b.Value(last.Expr), block.Type)
			if held != nil {
				value = ir.Assign(held, value)
			}
			return []*ir.Stmt{ir.Do(value)}
		})...)
	})
	if held != nil {
		block.Body = append(block.Body, ir.Do(held))
	}
	return block
}

func (b *Builder) branch(s *syntax.Stmt) []*ir.Stmt {
	// Skip a branch that a constant condition rules out, since it may hold code that a device cannot run, as in if
	// (DEBUG) dump(a).
	if condition := b.strict.evaluate(s.Expr); condition != nil {
		taken, other := s.Body, s.Else
		if !condition.isTrue() {
			taken, other = other, taken
		}
		switch {
		case hasLabel(other):
		case taken == nil:
			return nil
		default:
			return b.Statement(taken)
		}
	}
	branch := ir.When(b.Condition(s.Expr), b.Body(s.Body)...)
	if s.Else != nil {
		branch.Else = b.Body(s.Else)
	}
	return []*ir.Stmt{branch}
}

// hasLabel reports whether s contains a label or a case that a jump may lead to, so that s cannot be dropped as dead
// code. A directive also counts, because package hostcode rewrites a directive for the host only if it was translated.
func hasLabel(s *syntax.Stmt) (found bool) {
	syntax.Walk(s, func(s *syntax.Stmt) bool {
		found = found || s.Kind == syntax.Labelled || s.Kind == syntax.Case || s.Kind == syntax.Directive
		return !found
	})
	return found
}

func (b *Builder) loop(s *syntax.Stmt) []*ir.Stmt {
	body := b.scope(s.End, func() (start []*ir.Stmt) {
		if s.Init != nil {
			start = b.Statement(s.Init)
		}
		loop := &ir.Stmt{Kind: ir.For, At: b.At}
		if s.Kind == syntax.DoWhile {
			loop.Kind = ir.DoWhile
		}
		if s.Expr != nil {
			loop.Expr = b.Condition(s.Expr)
		}
		if s.Post != nil {
			loop.Post = b.discarded(s.Post)
		}
		defer func(outer jumps) { b.jumps.broken, b.jumps.continued = outer.broken, outer.continued }(b.jumps)
		b.jumps.broken, b.jumps.continued = len(b.jumps.cleanups), len(b.jumps.cleanups)
		loop.Body = b.Body(s.Body)
		return append(start, loop)
	})
	if len(body) == 1 {
		return body
	}
	return []*ir.Stmt{ir.Group(body...)}
}
