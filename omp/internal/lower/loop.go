package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// level is one loop of a nest, whose iteration n has the value lower + step*n.
type level struct {
	counter            *ir.Expr
	lower, step, count *ir.Expr
}

func (l level) valueAt(n *ir.Expr) *ir.Expr {
	if n.Is(0) {
		return l.lower
	}
	return ir.Add(l.lower, ir.Mul(n, l.step))
}

// nest is a loop construct being expanded. Its iterations are numbered from 0 to total.
type nest struct {
	scope
	privates
	levels   []level
	total    *ir.Expr
	body     []*ir.Stmt
	expanded code     // the body
	jam      *jam     // nil unless the iterations run in step
	ranEnd   *ir.Expr // set by the thread that runs the last iteration
	vector   bool
	lanes    []lanes
	inBlocks bool // the iterations run at most laneCount at a time
}

func (n *nest) innermost() level { return n.levels[len(n.levels)-1] }

// loop expands distribute, for, simd, loop, taskloop and sections.
func (s scope) loop(c *ir.Construct, body []*ir.Stmt, binder string) code {
	plan := *c.Nest
	if plan.Unbound {
		plan.Teams, plan.Threads = binder == "teams", binder == "teams" || binder == "parallel" || binder == ""
	}
	if plan.Teams {
		s.league = max(s.league, manyTeams)
		// Only a teams construct can fold the teams' copies, and only if it is in sight.
		if plan.InOrder || !slices.Contains(s.traits, "teams") && len(s.calling) > 0 &&
			slices.ContainsFunc(c.Data, func(d *ir.Datum) bool { return d.Sharing == ir.Reduced }) {
			s.league = oneTeam
		}
	}
	if plan.Teams && plan.Threads && s.level == 0 {
		s.requests = append(s.requests, nil)
		s.concurrent = true
		return s.fork(nil, func(inner scope) code { return inner.shareLoop(c, &plan, body) })
	}
	return s.shareLoop(c, &plan, body)
}

func (s scope) shareLoop(c *ir.Construct, plan *ir.Nest, body []*ir.Stmt) (out code) {
	s.binder = "loop"
	shared := plan.Threads && s.together
	n := &nest{body: body, total: one(), vector: plan.Vector}
	for _, l := range plan.Levels {
		n.levels = append(n.levels, s.bounds(&out, l))
		n.total = ir.Mul(n.total, n.innermost().count)
	}
	if len(n.levels) > 1 {
		n.total = s.hold(&out, "iterations", n.total)
	}
	chunk := func(size *ir.Expr) *ir.Expr {
		if size == nil {
			return nil
		}
		return s.hold(&out, "chunk", greatest(s.expr(size), one()))
	}
	teamChunk, threadChunk := chunk(plan.TeamChunk), chunk(plan.ThreadChunk)

	data := c.Data
	if plan.Tasks {
		data = s.taskData(c, body)
	}
	if s.CPU && s.alone && !ir.AnyStmt(body, isLoop) {
		data = slices.DeleteFunc(slices.Clone(data), s.continues)
	}
	if n.scope, n.privates = s.privatize(&out, data, body, shared); plan.Teams {
		n.teamReductions = n.reductions
	}
	var finalValues code
	for i, l := range plan.Levels {
		if d := c.Datum(l.Var); d == nil || d.Sharing == ir.Shared {
			n.bindings[l.Var.ID] = s.declare(&out, l.Var.Name, l.Var.Type, nil)
		} else if d.WritesOriginal() {
			finalValues.add(ir.Set(n.bindings[l.Var.ID], n.levels[i].valueAt(n.levels[i].count)))
		}
		n.levels[i].counter = n.bindings[l.Var.ID]
	}
	if n.copyOut != nil {
		n.ranEnd = s.declare(&out, "ran_last", ir.Int, zero())
	}
	slots := len(s.slots)
	if n.expanded = n.statements(body); s.CPU && s.alone {
		n.arrangeForVectors(&out, plan, data, len(s.slots) > slots)
	}

	threads := n.run
	switch {
	case shared && plan.InOrder:
		threads = func(from, to *ir.Expr) code {
			return code{ir.When(ir.Binary(s.thread, "==", zero()), n.run(from, to)...)}
		}
	case shared:
		if threadChunk == nil && !plan.Blocked && !s.CPU {
			threadChunk = one() // neighbouring work-items touch neighbouring memory
		}
		threads = func(from, to *ir.Expr) code { return s.divide(from, to, s.thread, s.threads, threadChunk, n.run) }
	}
	switch {
	case !plan.Teams:
		out.add(threads(zero(), n.total)...)
	case shared && !plan.InOrder && teamChunk == nil && plan.ThreadChunk == nil && threadChunk != nil:
		everyone := ir.Mul(long(teams()), s.threads)
		out.add(s.divide(zero(), n.total, ir.Add(ir.Mul(long(team()), s.threads), s.thread), everyone, one(), n.run)...)
	default:
		out.add(s.divide(zero(), n.total, team(), teams(), teamChunk, threads)...)
	}

	out.add(n.foldLanes()...)
	if n.copyOut != nil {
		out.add(ir.When(n.ranEnd, append(finalValues, n.copyOut...)...))
	}
	out.add(s.combine(n.reductions, shared)...)
	if shared && !plan.Teams {
		out.add(s.barrierUnless(c.NoWait)...)
	}
	return code{ir.Group(out...)}
}

// arrangeForVectors picks the form of a loop on a CPU's team of one thread. A body that uses scratch memory has it only
// once for the whole team.
func (n *nest) arrangeForVectors(out *code, plan *ir.Nest, data []*ir.Datum, usesScratch bool) {
	concurrent := plan.Threads && !plan.InOrder && n.concurrent && !n.countsThreads && !n.needsOneThread
	if concurrent && !usesScratch && !ir.AnyStmt(n.body, func(s *ir.Stmt) bool { return s.Construct != nil && s.Construct.Name == "critical" }) {
		n.jam = n.planJam(data)
	}
	switch {
	case n.jam != nil:
		n.startLanes(out, func(*reduction) bool { return true })
		n.inBlocks = true
	case !plan.Teams: // it may be too short to pay for lanes
		n.vector = n.vector || concurrent && slices.ContainsFunc(n.reductions, (*reduction).isFloating)
	case ir.AnyStmt(n.body, isLoop):
		n.spreadInnerLoops(out)
	default:
		n.startLanes(out, (*reduction).isFloating)
		n.inBlocks = n.lanes != nil
	}
}

// continues reports whether an inner loop's reduction only carries on that of the loop which the teams share.
func (s scope) continues(d *ir.Datum) bool {
	return d.Sharing == ir.Reduced && d.Reducer.Operator != "" && slices.ContainsFunc(s.teamReductions, func(r *reduction) bool {
		return r.view == s.bindings[d.Var.ID] && r.isFloating() && r.Operator == d.Reducer.Operator
	})
}

func isLoop(s *ir.Stmt) bool {
	return s.Kind == ir.For || s.Kind == ir.DoWhile || s.Kind == ir.Directive
}

// bounds evaluates one loop's bounds.
func (s scope) bounds(out *code, from *ir.Level) level {
	name := from.Var.Name
	l := level{lower: s.hold(out, name+"_first", ir.Cast(s.expr(from.Lower), from.Var.Type))}
	l.step = s.hold(out, name+"_step", s.expr(from.Step))
	bound := s.expr(from.Bound)
	if bound.Type.Kind != ir.Pointer {
		bound = long(bound)
	}
	distance, stride := ir.Sub(bound, l.lower), l.step
	if from.Down {
		distance, stride = ir.Sub(l.lower, bound), s.hold(out, name+"_stride", ir.Unary("-", l.step))
	}
	if from.Inclusive {
		distance = ir.Add(distance, one())
	}
	if !stride.Is(1) {
		distance = ir.Binary(ir.Add(distance, ir.Sub(stride, one())), "/", stride)
	}
	l.count = s.hold(out, name+"_count", greatest(distance, zero()))
	return l
}

// divide gives one of several workers its share of a range: one block, or chunks in turn. A nil end for run means a
// single iteration.
func (s scope) divide(from, to, worker, workers, chunk *ir.Expr, run func(from, to *ir.Expr) code) (out code) {
	if to == nil {
		to = ir.Add(from, one())
	}
	switch {
	case chunk == nil:
		size := s.hold(&out, "share", ir.Binary(ir.Sub(to, from), "/", workers))
		extra := s.hold(&out, "extra", ir.Binary(ir.Sub(to, from), "%", workers))
		begin := s.hold(&out, "begin", ir.Add(from, ir.Add(ir.Mul(size, worker), least(worker, extra))))
		end := s.hold(&out, "end", ir.Add(ir.Add(begin, size), ir.Binary(worker, "<", extra)))
		return append(out, run(begin, end)...)
	case chunk.Is(1):
		return code{s.count("iteration", ir.Add(from, worker), to, workers, func(i *ir.Expr) code { return run(i, nil) })}
	}
	return code{s.count("begin", ir.Add(from, ir.Mul(chunk, worker)), to, ir.Mul(chunk, workers), func(begin *ir.Expr) (out code) {
		end := s.hold(&out, "end", least(ir.Add(begin, chunk), to))
		return append(out, run(begin, end)...)
	})}
}

// run runs a range of iterations, one row of the innermost loop at a time.
func (n *nest) run(from, to *ir.Expr) (out code) {
	if n.ranEnd != nil {
		ends := ir.Binary(ir.Add(from, one()), "==", n.total)
		if to != nil {
			ends = ir.Binary(ir.Binary(from, "<", to), "&&", ir.Binary(to, "==", n.total))
		}
		out.add(ir.When(ends, ir.Set(n.ranEnd, one())))
	}
	if to == nil && !n.inBlocks {
		n.setCounters(&out, from)
		return append(out, n.iteration(from)...)
	}
	if to == nil {
		to = ir.Add(from, one())
	}
	if len(n.levels) == 1 && !n.inBlocks {
		n.setCounters(&out, from)
		return append(out, n.row(from, n.hold(&out, "length", ir.Sub(to, from))))
	}
	var each code
	at := n.declare(&out, "iteration", ir.Long, from)
	column := n.setCounters(&each, at)
	length := ir.Sub(to, at)
	if len(n.levels) > 1 {
		length = least(length, ir.Sub(n.innermost().count, column))
	}
	if n.inBlocks {
		length = least(length, ir.Number(laneCount))
	}
	length = n.hold(&each, "length", length)
	each.add(n.row(at, length), ir.Do(ir.Update(at, "+=", length)))
	return append(out, ir.Loop(ir.Binary(at, "<", to), nil, each...))
}

// setCounters sets the loops' variables for an iteration, and returns its place in the innermost loop.
func (n *nest) setCounters(out *code, iteration *ir.Expr) (column *ir.Expr) {
	for i, l := range slices.Backward(n.levels) {
		place := iteration
		if i > 0 {
			place = n.hold(out, l.counter.Var.Name+"_place", ir.Binary(iteration, "%", l.count))
			iteration = ir.Binary(iteration, "/", l.count)
		}
		if out.add(ir.Set(l.counter, l.valueAt(place))); column == nil {
			column = place
		}
	}
	return column
}

// row runs consecutive iterations of the innermost loop, whose variable is set for the first.
func (n *nest) row(first, length *ir.Expr) *ir.Stmt {
	if n.jam != nil {
		return ir.Group(n.jam.row(length)...)
	}
	var out code
	lane := n.declare(&out, "lane", ir.Long, zero())
	loop := ir.Loop(ir.Binary(lane, "<", length), n.advance(lane), n.iteration(ir.Add(first, lane))...)
	if n.inBlocks {
		n.overLanes(loop, lane).Text = "vectorize_width(16)"
	} else if n.vector && n.CPU && !ir.AnyStmt(n.body, isLoop) {
		loop.Text = "vectorize(enable)"
	}
	return ir.Group(append(out, loop)...)
}

// advance goes on to the next iteration of a row.
func (n *nest) advance(lane *ir.Expr) *ir.Expr {
	counter, step := n.innermost().counter, n.innermost().step
	if constant, ok := step.Constant(); ok {
		step = ir.Number(constant)
	} else if counter.Type.Kind != ir.Pointer {
		step = ir.Cast(step, ir.Promote(counter.Type))
	}
	return ir.Binary(ir.Update(lane, "+=", one()), ",", ir.Update(counter, "+=", step))
}

func (n *nest) iteration(number *ir.Expr) (out code) {
	for _, l := range n.linear {
		if !slices.ContainsFunc(n.levels, func(level level) bool { return level.counter == l.own }) {
			out.add(ir.Set(l.own, ir.Add(l.start, ir.Mul(number, l.step))))
		}
	}
	return append(out, n.expanded...)
}
