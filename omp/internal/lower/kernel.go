package lower

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Kernel is a lowered region.
type Kernel struct {
	Name    string
	At      source.Position
	Params  []Param
	Body    []*ir.Stmt
	Funcs   []*ir.Func // each before its callers
	Records map[string]*ir.Record
	Math    ir.Math
	CPU     bool
	// Faults are the messages for the values of FaultWord, from 1 on.
	Faults []string
	// Functions are the symbols of the functions whose addresses the kernel needs.
	Functions []string

	slots    []*slot
	requests []*ir.Expr // the threads that each parallel region asks for; nil for no number
	league   league
	values   map[*ir.Var]*ir.Expr // of the variables that keep their first
}

// league is how many teams a kernel can use.
type league uint8

const (
	noTeams league = iota
	fewTeams
	manyTeams // they share a loop
	oneTeam   // they would race
)

// Param is a parameter of a kernel.
type Param struct {
	Var    *ir.Var
	Source Source
	Index  int    // of the capture or slot
	Symbol string // of a variable with static storage
}

// Source is what the host passes for a parameter.
type Source uint8

// The sources.
const (
	CaptureValue Source = iota
	CaptureAddress
	CaptureOffset // the bytes to add to the CaptureAddress before it; if that is null, the pointer's own value
	SymbolAddress
	Scratch // Launch.Scratch bytes for this launch alone, of which the first ControlBytes are zero before and after it
	SlotOffset
	SlotStride
	Heap      // HeapBytes that start as zeros and last as long as the program
	FaultWord // an int that starts as zero
	DeviceNumber
	DeviceCount
	ThreadLimit
	TeamLimit     // 0 for none
	ThreadCount   // Launch.Threads
	FunctionTable // the address of each of Kernel.Functions, as a ulong
	Output        // the buffer that printf writes to, which the builtin tf_output returns
)

// The sizes of the memory that kernels are given.
const (
	ControlBytes = 256
	HeapBytes    = 8 << 20
)

var bytePointer = ir.PointerTo(ir.Char)

func (l *lowering) parameter(name string, t *ir.Type, p Param) *ir.Expr {
	p.Var = l.newVar(name, t)
	l.Params = append(l.Params, p)
	return ir.Ref(p.Var)
}

// special returns a parameter that belongs to no variable.
func (l *lowering) special(source Source) *ir.Expr {
	if l.specials[source] == nil {
		name, t := map[Source]string{
			Scratch: "scratch", Heap: "heap", FaultWord: "fault", Output: "output",
			DeviceNumber: "device", DeviceCount: "devices", ThreadLimit: "thread_limit", TeamLimit: "team_limit", ThreadCount: "threads",
		}[source], ir.Int
		if source == Scratch || source == Heap || source == FaultWord || source == Output {
			t = bytePointer
		}
		l.specials[source] = l.parameter(name, t, Param{Source: source})
	}
	return l.specials[source]
}

// control returns the address of a word that is zero when the kernel starts and must be when it ends.
func (l *lowering) control(index int64) *ir.Expr {
	return ir.Add(ir.Cast(l.special(Scratch), ir.PointerTo(ir.Int)), ir.Number(index))
}

func (l *lowering) fault(message string) *ir.Expr {
	l.Faults = append(l.Faults, message)
	return ir.Builtin(ir.VoidType, "tf_fault", l.special(FaultWord), ir.Number(int64(len(l.Faults))))
}

// uniform declares a variable that every work-item computes for itself and none changes.
func (l *lowering) uniform(name string, t *ir.Type, value *ir.Expr) *ir.Expr {
	v := l.newVar(name, t)
	l.prologue, l.levels[v] = append(l.prologue, ir.Let(v, value)), -1
	return ir.Ref(v)
}

// bindCaptures makes the parameters for a region's captures, and returns the copies of those that it changes.
func (s scope) bindCaptures(r *ir.Region) (copies []*ir.Stmt) {
	uses := ir.UsesIn(r.Body)
	for i, c := range r.Captures {
		v := c.Var
		var value *ir.Expr
		if c.Passing == ir.ByValue {
			value = s.parameter(v.Name, v.Type, Param{Source: CaptureValue, Index: i})
		} else {
			value = s.capturedAddress(c, i)
		}
		if c.Passing != ir.ByAddress && uses.MayChange(v) {
			own := s.variable(v.Name, v.Type)
			copies, value = append(copies, s.let(own, value)), ir.Ref(own)
		}
		s.bindings[v.ID] = value
	}
	return copies
}

func (s scope) capturedAddress(c *ir.Capture, index int) *ir.Expr {
	v := c.Var
	passed := s.parameter(v.Name+"_at", bytePointer, Param{Source: CaptureAddress, Index: index})
	address, offset := passed, (*ir.Expr)(nil)
	if c.Biased || c.Passing == ir.ByPointee { // any pointer may lie outside the block that it leads to
		offset = s.parameter(v.Name+"_offset", ir.Long, Param{Source: CaptureOffset, Index: index})
		address = ir.Add(passed, offset)
	}
	switch {
	case c.Passing == ir.ByPointee:
		return s.uniform(v.Name, v.Type, ir.Conditional(bytePointer, passed, address, offset))
	case v.Count != nil:
		return s.uniform(v.Name, v.Type, address)
	case c.ReadOnce:
		return s.uniform(v.Name, v.Type, ir.Deref(ir.Cast(address, ir.PointerTo(v.Type))))
	}
	return s.storageAt(v.Name, v.Type, address)
}

// storageAt returns the object at an address that is the same for the whole kernel.
func (l *lowering) storageAt(name string, t *ir.Type, address *ir.Expr) *ir.Expr {
	if t.Kind == ir.Array {
		return ir.Deref(ir.Cast(l.uniform(name, ir.PointerTo(t.Elem), address), ir.PointerTo(t)))
	}
	return ir.Deref(l.uniform(name, ir.PointerTo(t), address))
}

// symbol returns a variable with static storage.
func (s scope) symbol(v *ir.Var) *ir.Expr {
	if s.symbols[v.Symbol] == nil {
		if !s.program.Variables[v.Symbol] && !s.program.Incomplete {
			s.fail("no file defines %s for the device; put its definition under declare target", v.Name)
		}
		address := s.parameter(v.Name+"_at", bytePointer, Param{Source: SymbolAddress, Symbol: v.Symbol})
		s.symbols[v.Symbol] = ir.Address(s.storageAt(v.Name, v.Type, address))
	}
	return ir.Deref(ir.Cast(s.symbols[v.Symbol], ir.PointerTo(v.Type)))
}
