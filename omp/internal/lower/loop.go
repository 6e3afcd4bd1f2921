package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// nest is a loop construct being expanded. Its iterations are numbered from 0 to total.
type nest struct {
	expander
	privates
	levels   []level
	total    *ir.Expr
	body     []*ir.Stmt
	expanded code     // the body
	jam      *jam     // nil unless the iterations run in step; see jam
	ranEnd   *ir.Expr // set by the thread that runs the last iteration
	vector   bool
	lanes    []lanes
	inBlocks bool // the iterations run at most laneCount at a time
}

func (n *nest) innermost() level { return n.levels[len(n.levels)-1] }

// loop expands distribute, for, simd, loop, taskloop and sections.
func (x expander) loop(c *ir.Construct, body []*ir.Stmt) code {
	if !x.team.startsThreads(c.Nest) {
		return x.shareLoop(c, body)
	}
	x.request(nil)
	x.team.concurrent = true
	return x.fork(nil, func(inner expander) code { return inner.shareLoop(c, body) })
}

// maxChunk is more iterations than any loop will run, and few enough that multiplying by the threads cannot overflow.
const maxChunk = 1 << 40

func (x expander) shareLoop(c *ir.Construct, body []*ir.Stmt) (out code) {
	defer x.names.restore(x.names.mark())
	plan := c.Nest
	shared := plan.Threads && x.team.together()
	n := &nest{body: body, total: one(), vector: plan.Vector}
	for _, l := range plan.Levels {
		n.levels = append(n.levels, x.bounds(&out, l))
		n.total = ir.Mul(n.total, n.innermost().count)
	}
	if len(n.levels) > 1 {
		n.total = x.hold(&out, "iterations", n.total)
	}
	chunk := func(size *ir.Expr) *ir.Expr {
		if size == nil {
			return nil
		}
		return x.hold(&out, "chunk", least(greatest(x.expr(size), one()), ir.Number(maxChunk)))
	}
	teamChunk, threadChunk := chunk(plan.TeamChunk), chunk(plan.ThreadChunk)

	data, onCPUAlone := c.Data, x.kernel.CPU && x.form.alone
	if plan.Tasks {
		data = x.taskData(c, body)
	}
	if !onCPUAlone {
		data = slices.DeleteFunc(slices.Clone(data), isPartial)
	}
	if onCPUAlone && !ir.AnyStmt(body, isLoop) {
		data = slices.DeleteFunc(slices.Clone(data), x.continues)
	}
	if plan.Teams || shared {
		light := !ir.AnyStmt(body, isLoop) && !ir.AnyExpr(body, func(e *ir.Expr) bool { return e.Op == ir.OpCall })
		x.kernel.loops = append(x.kernel.loops, sharedLoop{iterations: n.total, teams: plan.Teams, threads: shared && !plan.InOrder, light: light})
	}
	n.expander, n.privates = x, x.privatize(&out, data, shared)
	if plan.Teams {
		n.team.teamReductions = n.reductions
	}
	finalValues := n.bindCounters(&out, c)
	if n.copyOut != nil {
		n.ranEnd = x.declare(&out, "ran_last", ir.Int, zero())
	}
	n.expanded = n.statements(body)
	if onCPUAlone {
		n.arrangeForVectors(&out, plan, data)
	}
	out.add(n.distribute(plan, shared, teamChunk, threadChunk)...)

	out.add(n.foldLanes()...)
	if n.copyOut != nil {
		out.add(ir.When(n.ranEnd, append(finalValues, n.copyOut...)...))
	}
	out.add(x.combine(n.reductions, shared)...)
	if shared && !plan.Teams {
		out.add(x.barrierUnless(c.NoWait)...)
	}
	return code{ir.Group(out...)}
}

// bindCounters makes the loops' variables private, and returns the code that gives the lastprivate ones the values that
// they have after the loops.
func (n *nest) bindCounters(out *code, c *ir.Construct) (finalValues code) {
	for i, l := range c.Nest.Levels {
		d := c.Datum(l.Var)
		if d == nil || d.Sharing == ir.Shared {
			n.bind(l.Var, n.declare(out, l.Var.Name, l.Var.Type, nil))
		}
		n.levels[i].counter = n.variable(l.Var)
		if d != nil && d.WritesOriginal() {
			finalValues.add(ir.Set(n.levels[i].counter, n.levels[i].valueAt(n.levels[i].count)))
		}
	}
	return finalValues
}

// distribute divides the iterations among the teams and, if shared is true, among the threads of each team. A chunk
// size is nil if the directive gives none.
func (n *nest) distribute(plan *ir.Nest, shared bool, teamChunk, threadChunk *ir.Expr) code {
	thread, threads := n.team.thread(), n.team.threads()
	runTeamShare := n.run
	switch {
	case shared && plan.InOrder:
		runTeamShare = func(from, to *ir.Expr) code {
			return code{ir.When(ir.Binary(thread, "==", zero()), n.run(from, to)...)}
		}
	case shared:
		if threadChunk == nil && !plan.Blocked && !n.kernel.CPU {
			threadChunk = one() // neighbouring work-items touch neighbouring memory
		}
		runTeamShare = func(from, to *ir.Expr) code {
			if threadChunk != nil && threadChunk.Is(1) && to != nil {
				return n.runEvery(ir.Add(from, thread), to, threads)
			}
			return n.divide(from, to, thread, threads, threadChunk, n.run)
		}
	}
	switch {
	case !plan.Teams:
		return runTeamShare(zero(), n.total)
	case shared && !plan.InOrder && teamChunk == nil && plan.ThreadChunk == nil && threadChunk != nil && !n.form.teamsKeepBlocks:
		return n.runAcrossLeague(thread, threads)
	}
	return n.divide(zero(), n.total, n.teamNumber(), n.teamCount(), teamChunk, runTeamShare)
}

// arrangeForVectors chooses how a loop is prepared for the driver's vectorizer, on a CPU whose teams have one thread.
func (n *nest) arrangeForVectors(out *code, plan *ir.Nest, data []*ir.Datum) {
	concurrent := plan.Threads && !plan.InOrder && n.team.concurrent && !n.form.has(countsThreads|needsOneThread)
	if concurrent {
		n.jam = n.planJam(data)
	}
	switch {
	case n.jam != nil:
		n.startLanes(out, func(*reduction) bool { return true })
		n.inBlocks = true
	case !plan.Teams: // the loop may be too short to repay the cost of setting up lanes
		n.vector = n.vector || concurrent && slices.ContainsFunc(n.reductions, (*reduction).isFloating)
	case ir.AnyStmt(n.body, isLoop):
		n.spreadInnerLoops(out)
	default:
		n.startLanes(out, (*reduction).isFloating)
		n.inBlocks = n.lanes != nil
	}
}

// continues reports whether d, a reduction of an inner loop, has the same variable and operator as a floating-point
// reduction of the enclosing loop that the teams share. The inner loop then needs no copy of its own.
func (x expander) continues(d *ir.Datum) bool {
	return d.Sharing == ir.Reduced && d.Reducer.Operator != "" && slices.ContainsFunc(x.team.teamReductions, func(r *reduction) bool {
		return r.view == x.variable(d.Var) && r.isFloating() && r.Operator == d.Reducer.Operator
	})
}

func isPartial(d *ir.Datum) bool { return d.Partial }

func isLoop(s *ir.Stmt) bool {
	return s.Kind == ir.For || s.Kind == ir.DoWhile || s.Kind == ir.Directive
}

// divide returns the code in which one of several workers (teams or threads) runs its share of the iterations [from,
// to). With a nil chunk the share is one contiguous block. Otherwise the workers take chunks round-robin. A nil to,
// here and in the calls of run, stands for the single iteration from.
func (x expander) divide(from, to, worker, workers, chunk *ir.Expr, run func(from, to *ir.Expr) code) (out code) {
	if to == nil {
		to = ir.Add(from, one())
	}
	switch {
	case chunk == nil:
		size := x.hold(&out, "share", ir.Binary(ir.Sub(to, from), "/", workers))
		extra := x.hold(&out, "extra", ir.Binary(ir.Sub(to, from), "%", workers))
		begin := x.hold(&out, "begin", ir.Add(from, ir.Add(ir.Mul(size, worker), least(worker, extra))))
		end := x.hold(&out, "end", ir.Add(ir.Add(begin, size), ir.Binary(worker, "<", extra)))
		return append(out, run(begin, end)...)
	case chunk.Is(1):
		return code{x.count("iteration", ir.Add(from, worker), to, workers, func(i *ir.Expr) code { return run(i, nil) })}
	}
	return code{x.count("begin", ir.Add(from, ir.Mul(chunk, worker)), to, ir.Mul(chunk, workers), func(begin *ir.Expr) (out code) {
		end := x.hold(&out, "end", least(ir.Add(begin, chunk), to))
		return append(out, run(begin, end)...)
	})}
}

// run returns the code for the iterations [from, to), or for the single iteration from if to is nil. It runs them one
// row at a time, where a row is a run of consecutive iterations of the innermost loop.
func (n *nest) run(from, to *ir.Expr) (out code) {
	out = n.noteEnd(from, to)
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

// noteEnd sets ranEnd, if there is one, for a range that holds the last iteration.
func (n *nest) noteEnd(from, to *ir.Expr) code {
	if n.ranEnd == nil {
		return nil
	}
	ends := ir.Binary(ir.Add(from, one()), "==", n.total)
	if to != nil {
		ends = ir.Binary(ir.Binary(from, "<", to), "&&", ir.Binary(to, "==", n.total))
	}
	return code{ir.When(ends, ir.Set(n.ranEnd, one()))}
}

// setCounters sets the variable of each loop from an iteration's number in the whole nest. It returns the iteration's
// index within the innermost loop.
func (n *nest) setCounters(out *code, iteration *ir.Expr) (column *ir.Expr) {
	for i, l := range slices.Backward(n.levels) {
		place := iteration
		if i > 0 {
			iteration, place = n.split(out, l.name, iteration, l.count)
		}
		if out.add(ir.Set(l.counter, l.valueAt(place))); column == nil {
			column = place
		}
	}
	return column
}

// split returns the quotient and the remainder of two numbers that are not negative.
func (x expander) split(out *code, name string, number, count *ir.Expr) (rest, place *ir.Expr) {
	rest = ir.Binary(number, "/", count)
	if _, fixed := count.Constant(); !fixed && !x.kernel.CPU {
		rest = ir.Builtin(ir.Long, "tf_quotient", long(number), count)
	}
	rest = x.hold(out, name+"_rest", rest)
	return rest, x.hold(out, name+"_place", ir.Sub(number, ir.Mul(rest, count)))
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
	} else if n.vector && n.kernel.CPU && !ir.AnyStmt(n.body, isLoop) {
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
