package lower

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// construct expands an OpenMP construct.
func (x expander) construct(c *ir.Construct, body []*ir.Stmt) code {
	switch c.Name {
	case "atomic":
		return x.atomic(c.Argument, body)
	case "teams":
		return x.teams(c, body)
	case "parallel":
		return x.parallel(c, body)
	case "loop":
		return x.loop(c, body)
	case "barrier":
		return x.barrier()
	case "masked":
		return code{ir.When(ir.Binary(x.team.thread(), "==", x.expr(c.Threads)), x.statements(body)...)}
	case "single":
		return x.single(c, body)
	case "critical":
		return x.critical(c.Argument, body)
	case "reduce":
		return x.reduce(c, body)
	case "task":
		return x.block(x.taskData(c, body), body, false)
	case "scope":
		return append(x.block(c.Data, body, x.team.together()), x.barrierUnless(c.NoWait)...)
	}
	return x.block(c.Data, body, false)
}

// block expands a body with the private copies that data asks for. If shared is true, all the threads of the team run
// the body, and they combine their reductions together.
func (x expander) block(data []*ir.Datum, body []*ir.Stmt, shared bool) (out code) {
	defer x.names.restore(x.names.mark())
	p := x.privatize(&out, data, shared)
	out.add(x.statements(body)...)
	out.add(x.combine(p.reductions, shared)...)
	return code{ir.Group(out...)}
}

func (x expander) barrier() code { return x.barrierUnless(false) }

func (x expander) barrierUnless(noWait bool) code {
	if !x.team.together() || noWait {
		return nil
	}
	return code{{Kind: ir.Barrier}}
}

func (x expander) teams(c *ir.Construct, body []*ir.Stmt) (out code) {
	defer x.names.restore(x.names.mark())
	p := x.privatize(&out, c.Data, false)
	out.add(x.statements(body)...)
	out.add(x.combineTeams(p.reductions)...)
	return out
}

// request records, for Kernel.Plan, how many threads a parallel region asks for. threads is nil if it gives no number.
func (x expander) request(threads *ir.Expr) {
	if !x.form.alone && x.team.canFork() {
		x.kernel.requests = append(x.kernel.requests, threads)
	}
}

func (x expander) parallel(c *ir.Construct, body []*ir.Stmt) code {
	request := cmp.Or(x.expr(c.Threads), x.defaultThreads)
	x.request(request)
	count, _ := constant(request)
	// A thread may have private memory that it reaches through a pointer, such as a variable-length array. Iterations
	// that run in step (see jam) would wrongly share that memory, so the region is then not marked concurrent.
	ownsMemory := slices.ContainsFunc(c.Data, func(d *ir.Datum) bool {
		return d.Sharing != ir.Shared && d.Var.Count != nil || d.Sharing == ir.Reduced && !d.Var.Type.Equal(d.Reducer.Out.Type)
	})
	if o, plain := outlineOf(body); plain && o.ownsMemory {
		ownsMemory = true
	}
	x.team.concurrent = x.team.canFork() && c.If == nil && (request == nil || count > 1) && !ownsMemory
	if request != nil {
		request = least(greatest(request, one()), workItems())
	}
	if c.If != nil {
		request = ir.Conditional(ir.Int, x.expr(c.If), cmp.Or(request, workItems()), one())
	}
	return x.fork(request, func(inner expander) code { return inner.block(c.Data, body, inner.team.together()) })
}

// fork expands a parallel region that runs body on the requested number of threads, or on all of the team's threads if
// request is nil. A nested region gets one thread.
func (x expander) fork(request *ir.Expr, body func(expander) code) (out code) {
	outer := x.team.nesting
	x.team.nesting = outer.inParallel(x.form.alone)
	x.team.depth++
	if x.team.level != nil {
		x.team.level = ir.Add(x.team.level, one())
	}
	if x.team.forked == outer.forked {
		if request.HasEffects() {
			out.add(ir.Do(request))
		}
		return append(out, body(x)...)
	}
	fork := &ir.Stmt{Kind: ir.Fork, Expr: request}
	x.team.size = workItems()
	if request != nil {
		fork.Var = x.newVar("threads", ir.Int)
		x.team.size = ir.Ref(fork.Var)
	}
	fork.Body = body(x)
	return code{fork}
}

func (x expander) single(c *ir.Construct, body []*ir.Stmt) (out code) {
	run := x.block(c.Data, body, false)
	var receive code
	for _, d := range c.Data {
		if d.Sharing&ir.Broadcast == 0 || !x.team.together() {
			continue
		}
		own := x.variable(d.Var)
		if d.Var.Count != nil { // the other threads copy from the first thread's array
			first := x.declare(&out, d.Var.Name+"_broadcast", d.Var.Type, nil)
			first.Var.Team = true
			run.add(ir.Set(first, own))
			bytes := ir.Mul(x.expr(d.Var.Count), ir.Number(d.Var.Type.Elem.Size))
			receive.add(ir.When(ir.Binary(own, "!=", first), copyBytes(own, first, bytes)))
			continue
		}
		shared := x.declare(&out, d.Var.Name+"_broadcast", d.Var.Type, nil)
		shared.Var.Team = true
		run.add(assign(shared, own))
		receive.add(assign(own, shared))
	}
	out.add(ir.When(ir.Binary(x.team.thread(), "==", zero()), run...))
	out.add(x.barrierUnless(c.NoWait)...)
	if receive != nil {
		out.add(append(receive, x.barrier()...)...)
	}
	return out
}

// critical expands a critical region. The threads of a team take turns (ir.Turns) instead of using a lock, because a
// GPU does not promise that one work-item makes progress while another spins. A lock then excludes the other teams.
func (x expander) critical(name string, body []*ir.Stmt) (out code) {
	takesTurns := x.team.forked && !x.team.exclusive && !x.kernel.CPU // a CPU already runs the threads one at a time
	x.team.exclusive, x.team.concurrent = true, false
	out = x.statements(body)
	if x.kernel.league != noTeams {
		if x.locks[name] == 0 {
			x.locks[name] = int64(len(x.locks)) + 1
		}
		if x.locks[name] >= lockWords {
			x.fail("a region has too many critical regions with different names")
		}
		lock := x.control(x.locks[name])
		out = code{ir.Do(ir.Builtin(ir.VoidType, "tf_lock", lock)), ir.Group(out...), ir.Do(ir.Builtin(ir.VoidType, "tf_unlock", lock))}
	}
	if takesTurns {
		return code{{Kind: ir.Turns, Body: out}}
	}
	return code{ir.Group(out...)}
}
