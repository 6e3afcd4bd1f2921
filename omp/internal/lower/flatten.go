package lower

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// flattener rewrites a kernel so that every work-item meets every barrier, whichever threads are at work.
//
// Branches around barriers go away. Instead a thread that takes one sets its variable skip to the number of the place
// where it will go on, and passes over all code until then:
//
//	if (c) {          if (!skip) { if (!c) skip = 1; }
//	    a();          if (!skip) a();
//	    barrier  →    barrier
//	}                 if (skip == 1) skip = 0;
//
// A loop around a barrier goes on while any thread wants it to.
type flattener struct {
	*lowering
	cell   *ir.Expr // where the team votes
	places int64
	labels map[string]int64

	serial bool     // only the first work-item is a thread
	skip   *ir.Expr // of the region in hand
	// unsure is true where a thread of the region may be skipping.
	unsure          bool
	onBreak, onNext int64
}

// idle is the place of the work-items that a parallel region does not use.
const idle = -1

// collective reports whether all work-items must be led through some code.
func collective(body []*ir.Stmt) bool {
	return ir.AnyStmt(body, func(s *ir.Stmt) bool { return s.Kind == ir.Fork || s.Kind == ir.Turns || s.Kind == ir.Barrier })
}

// markTeamVariables finds the variables of serial code that other threads than the first can reach.
func markTeamVariables(body []*ir.Stmt, uses ir.Uses) {
	shared := map[*ir.Var]bool{}
	own := map[*ir.Var]bool{}
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Kind == ir.Fork {
			ir.Visitor{
				Expr: func(e *ir.Expr) { shared[e.Var] = true },
				Stmt: func(s *ir.Stmt) { own[s.Var] = true },
			}.Stmts(s.Body...)
		}
	}}.Stmts(body...)
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Kind == ir.Declare && !own[s.Var] && (shared[s.Var] || uses.Addressed[s.Var.ID]) {
			s.Var.Team = true
		}
	}}.Stmts(body...)
}

func (l *lowering) flatten() {
	f := &flattener{lowering: l, labels: map[string]int64{}, serial: true}
	body := f.region(l.Body, nil)
	isBarrier := func(s *ir.Stmt) bool { return s.Kind == ir.Barrier }
	body = slices.CompactFunc(body, func(a, b *ir.Stmt) bool { return isBarrier(a) && isBarrier(b) })
	if first := slices.IndexFunc(body, func(s *ir.Stmt) bool { return s.Kind != ir.Declare }); first >= 0 && isBarrier(body[first]) {
		body = slices.Delete(body, first, first+1)
	}
	if last := len(body) - 1; last >= 0 && isBarrier(body[last]) {
		body = body[:last]
	}
	if l.Body = body; f.cell != nil {
		l.Body = append(code{ir.Let(f.cell.Var, nil)}, body...)
	}
}

// region flattens the serial code or a parallel region, whose work-items start at a place if that is not nil.
func (f *flattener) region(body []*ir.Stmt, start *ir.Expr) code {
	skip := f.newVar("skip", ir.Int)
	outerSkip, outerUnsure := f.skip, f.unsure
	f.skip, f.unsure = ir.Ref(skip), start != nil
	out := f.list(body)
	f.skip, f.unsure = outerSkip, outerUnsure
	if start == nil {
		start = zero()
	}
	if ir.AnyExpr(out, func(e *ir.Expr) bool { return e.Var == skip }) {
		return append(code{ir.Let(skip, start)}, out...)
	}
	return out
}

func (f *flattener) newPlace() int64 {
	f.places++
	return f.places
}

func (f *flattener) goTo(place int64) *ir.Stmt { return ir.Set(f.skip, ir.Number(place)) }

func (f *flattener) arrive(place int64) *ir.Stmt {
	return ir.When(ir.Binary(f.skip, "==", ir.Number(place)), ir.Set(f.skip, zero()))
}

// running returns the condition under which a work-item runs the code in hand, or nil if all do.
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

func (f *flattener) guard(body ...*ir.Stmt) code {
	if running := f.running(); running != nil && len(body) > 0 {
		return code{ir.When(running, body...)}
	}
	return body
}

const voteFunction = "tf_team_max"

// vote returns the greatest of the values of the threads that are running, or 0.
func (f *flattener) vote(value *ir.Expr) *ir.Expr {
	if f.cell == nil {
		f.cell = ir.Ref(f.newVar("vote", ir.Int))
		f.cell.Var.Team = true
	}
	if running := f.running(); running != nil {
		value = ir.Conditional(ir.Int, running, value, zero())
	}
	return ir.Builtin(ir.Int, voteFunction, ir.Address(f.cell), value)
}

func (f *flattener) list(body []*ir.Stmt) (out code) {
	for len(body) > 0 {
		plain := slices.IndexFunc(body, func(s *ir.Stmt) bool {
			return collective(code{s}) || s.Kind == ir.Case || s.Kind == ir.Label && strings.HasPrefix(s.Text, "tf_")
		})
		switch {
		case plain < 0:
			return append(out, f.segment(body)...)
		case plain > 0:
			out.add(f.segment(body[:plain])...)
		}
		out.add(f.statement(body[plain])...)
		body = body[plain+1:]
	}
	return out
}

// segment guards statements that hold no barrier. Their variables are declared before the guard, for later ones.
func (f *flattener) segment(body []*ir.Stmt) (out code) {
	var inner code
	for _, s := range body {
		switch {
		case s.Kind != ir.Declare || f.running() == nil:
			inner.add(s)
		case s.Expr != nil:
			inner.add(ir.Set(ir.Ref(s.Var), s.Expr))
			fallthrough
		default:
			out.add(ir.Let(s.Var, nil))
		}
	}
	end := &ir.Stmt{Kind: ir.Label, Text: "tf_skip_" + ir.Number(f.newPlace()).Text}
	jumps := f.redirect(inner, inner, end.Text, false, false)
	if jumps {
		inner.add(end)
	}
	out.add(f.guard(inner...)...)
	f.unsure = f.unsure || jumps
	return out
}

// redirect rewrites the jumps that leave a segment, and reports whether it found any.
func (f *flattener) redirect(body, segment []*ir.Stmt, end string, inLoop, inSwitch bool) (found bool) {
	for _, s := range body {
		var place int64
		switch {
		case s.Kind == ir.Break && !inLoop && !inSwitch:
			place = f.onBreak
		case s.Kind == ir.Continue && !inLoop:
			place = f.onNext
		case s.Kind == ir.Goto && !ir.AnyStmt(segment, func(l *ir.Stmt) bool { return l.Kind == ir.Label && l.Text == s.Text }):
			place = f.label(s.Text)
			f.needsOneThread = f.needsOneThread || !strings.HasPrefix(s.Text, "tf_") // it may jump backwards
		case s.Kind == ir.Case && !inSwitch:
			f.needsOneThread = true
		default:
			loop := inLoop || s.Kind == ir.For || s.Kind == ir.DoWhile
			found = f.redirect(slices.Concat(s.Body, s.Else), segment, end, loop, inSwitch || s.Kind == ir.Switch) || found
		}
		if place != 0 {
			*s, found = *ir.Group(f.goTo(place), &ir.Stmt{Kind: ir.Goto, Text: end}), true
		}
	}
	return found
}

func (f *flattener) label(name string) int64 {
	if f.labels[name] == 0 {
		f.labels[name] = f.newPlace()
	}
	return f.labels[name]
}

func caseLabel(s *ir.Stmt) string { return "tf_case_" + s.Text }

func (f *flattener) statement(s *ir.Stmt) code {
	switch s.Kind {
	case ir.Barrier:
		return code{s}
	case ir.Block:
		return f.list(s.Body)
	case ir.Label:
		return code{f.arrive(f.label(s.Text))}
	case ir.Case:
		f.needsOneThread = f.needsOneThread || s.Text == ""
		return code{f.arrive(f.label(caseLabel(s)))}
	case ir.Fork:
		return f.fork(s)
	case ir.Turns:
		return f.turns(s)
	}
	// Unless a jump leaves the statement, the threads that ran before it run after it.
	unsure := f.unsure || ir.AnyStmt(code{s}, func(s *ir.Stmt) bool {
		return s.Kind == ir.Goto || s.Kind == ir.Break || s.Kind == ir.Continue
	})
	defer func() { f.unsure = unsure }()
	switch s.Kind {
	case ir.If:
		return f.branch(s)
	case ir.Switch:
		return f.choice(s)
	}
	return f.loop(s, unsure)
}

func (f *flattener) branch(s *ir.Stmt) (out code) {
	otherwise := f.newPlace()
	out = f.guard(ir.When(ir.Unary("!", s.Expr), f.goTo(otherwise)))
	f.unsure = true
	if out.add(f.list(s.Body)...); s.Else == nil {
		return append(out, f.arrive(otherwise))
	}
	end := f.newPlace()
	f.unsure = true
	out.add(append(f.guard(f.goTo(end)), f.arrive(otherwise))...)
	return append(append(out, f.list(s.Else)...), f.arrive(end))
}

func (f *flattener) choice(s *ir.Stmt) (out code) {
	defer func(outer int64) { f.onBreak = outer }(f.onBreak)
	f.onBreak = f.newPlace()
	dispatch := &ir.Stmt{Kind: ir.Switch, Expr: s.Expr}
	for _, label := range s.Body {
		if label.Kind == ir.Case {
			label.Text = ir.Number(f.newPlace()).Text
			dispatch.Body = append(dispatch.Body, label, f.goTo(f.label(caseLabel(label))), &ir.Stmt{Kind: ir.Break})
		}
	}
	out = f.guard(f.goTo(f.onBreak), dispatch)
	f.unsure = true
	return append(append(out, f.list(s.Body)...), f.arrive(f.onBreak))
}

func (f *flattener) loop(s *ir.Stmt, jumps bool) code {
	defer func(onBreak, onNext int64) { f.onBreak, f.onNext = onBreak, onNext }(f.onBreak, f.onNext)
	f.onBreak, f.onNext = f.newPlace(), f.newPlace()
	var test code
	if f.unsure = true; s.Expr != nil {
		test = f.guard(ir.When(ir.Unary("!", s.Expr), f.goTo(f.onBreak)))
	}
	test.add(ir.When(ir.Unary("!", f.vote(one())), &ir.Stmt{Kind: ir.Break}))
	f.unsure = jumps || !f.serial
	body := f.list(s.Body)
	if jumps {
		body.add(f.arrive(f.onNext))
	}
	if s.Post != nil {
		body.add(f.guard(ir.Do(s.Post))...)
	}
	if s.Kind == ir.DoWhile {
		test, body = body, test
	}
	return code{ir.Loop(nil, nil, append(test, body...)...), f.arrive(f.onBreak)}
}

func (f *flattener) fork(s *ir.Stmt) (out code) {
	var start *ir.Expr
	if s.Expr != nil || f.unsure {
		threads, request := s.Var, s.Expr
		if request == nil {
			threads, request = f.newVar("threads", ir.Int), workItems()
		}
		out.add(ir.Let(threads, f.vote(ir.Cast(request, ir.Int))))
		start = ir.Conditional(ir.Int, ir.Binary(workItem(), "<", ir.Ref(threads)), zero(), ir.Number(idle))
	} else {
		out.add(&ir.Stmt{Kind: ir.Barrier})
	}
	f.serial = false
	out.add(f.region(s.Body, start)...)
	f.serial = true
	return append(out, &ir.Stmt{Kind: ir.Barrier})
}

// turns lets the waiting thread with the lowest number run the body, until none waits.
func (f *flattener) turns(s *ir.Stmt) (out code) {
	rank, chosen := ir.Ref(f.newVar("rank", ir.Int)), ir.Ref(f.newVar("chosen", ir.Int))
	out.add(ir.Let(rank.Var, ir.Sub(workItems(), workItem())))
	return append(out, ir.Loop(nil, nil,
		ir.Let(chosen.Var, f.vote(rank)),
		ir.When(ir.Unary("!", chosen), &ir.Stmt{Kind: ir.Break}),
		ir.When(ir.Binary(chosen, "==", rank), append(s.Body, ir.Set(rank, zero()))...),
	))
}
