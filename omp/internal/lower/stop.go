package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// stopAtFaults makes a thread stop when it raises a fault. OpenCL C cannot abort a kernel, and continuing after a stack
// overflow or a failed assertion could crash or loop for ever. So the thread sets a flag and returns, and so do its
// callers:
//
//	tf_fault(1);    →    tf_fault(1); stopped = 1; return;
//	x = f();        →    t = f(); if (stopped) return; x = t;
//
// The other threads must not wait for a stopped thread, nor use the results that it failed to produce. They check the
// fault word after each barrier, and while they wait for a lock.
func stopAtFaults(l *lowering) {
	if l.specials[FaultWord] == nil {
		return
	}
	s := &stopper{lowering: l, mayStop: map[*ir.Func]bool{}}
	for _, f := range l.functions() {
		s.function, s.end = f, ""
		f.Body = replaceStatements(l.hoist(f.Body, s.stops), s.statement)
	}
	if s.end != "" {
		l.main.Body = append(l.main.Body, label(s.end))
	}
}

type stopper struct {
	*lowering
	mayStop map[*ir.Func]bool
	stopped *ir.Expr // nil until a function needs it

	function *ir.Func
	end      string // the label at the end of the kernel; empty until a jump needs it
}

func (s *stopper) stops(e *ir.Expr) bool {
	return isBuiltin(e, faultBuiltin) || isBuiltin(e, "tf_lock") || e != nil && s.mayStop[e.Callee]
}

func (s *stopper) statement(out *code, statement *ir.Stmt) {
	switch e := statement.Expr; {
	case statement.Kind == ir.Barrier, statement.Kind == ir.Fork:
		out.add(statement, s.stopIfFaulted())
	case !s.stops(e):
		out.add(statement)
	case e.Op == ir.OpCall:
		out.add(statement, ir.When(s.stopped, s.leave()...))
	case e.Text == faultBuiltin:
		out.add(statement)
		out.add(s.stop()...)
	default:
		lock := s.temporary(out, "lock", e.Args[0].Type, e.Args[0])
		out.add(ir.Loop(ir.Unary("!", ir.Builtin(ir.Int, "tf_try_lock", lock)), nil, s.stopIfFaulted()))
	}
}

func (s *stopper) stopIfFaulted() *ir.Stmt {
	return ir.When(ir.Builtin(ir.Int, "tf_atomic_load", ir.Cast(s.special(FaultWord), ir.PointerTo(ir.Int))), s.stop()...)
}

// stop returns code that leaves the current function, and sets the flag that makes its callers return too.
func (s *stopper) stop() code {
	if s.function == s.main {
		return s.leave()
	}
	if s.stopped == nil {
		s.stopped = s.workItemVariable("stopped")
	}
	return slices.Concat(code{ir.Set(s.stopped, one())}, s.leave())
}

func (s *stopper) leave() code {
	if s.function != s.main {
		s.mayStop[s.function] = true
		return s.returnAnything(s.function)
	}
	if s.end == "" {
		s.end = s.newLabel("end")
	}
	return code{jump(s.end)}
}
