package lower

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// construct expands an OpenMP construct.
func (s scope) construct(c *ir.Construct, body []*ir.Stmt) code {
	if c.Name == "atomic" {
		return s.atomic(c.Argument, body)
	}
	s.dependsOnCaller++
	outer := s.binder
	s.traits, s.binder = slices.Concat(s.traits, c.Traits), c.Name
	switch c.Name {
	case "teams":
		return s.teams(c, body)
	case "parallel":
		return s.parallel(c, body)
	case "loop":
		return s.loop(c, body, outer)
	case "barrier":
		return s.barrier()
	case "masked":
		return code{ir.When(ir.Binary(s.thread, "==", s.expr(c.Threads)), s.statements(body)...)}
	case "single":
		return s.single(c, body)
	case "critical":
		return s.critical(c.Argument, body)
	case "task":
		return s.block(s.taskData(c, body), body, false)
	case "scope":
		return append(s.block(c.Data, body, s.together), s.barrierUnless(c.NoWait)...)
	}
	return s.block(c.Data, body, false)
}

// block runs a body with private copies. If shared, all the threads run it and reduce together.
func (s scope) block(data []*ir.Datum, body []*ir.Stmt, shared bool) (out code) {
	inner, p := s.privatize(&out, data, body, shared)
	out.add(inner.statements(body)...)
	out.add(s.combine(p.reductions, shared)...)
	return code{ir.Group(out...)}
}

func (s scope) barrier() code { return s.barrierUnless(false) }

func (s scope) barrierUnless(noWait bool) code {
	if !s.together || noWait {
		return nil
	}
	return code{{Kind: ir.Barrier}}
}

func (s scope) teams(c *ir.Construct, body []*ir.Stmt) (out code) {
	s.league = max(s.league, fewTeams)
	inner, p := s.privatize(&out, c.Data, body, false)
	out.add(inner.statements(body)...)
	out.add(s.combineTeams(p.reductions)...)
	return out
}

func (s scope) parallel(c *ir.Construct, body []*ir.Stmt) (out code) {
	request := cmp.Or(s.expr(c.Threads), s.defaultThreads)
	count, _ := evaluate(request, nil)
	if s.concurrent = s.level == 0 && c.If == nil && (request == nil || count > 1); s.level == 0 {
		s.requests = append(s.requests, request)
		// Any code but a shared loop runs once for each thread, and so can count them.
		if len(body) != 1 || body[0].Construct == nil || body[0].Construct.Nest == nil ||
			!body[0].Construct.Nest.Threads && !body[0].Construct.Nest.Unbound {
			s.countsThreads = true
		}
	}
	if request != nil {
		request = least(greatest(request, one()), workItems())
	}
	if c.If != nil {
		if request == nil {
			request = workItems()
		}
		request = ir.Conditional(ir.Int, s.expr(c.If), request, one())
	}
	return s.fork(request, func(inner scope) code { return inner.block(c.Data, body, inner.together) })
}

// fork runs a body on as many threads as requested, or on all if the request is nil. Nested regions get one.
func (s scope) fork(request *ir.Expr, body func(scope) code) (out code) {
	s.level++
	s.binder = "parallel"
	if s.alone || s.level > 1 || s.exclusive || s.function != nil {
		if request != nil && request.HasEffects() {
			out.add(ir.Do(request))
		}
		s.thread, s.threads, s.together = zero(), one(), false
		return append(out, body(s)...)
	}
	fork := &ir.Stmt{Kind: ir.Fork, Expr: request}
	s.thread, s.threads, s.together = workItem(), workItems(), true
	if request != nil {
		fork.Var = s.variable("threads", ir.Int)
		s.threads = ir.Ref(fork.Var)
	}
	s.outerThread, s.outerThreads = s.thread, s.threads
	fork.Body = body(s)
	return code{fork}
}

func (s scope) single(c *ir.Construct, body []*ir.Stmt) (out code) {
	run := s.block(c.Data, body, false)
	var receive code
	for _, d := range c.Data {
		if d.Sharing&ir.Broadcast == 0 || !s.together {
			continue
		}
		if d.Var.Count != nil {
			s.fail("copyprivate cannot take the variable-length array %s on a device", d.Var.Name)
		}
		own, shared := s.expr(ir.Ref(d.Var)), s.declare(&out, d.Var.Name+"_broadcast", d.Var.Type, nil)
		shared.Var.Team = true
		run.add(assign(shared, own))
		receive.add(assign(own, shared))
	}
	out.add(ir.When(ir.Binary(s.thread, "==", zero()), run...))
	if out.add(s.barrierUnless(c.NoWait)...); receive != nil {
		out.add(append(receive, s.barrier()...)...)
	}
	return out
}

// critical excludes the team's other threads by taking turns, which needs no work-item to make progress while another
// spins. A lock then excludes the other teams.
func (s scope) critical(name string, body []*ir.Stmt) (out code) {
	takesTurns := s.outerThread != nil && !s.exclusive && !s.CPU // where they always do
	s.exclusive, s.concurrent = true, false
	out = s.statements(body)
	if s.league != noTeams {
		if s.locks[name] == 0 {
			s.locks[name] = int64(len(s.locks)) + 1
		}
		if s.locks[name] >= ControlBytes/ir.Int.Size {
			s.fail("a region has too many critical regions with different names")
		}
		lock := s.control(s.locks[name])
		out = code{ir.Do(ir.Builtin(ir.VoidType, "tf_lock", lock)), ir.Group(out...), ir.Do(ir.Builtin(ir.VoidType, "tf_unlock", lock))}
	}
	if takesTurns {
		return code{{Kind: ir.Turns, Body: out}}
	}
	return code{ir.Group(out...)}
}
