package lower

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// flatten rewrites a kernel whose teams have several threads, so that every work-item reaches every barrier, as OpenCL
// requires. That includes the work-items whose threads are idle or have branched around the barrier.
//
// Branches around barriers are removed. Instead, each jump target gets a number, called a place. A thread that takes a
// branch sets its variable skip to the target's place, and passes over all code until it arrives there:
//
//	if (c) {          if (!skip) { if (!c) skip = 1; }
//	    a();          if (!skip) a();
//	    barrier  →    barrier
//	}                 if (skip == 1) skip = 0;
//
// A loop that contains a barrier repeats while any thread still wants to iterate. A call of a function that reaches a
// barrier is made by all work-items if any thread makes it. The team decides both by a vote.
func flatten(l *lowering) {
	if l.form.alone {
		return
	}
	flattenFunction(l, l.main, true, map[*ir.Func]bool{})
	isBarrier := func(s *ir.Stmt) bool { return s.Kind == ir.Barrier }
	body := slices.CompactFunc(l.main.Body, func(a, b *ir.Stmt) bool { return isBarrier(a) && isBarrier(b) })
	if first := slices.IndexFunc(body, func(s *ir.Stmt) bool { return s.Kind != ir.Declare }); first >= 0 && isBarrier(body[first]) {
		body = slices.Delete(body, first, first+1)
	}
	if last := len(body) - 1; last >= 0 && isBarrier(body[last]) {
		body = body[:last]
	}
	l.main.Body = body
}

// flattener flattens one function.
type flattener struct {
	*lowering
	done       map[*ir.Func]bool
	collective map[*ir.Stmt]bool // the statements that all the work-items must go through together
	jumping    map[*ir.Stmt]bool // the statements that contain a goto, break or continue
	cell       *ir.Expr          // the team variable that votes use
	places     int64
	labels     map[string]int64
	out        *code

	region
	onBreak, onNext int64
}

// region describes the code being flattened: either the team's serial code, or a parallel region.
type region struct {
	serial bool // only the first work-item runs this code
	skip   *ir.Expr
	unsure bool // skip may be nonzero at the current point, so the code there needs a guard
}

// idle is the value of skip for work-items that take no part in a parallel region or a call. No place has this number,
// so they skip all of its code.
const idle = -1

func flattenFunction(l *lowering, function *ir.Func, serial bool, done map[*ir.Func]bool) {
	done[function] = true
	if serial {
		markTeamVariables(function.Body)
	}
	f := &flattener{lowering: l, done: done, labels: map[string]int64{}, out: &code{}}
	f.collective = containing(function.Body, func(s *ir.Stmt) bool { return isCollective(s) || l.isTeamCall(s) })
	f.jumping = containing(function.Body, func(s *ir.Stmt) bool { return s.Kind == ir.Goto || s.Kind == ir.Break || s.Kind == ir.Continue })
	f.enter(function.Body, serial, l.teamFunctions[function])
	function.Body = *f.out
	if f.cell != nil {
		function.Body = append(code{ir.Let(f.cell.Var, nil)}, function.Body...)
	}
}

func (l *lowering) isTeamCall(s *ir.Stmt) bool {
	return s.Kind == ir.Evaluate && l.teamFunctions[s.Expr.Callee] != nil
}

// markTeamVariables sets Team on the variables of serial code that threads other than the first can reach, either by
// name in a parallel region or through a pointer.
func markTeamVariables(body []*ir.Stmt) {
	shared, own, addressed := map[*ir.Var]bool{}, map[*ir.Var]bool{}, ir.UsesIn(body).Addressed
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Kind == ir.Fork {
			ir.Visitor{
				Expr: func(e *ir.Expr) { shared[e.Var] = true },
				Stmt: func(s *ir.Stmt) { own[s.Var] = true },
			}.Stmts(s.Body...)
		}
	}}.Stmts(body...)
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Kind == ir.Declare && !own[s.Var] && (shared[s.Var] || addressed[s.Var.ID]) {
			s.Var.Team = true
		}
	}}.Stmts(body...)
}

// enter flattens the body of a region. Only the work-items for which takesPart is true run the body, or all of them if
// takesPart is nil.
func (f *flattener) enter(body []*ir.Stmt, serial bool, takesPart *ir.Expr) {
	outer, skip, start := f.region, f.newVar("skip", ir.Int), zero()
	if takesPart != nil {
		start = ir.Conditional(ir.Int, takesPart, zero(), ir.Number(idle))
	}
	f.region = region{serial: serial, skip: ir.Ref(skip), unsure: takesPart != nil}
	inner := f.collect(func() { f.list(body) })
	f.region = outer
	if ir.AnyExpr(inner, func(e *ir.Expr) bool { return e.Var == skip }) {
		f.out.add(ir.Let(skip, start))
	}
	f.out.add(inner...)
}

// collect returns the statements that emit adds.
func (f *flattener) collect(emit func()) (inner code) {
	outer := f.out
	f.out = &inner
	emit()
	f.out = outer
	return inner
}

func (f *flattener) newPlace() int64 {
	f.places++
	return f.places
}

func (f *flattener) goTo(place int64) *ir.Stmt { return ir.Set(f.skip, ir.Number(place)) }

func (f *flattener) arrive(place int64) {
	f.out.add(ir.When(ir.Binary(f.skip, "==", ir.Number(place)), ir.Set(f.skip, zero())))
}

// running returns the condition under which a work-item runs the current code, or nil if all work-items run it.
func (f *flattener) running() *ir.Expr {
	first, going := ir.Binary(workItem(), "==", zero()), ir.Unary("!", f.skip)
	switch {
	case f.serial && f.unsure:
		return ir.Binary(first, "&&", going)
	case f.serial:
		return first
	case f.unsure:
		return going
	}
	return nil
}

// guard adds statements for the work-items that are running.
func (f *flattener) guard(body ...*ir.Stmt) {
	if running := f.running(); running != nil && len(body) > 0 {
		body = code{ir.When(running, body...)}
	}
	f.out.add(body...)
}

const (
	voteBuiltin       = "tf_team_max"
	serialVoteBuiltin = "tf_team_first" // for a vote in which only the first work-item has a say
)

// vote returns an expression that gives every work-item the maximum of value over the running threads, or 0 if no
// thread is running. The expression contains barriers.
func (f *flattener) vote(value *ir.Expr) *ir.Expr {
	if f.cell == nil {
		f.cell = ir.Ref(f.newVar("vote", ir.Int))
		f.cell.Var.Team = true
	}
	if running := f.running(); running != nil {
		value = ir.Conditional(ir.Int, running, value, zero())
	}
	if f.serial {
		return ir.Builtin(ir.Int, serialVoteBuiltin, ir.Address(f.cell), value)
	}
	return ir.Builtin(ir.Int, voteBuiltin, ir.Address(f.cell), value)
}

func (f *flattener) list(body []*ir.Stmt) {
	start := 0
	for i, s := range body {
		if f.collective[s] || s.Kind == ir.Case || s.Kind == ir.Label && isOwnLabel(s.Text) {
			f.segment(body[start:i])
			f.statement(s)
			start = i + 1
		}
	}
	f.segment(body[start:])
}

// segment emits a run of statements without a barrier under one guard. It moves their declarations in front of the
// guard, so that later segments can use the variables.
func (f *flattener) segment(body []*ir.Stmt) {
	var inner code
	for _, s := range body {
		if s.Kind != ir.Declare || f.running() == nil {
			inner.add(s)
			continue
		}
		f.out.add(ir.Let(s.Var, nil))
		if s.Expr != nil {
			inner.add(ir.Set(ir.Ref(s.Var), s.Expr))
		}
	}
	inner, jumps := f.confine(inner)
	f.guard(inner...)
	f.unsure = f.unsure || jumps
}

// confine rewrites each jump that leaves a segment into an assignment to skip and a jump to the segment's end. It
// reports whether there was such a jump.
func (f *flattener) confine(segment code) (_ code, found bool) {
	labels, end := map[string]bool{}, f.newLabel("skip")
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Kind == ir.Label {
			labels[s.Text] = true
		}
	}}.Stmts(segment...)
	var redirect func(body []*ir.Stmt, inLoop, inSwitch bool)
	redirect = func(body []*ir.Stmt, inLoop, inSwitch bool) {
		for _, s := range body {
			var place int64
			switch {
			case s.Kind == ir.Break && !inLoop && !inSwitch:
				place = f.onBreak
			case s.Kind == ir.Continue && !inLoop:
				place = f.onNext
			case s.Kind == ir.Goto && !labels[s.Text]:
				f.require(isOwnLabel(s.Text))
				place = f.label(s.Text)
			default:
				f.require(s.Kind != ir.Case || inSwitch)
				redirect(s.Body, inLoop || s.Kind == ir.For || s.Kind == ir.DoWhile, inSwitch || s.Kind == ir.Switch)
				redirect(s.Else, inLoop, inSwitch)
				continue
			}
			*s, found = *ir.Group(f.goTo(place), jump(end)), true
		}
	}
	redirect(segment, false, false)
	if found {
		segment.add(label(end))
	}
	return segment, found
}

// require fails the compilation at a jump that cannot be flattened. chooseForm should have found that jump, and given
// each team one thread.
func (f *flattener) require(ok bool) {
	if !ok {
		source.Fail(f.kernel.At, "a goto or a case label in this region leads across a barrier")
	}
}

func (f *flattener) label(name string) int64 {
	if f.labels[name] == 0 {
		f.labels[name] = f.newPlace()
	}
	return f.labels[name]
}

func caseLabel(s *ir.Stmt) string { return "tf_case_" + s.Text }

func (f *flattener) statement(s *ir.Stmt) {
	// Unless a jump leaves the statement, the same threads are running after it as before it.
	unsure := f.unsure || f.jumping[s]
	switch s.Kind {
	case ir.Barrier:
		f.out.add(s)
	case ir.Block:
		f.list(s.Body)
	case ir.Label:
		f.arrive(f.label(s.Text))
	case ir.Case:
		f.require(s.Text != "")
		f.arrive(f.label(caseLabel(s)))
	case ir.Evaluate:
		f.call(s)
	case ir.Fork:
		f.fork(s)
	case ir.Turns:
		f.turns(s)
	case ir.If:
		f.branch(s)
		f.unsure = unsure
	case ir.Switch:
		f.choice(s)
		f.unsure = unsure
	default:
		f.loop(s, unsure)
		f.unsure = unsure
	}
}

func (f *flattener) branch(s *ir.Stmt) {
	otherwise := f.newPlace()
	f.guard(ir.When(ir.Unary("!", s.Expr), f.goTo(otherwise)))
	f.unsure = true
	f.list(s.Body)
	if len(s.Else) == 0 {
		f.arrive(otherwise)
		return
	}
	end := f.newPlace()
	f.unsure = true
	f.guard(f.goTo(end))
	f.arrive(otherwise)
	f.list(s.Else)
	f.arrive(end)
}

func (f *flattener) choice(s *ir.Stmt) {
	defer func(outer int64) { f.onBreak = outer }(f.onBreak)
	f.onBreak = f.newPlace()
	dispatch := &ir.Stmt{Kind: ir.Switch, Expr: s.Expr}
	for _, label := range s.Body {
		if label.Kind == ir.Case {
			label.Text = ir.Number(f.newPlace()).Text
			dispatch.Body = append(dispatch.Body, label, f.goTo(f.label(caseLabel(label))), &ir.Stmt{Kind: ir.Break})
		}
	}
	f.guard(f.goTo(f.onBreak), dispatch)
	f.unsure = true
	f.list(s.Body)
	f.arrive(f.onBreak)
}

func (f *flattener) loop(s *ir.Stmt, jumps bool) {
	defer func(onBreak, onNext int64) { f.onBreak, f.onNext = onBreak, onNext }(f.onBreak, f.onNext)
	f.onBreak, f.onNext = f.newPlace(), f.newPlace()
	f.unsure = true
	test := f.collect(func() {
		if s.Expr != nil {
			f.guard(ir.When(ir.Unary("!", s.Expr), f.goTo(f.onBreak)))
		}
		f.out.add(breakUnless(f.vote(one())))
	})
	f.unsure = jumps || !f.serial
	body := f.collect(func() {
		f.list(s.Body)
		if jumps {
			f.arrive(f.onNext)
		}
		if s.Post != nil {
			f.guard(ir.Do(s.Post))
		}
	})
	if s.Kind == ir.DoWhile {
		test, body = body, test
	}
	f.out.add(ir.Loop(nil, nil, append(test, body...)...))
	f.arrive(f.onBreak)
}

func (f *flattener) fork(s *ir.Stmt) {
	var takesPart *ir.Expr
	if s.Expr != nil || f.unsure {
		threads := cmp.Or(s.Var, f.newVar("threads", ir.Int))
		f.out.add(ir.Let(threads, f.vote(ir.Cast(cmp.Or(s.Expr, workItems()), ir.Int))))
		takesPart = ir.Binary(workItem(), "<", ir.Ref(threads))
	} else {
		f.out.add(&ir.Stmt{Kind: ir.Barrier})
	}
	f.enter(s.Body, false, takesPart)
	f.out.add(&ir.Stmt{Kind: ir.Barrier})
}

// turns expands a Turns statement into a loop. In each iteration the waiting thread with the lowest number runs the
// body, until no thread is waiting.
func (f *flattener) turns(s *ir.Stmt) {
	rank, chosen := f.temporary(f.out, "rank", ir.Int, ir.Sub(workItems(), workItem())), f.newVar("chosen", ir.Int)
	body, jumps := f.confine(s.Body)
	f.unsure = f.unsure || jumps
	f.out.add(ir.Loop(nil, nil,
		ir.Let(chosen, f.vote(rank)),
		breakUnless(ir.Ref(chosen)),
		ir.When(ir.Binary(ir.Ref(chosen), "==", rank), append(body, ir.Set(rank, zero()))...),
	))
}

// call flattens the call of a function that reaches a barrier. Each work-item records whether its thread makes the
// call, and all the work-items enter the function if any thread does.
func (f *flattener) call(s *ir.Stmt) {
	callee := s.Expr.Callee
	f.out.add(ir.Set(f.teamFunctions[callee], cmp.Or(f.running(), one())), ir.When(f.vote(one()), s))
	if !f.done[callee] {
		flattenFunction(f.lowering, callee, f.serial, f.done)
	}
}
