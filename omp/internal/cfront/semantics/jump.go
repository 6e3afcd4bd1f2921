package semantics

// This file translates labels and jumps. It also implements the cleanup attribute, because a jump out of a variable's
// scope must call the variable's cleanup function.

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// jumps is the state needed to translate a jump: the pending cleanups, and the enclosing loop and switch.
type jumps struct {
	cleanups []cleanup // of the variables in scope, in the order of their declarations
	scopeEnd int       // of the innermost scope
	// broken and continued are the numbers of cleanups that stay in scope after a break and after a continue.
	broken, continued int
	choice            *choice // the innermost switch
}

// cleanup is the call that a cleanup attribute requires when control leaves the variable's scope.
type cleanup struct {
	scope syntax.Span
	call  *syntax.Expr
}

// scope translates the statements of a scope that ends at an offset, and adds the cleanups of its variables.
func (b *Builder) scope(end int, translate func() []*ir.Stmt) []*ir.Stmt {
	outer, outerEnd := len(b.jumps.cleanups), b.jumps.scopeEnd
	b.jumps.scopeEnd = end
	body := append(translate(), b.cleanUp(outer)...)
	b.jumps.cleanups, b.jumps.scopeEnd = b.jumps.cleanups[:outer], outerEnd
	return body
}

func (b *Builder) noteCleanup(d *syntax.Decl) {
	a := findAttribute(d.Attributes, "cleanup")
	if a == nil {
		return
	}
	at := syntax.Span{Start: a.Offset, End: a.Offset}
	variable := &syntax.Expr{Kind: syntax.Name, Span: at, Op: d.Name, Decl: d}
	address := &syntax.Expr{Kind: syntax.Unary, Span: at, Op: "&", Args: []*syntax.Expr{variable}}
	call := &syntax.Expr{Kind: syntax.Call, Span: at, Args: []*syntax.Expr{b.argument(a), address}}
	b.jumps.cleanups = append(b.jumps.cleanups, cleanup{syntax.Span{Start: d.Offset, End: b.jumps.scopeEnd}, call})
}

// cleanUp returns the calls for b.jumps.cleanups[kept:], the cleanups that go out of scope, latest declaration first.
func (b *Builder) cleanUp(kept int) (calls []*ir.Stmt) {
	for _, c := range slices.Backward(b.jumps.cleanups[kept:]) {
		calls = append(calls, b.Within(c.call.Start, func() []*ir.Stmt { return []*ir.Stmt{ir.Do(b.Value(c.call))} })...)
	}
	return calls
}

func (b *Builder) jump(s *syntax.Stmt) []*ir.Stmt {
	switch {
	case s.Kind == syntax.Return:
		return b.leave(s.Expr)
	case s.Kind == syntax.Break:
		return append(b.cleanUp(b.jumps.broken), &ir.Stmt{Kind: ir.Break})
	case s.Kind == syntax.Continue:
		return append(b.cleanUp(b.jumps.continued), &ir.Stmt{Kind: ir.Continue})
	case s.Label == nil:
		b.Fail("a computed goto cannot run on a device")
	}
	kept := len(b.jumps.cleanups)
	for kept > 0 && !b.jumps.cleanups[kept-1].scope.Contains(s.Label.Offset) {
		kept--
	}
	return append(b.cleanUp(kept), &ir.Stmt{Kind: ir.Goto, Text: b.labelName(s.Label)})
}

func (b *Builder) leave(e *syntax.Expr) (body []*ir.Stmt) {
	if b.result == nil {
		b.Fail("a target region cannot be left by return")
	}
	leave := &ir.Stmt{Kind: ir.Return}
	switch {
	case e == nil:
	case b.result.Kind == Void:
		body = append(body, ir.Do(b.Value(e)))
	case len(b.jumps.cleanups) > 0:
		leave.Expr = b.Temporary("result", b.Module.IRType(b.result))
		body = append(body, ir.Set(leave.Expr, b.ValueAs(e, b.result)))
	default:
		leave.Expr = b.ValueAs(e, b.result)
	}
	return append(append(body, b.cleanUp(0)...), leave)
}

// labelName returns a name for label that is unique in the function, and cannot clash with labels that later passes
// add.
func (b *Builder) labelName(label *syntax.Label) string {
	return remember(b.labels, label, func() string { return fmt.Sprintf("l%d_%s", len(b.labels)+1, label.Name) })
}

func (b *Builder) labelled(s *syntax.Stmt) (body []*ir.Stmt) {
	if s.Kind == syntax.Labelled {
		body = []*ir.Stmt{{Kind: ir.Label, Text: b.labelName(s.Label)}}
	} else {
		body = []*ir.Stmt{b.caseLabel(s)}
	}
	if s.Body != nil {
		body = append(body, b.Statement(s.Body)...)
	}
	return body
}

// choice is a switch statement being translated.
type choice struct {
	t      *Type
	ranges [][2]*ir.Expr // the bounds of each label of the form case first ... last
}

func (b *Builder) caseLabel(s *syntax.Stmt) *ir.Stmt {
	c := b.jumps.choice
	if c == nil {
		b.Fail("this label belongs to no switch statement of the device code")
	}
	if s.Expr == nil {
		return &ir.Stmt{Kind: ir.Case}
	}
	value := func(e *syntax.Expr) *ir.Expr {
		return ir.Integer(b.Module.IRType(c.t), truncate(b.mustBeInteger(e), c.t))
	}
	if s.Post != nil {
		c.ranges = append(c.ranges, [2]*ir.Expr{value(s.Expr), value(s.Post)})
	}
	return &ir.Stmt{Kind: ir.Case, Expr: value(s.Expr)}
}

// choice translates a switch statement. OpenCL C has no case ranges, so case first ... last becomes case first, and the
// switch's expression is wrapped to turn any value in that range into first.
func (b *Builder) choice(s *syntax.Stmt) *ir.Stmt {
	defer func(outer jumps) { b.jumps.broken, b.jumps.choice = outer.broken, outer.choice }(b.jumps)
	c := &choice{t: b.promote(b.ValueType(s.Expr))}
	value := b.Value(s.Expr)
	b.jumps.broken, b.jumps.choice = len(b.jumps.cleanups), c
	statement := &ir.Stmt{Kind: ir.Switch, Expr: value, Body: b.Body(s.Body)}
	if c.ranges == nil {
		return statement
	}
	held := b.Temporary("chosen", b.Module.IRType(c.t))
	chosen := held
	for _, r := range c.ranges {
		within := ir.Binary(ir.Binary(held, ">=", r[0]), "&&", ir.Binary(held, "<=", r[1]))
		chosen = ir.Conditional(held.Type, within, r[0], chosen)
	}
	statement.Expr = ir.Sequence(ir.Assign(held, value), chosen)
	return statement
}
