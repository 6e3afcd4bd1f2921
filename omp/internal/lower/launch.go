package lower

import (
	"cmp"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// slot is a part of the scratch memory with one stretch for each team, or for each thread.
type slot struct {
	bytes         *ir.Expr
	perThread     bool
	start, stride *ir.Expr
}

const slotAlignment = 128

func alignUp(bytes int64) int64 {
	return (max(bytes, 1) + slotAlignment - 1) / slotAlignment * slotAlignment
}

func (l *lowering) newSlot(name string, bytes *ir.Expr, perThread bool) *slot {
	s := &slot{bytes: bytes, perThread: perThread}
	s.start = ir.Add(l.special(Scratch), l.parameter(name+"_offset", ir.Long, Param{Source: SlotOffset, Index: len(l.slots)}))
	if n, fixed := evaluate(bytes, nil); fixed {
		s.stride = ir.Number(alignUp(n))
	} else {
		s.stride = l.parameter(name+"_stride", ir.Long, Param{Source: SlotStride, Index: len(l.slots)})
	}
	l.slots = append(l.slots, s)
	return s
}

func (s *slot) at(index *ir.Expr) *ir.Expr { return ir.Add(s.start, ir.Mul(long(index), s.stride)) }

// of returns the stretch of one of this team's threads.
func (s *slot) of(thread *ir.Expr) *ir.Expr { return s.at(ir.Add(ir.Mul(team(), workItems()), thread)) }

func (l *lowering) ownPart(s *slot) *ir.Expr {
	if s.perThread {
		return s.of(workItem())
	}
	return s.at(team())
}

// Request is what decides the shape of a launch.
type Request struct {
	Teams, ThreadLimit int64 // 0 without the clause
	ComputeUnits       int64
	MaxThreads         int64 // of a work-group of this kernel
	// StackBytes is the room for an array whose length only the device can tell.
	StackBytes int64
	// Value returns an integer capture.
	Value func(index int) int64
}

// Launch is the shape of one run of a kernel.
type Launch struct {
	Teams, Threads, ThreadLimit int64
	WorkItems                   int64 // of a work-group
	Scratch                     int64
	Offsets, Strides            []int64 // of the slots
}

const (
	maxThreads = 256
	// scratchBudget is what the scratch memory is kept within by using fewer teams.
	scratchBudget = 256 << 20
)

// Plan returns the shape of a launch.
func (k *Kernel) Plan(r Request) Launch {
	var value func(*ir.Var) (int64, bool)
	value = func(v *ir.Var) (int64, bool) {
		for _, p := range k.Params {
			if p.Var == v && p.Source == CaptureValue && v.Type.IsInteger() {
				return r.Value(p.Index), true
			}
		}
		if k.values[v] == nil {
			return 0, false
		}
		return evaluate(k.values[v], value)
	}
	plan := Launch{Threads: k.threads(r, value), Scratch: ControlBytes}
	plan.ThreadLimit = cmp.Or(r.ThreadLimit, plan.Threads)
	if plan.WorkItems = plan.Threads; k.CPU {
		plan.WorkItems = 1
	}

	var sizes []int64
	teamBytes := int64(1)
	for _, s := range k.slots {
		bytes, known := evaluate(s.bytes, value)
		if !known {
			bytes = r.StackBytes
		}
		size := alignUp(bytes)
		if plan.Strides = append(plan.Strides, size); s.perThread {
			size *= plan.Threads
		}
		sizes, teamBytes = append(sizes, size), teamBytes+size
	}
	switch affordable := max(scratchBudget/teamBytes, 1); {
	case k.league == noTeams, k.league == oneTeam:
		plan.Teams = 1
	case r.Teams > 0:
		plan.Teams = min(r.Teams, max(affordable, r.ComputeUnits))
	case k.league == fewTeams:
		plan.Teams = min(r.ComputeUnits, affordable)
	case k.CPU:
		plan.Teams = min(8*r.ComputeUnits, affordable) // enough to even out their running times
	case plan.Threads > 1:
		plan.Teams = min(16*r.ComputeUnits, affordable) // as many as a GPU keeps resident
	default:
		plan.Teams = min(64*r.ComputeUnits, affordable)
	}
	for _, size := range sizes {
		plan.Offsets, plan.Scratch = append(plan.Offsets, plan.Scratch), plan.Scratch+size*plan.Teams
	}
	return plan
}

func (k *Kernel) threads(r Request, value func(*ir.Var) (int64, bool)) int64 {
	usual := int64(128)
	if k.CPU {
		usual, r.MaxThreads = 8, maxThreads
	}
	threads := int64(1)
	for _, request := range k.requests {
		n, known := evaluate(request, value)
		if !known {
			n = cmp.Or(r.ThreadLimit, usual)
		}
		threads = max(threads, n)
	}
	return min(threads, maxThreads, r.MaxThreads, cmp.Or(r.ThreadLimit, threads))
}

// evaluate computes an integer on the host, if it needs only the variables that value knows.
func evaluate(e *ir.Expr, value func(*ir.Var) (int64, bool)) (int64, bool) {
	if e == nil || !e.Type.IsInteger() {
		return 0, false
	}
	if e.Op == ir.OpVar && value != nil {
		return value(e.Var)
	}
	var x [3]int64
	for i, arg := range e.Args {
		var known bool
		if x[min(i, 2)], known = evaluate(arg, value); !known {
			return 0, false
		}
	}
	var n int64
	switch operation := e.Text; {
	case e.Op == ir.OpLiteral:
		return e.Constant()
	case e.Op == ir.OpCast:
		n = x[0]
	case e.Op == ir.OpUnary && operation == "-":
		n = -x[0]
	case e.Op != ir.OpBinary && e.Op != ir.OpBuiltin:
		return 0, false
	case operation == "+":
		n = x[0] + x[1]
	case operation == "-":
		n = x[0] - x[1]
	case operation == "*":
		n = x[0] * x[1]
	case operation == "/" && x[0] >= 0 && x[1] > 0:
		n = x[0] / x[1]
	case operation == "<<" && x[1] >= 0:
		n = x[0] << x[1]
	case operation == "max" && e.Op == ir.OpBuiltin:
		n = max(x[0], x[1])
	default:
		return 0, false
	}
	return ir.Truncate(n, e.Type), true
}
