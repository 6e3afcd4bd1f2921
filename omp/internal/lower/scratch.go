package lower

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// slot is a part of the scratch memory. It is divided into equal stretches, one for each team or one for each thread.
type slot struct {
	bytes         *ir.Expr // the size of a stretch, which the host computes if it can
	perThread     bool
	outlastsWave  bool // each team of every wave has its own stretch; otherwise each wave reuses the stretches
	start, stride *ir.Expr
}

const (
	slotAlignment = 128
	// scratchAlignment is the alignment that generated code may assume for the address of a stretch.
	scratchAlignment = 16
)

func strideFor(bytes int64) int64 { return roundUp(max(bytes, 1), slotAlignment) }

// newSlot adds a slot to the kernel. If bytes is nil and stays so, Plan chooses a default size.
func (b *builder) newSlot(name string, bytes *ir.Expr, perThread bool) *slot {
	s, index := &slot{bytes: bytes, perThread: perThread}, len(b.kernel.slots)
	s.start = ir.Add(b.special(Scratch), b.parameter(name+"_offset", ir.Long, Param{Source: SlotOffset, Index: index}))
	if n, fixed := constant(bytes); fixed {
		s.stride = ir.Number(strideFor(n))
	} else {
		s.stride = b.parameter(name+"_stride", ir.Long, Param{Source: SlotStride, Index: index})
	}
	b.kernel.slots = append(b.kernel.slots, s)
	return s
}

func (s *slot) at(index *ir.Expr) *ir.Expr { return ir.Add(s.start, ir.Mul(long(index), s.stride)) }

// of returns the stretch of one of this team's threads.
func (s *slot) of(thread *ir.Expr) *ir.Expr {
	return s.at(ir.Add(ir.Mul(long(workGroup()), workItems()), thread))
}

// own returns the stretch of the thread or team that runs the code.
func (s *slot) own() *ir.Expr {
	if s.perThread {
		return s.of(workItem())
	}
	return s.at(workGroup())
}

// area is a slot that holds objects of fixed sizes, so that any number of them take only two parameters of the kernel.
type area struct {
	*slot
	used int64
}

// allocate returns the address of new scratch memory for an object, of which each thread or each team has its own.
func (b *builder) allocate(t *ir.Type, perThread bool) *ir.Expr {
	if b.areas[perThread] == nil {
		b.areas[perThread] = &area{slot: b.newSlot("variables", nil, perThread)}
	}
	a := b.areas[perThread]
	offset := roundUp(a.used, scratchAlignment)
	address := ir.Add(a.own(), ir.Number(offset))
	a.used = offset + max(t.Size, 1)
	if t.Align > scratchAlignment {
		address, a.used = aligned(address, t.Align), a.used+t.Align
	}
	a.bytes = ir.Number(a.used)
	return ir.Cast(address, ir.PointerTo(t))
}

// variableArray is an array whose length is known only at run time. It lives on the stack if a recursive function
// declares it, and otherwise in a slot of its own.
type variableArray struct {
	name      string
	at        source.Position
	bytes     *ir.Expr // the size, as an expression that the host may be able to evaluate
	perThread bool
}

const arrayTooLarge = "%v: %s does not fit in a device thread's storage; raise OMP_STACKSIZE"

// slotFor adds a slot for an array, and adds to out a check that the array's actual size, bytes, fits in the slot.
func (b *builder) slotFor(out *code, a *variableArray, bytes *ir.Expr) *slot {
	s := b.newSlot(a.name, a.bytes, a.perThread)
	if _, fixed := s.stride.Constant(); !fixed {
		out.add(b.faultWhen(ir.Binary(bytes, ">", s.stride), arrayTooLarge, a.at, a.name))
	}
	return s
}

func isReserve(e *ir.Expr) bool { return isBuiltin(e, ir.Reserve) }

// arrayOf returns the array that a call of ir.Reserve is for.
func (l *lowering) arrayOf(reserve *ir.Expr) *variableArray {
	index, _ := reserve.Args[1].Constant()
	return l.arrays[index]
}

// giveArraysSlots gives a slot to each variable-length array. One slot serves all the calls of a function, since
// without recursion a thread runs only one of them at a time.
func giveArraysSlots(l *lowering) {
	if len(l.arrays) == 0 {
		return
	}
	for _, f := range l.functions() {
		f.Body = replaceStatements(l.hoist(f.Body, isReserve), func(out *code, s *ir.Stmt) {
			if isReserve(s.Expr) {
				s.Expr = l.slotFor(out, l.arrayOf(s.Expr), s.Expr.Args[0]).own()
			}
			out.add(s)
		})
	}
}
