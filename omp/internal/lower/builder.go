package lower

import (
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// builder makes variables and labels, and the parts of a kernel that any pass may ask for: its parameters, the messages
// of its faults, and its scratch memory.
type builder struct {
	kernel *Kernel
	// prologue declares the variables that every work-item computes for itself at the start of the kernel.
	prologue code
	// ofKernel holds the kernel variables: the variables of the prologue, and the kernel's parameters. Any function may
	// use them. Those that are pointers point to global memory.
	ofKernel map[*ir.Var]bool
	// changing holds those variables of the prologue that are assigned again.
	changing map[*ir.Var]bool

	lastID   int
	specials map[Source]*ir.Expr
	faults   map[string]int
	areas    map[bool]*area // keyed by slot.perThread
}

func newBuilder(p *ir.Program, target Target) *builder {
	return &builder{
		kernel: &Kernel{
			Name: p.Region.Name, At: p.Region.At, Math: p.Math, Target: target, LaxAliasing: p.LaxAliasing,
			records: p.Records, values: values{},
		},
		ofKernel: map[*ir.Var]bool{}, changing: map[*ir.Var]bool{},
		specials: map[Source]*ir.Expr{}, faults: map[string]int{}, areas: map[bool]*area{},
	}
}

func (b *builder) newVar(name string, t *ir.Type) *ir.Var {
	b.lastID++
	return &ir.Var{ID: b.lastID, Name: name, Type: t}
}

// copyVar returns a new variable that is like v in all but its identity.
func (b *builder) copyVar(v *ir.Var) *ir.Var {
	copied := *v
	b.lastID++
	copied.ID = b.lastID
	return &copied
}

// temporary adds the declaration of a new variable to out. The value may be nil.
func (b *builder) temporary(out *code, name string, t *ir.Type, value *ir.Expr) *ir.Expr {
	v := b.newVar(name, t)
	out.add(ir.Let(v, value))
	return ir.Ref(v)
}

// A label's prefix tells whether lowering made it or the program did.
const (
	ownLabel  = "tf_"
	userLabel = "user_"
)

func (b *builder) newLabel(name string) string {
	b.lastID++
	return fmt.Sprintf("%s%s_%d", ownLabel, name, b.lastID)
}

// renameLabels gives unique new names to the labels in a function's body, and updates the gotos to match.
func (b *builder) renameLabels(body []*ir.Stmt) {
	names := map[string]string{}
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Kind != ir.Label && s.Kind != ir.Goto {
			return
		}
		switch {
		case names[s.Text] != "":
		case isOwnLabel(s.Text):
			names[s.Text] = b.newLabel("copy")
		default:
			b.lastID++
			names[s.Text] = fmt.Sprint(userLabel, b.lastID)
		}
		s.Text = names[s.Text]
	}}.Stmts(body...)
}

func isOwnLabel(name string) bool { return strings.HasPrefix(name, ownLabel) }

// returnAnything returns code that leaves f with an undefined result.
func (b *builder) returnAnything(f *ir.Func) (out code) {
	leave := &ir.Stmt{Kind: ir.Return}
	if f.Result.Kind != ir.Void {
		leave.Expr = b.temporary(&out, "undefined", f.Result, nil)
	}
	return append(out, leave)
}

func (b *builder) parameter(name string, t *ir.Type, p Param) *ir.Expr {
	p.Var = b.newVar(name, t)
	b.kernel.Params, b.ofKernel[p.Var] = append(b.kernel.Params, p), true
	return ir.Ref(p.Var)
}

var specialParams = map[Source]ir.Var{
	Scratch:       {Name: "scratch", Type: bytePointer},
	Heap:          {Name: "heap", Type: bytePointer},
	FaultWord:     {Name: "fault", Type: bytePointer},
	Output:        {Name: "output", Type: bytePointer},
	FunctionTable: {Name: "functions", Type: ir.PointerTo(ir.Ulong)},
	DeviceNumber:  {Name: "device", Type: ir.Int},
	DeviceCount:   {Name: "devices", Type: ir.Int},
	ThreadLimit:   {Name: "thread_limit", Type: ir.Int},
	TeamLimit:     {Name: "team_limit", Type: ir.Int},
	ThreadCount:   {Name: "threads", Type: ir.Int},
	FirstTeam:     {Name: "first_team", Type: ir.Int},
	TeamCount:     {Name: "teams", Type: ir.Int},
	FoldGroup:     {Name: "fold_group", Type: ir.Int},
}

// special returns a parameter that belongs to no variable of the program.
func (b *builder) special(source Source) *ir.Expr {
	if b.specials[source] == nil {
		b.specials[source] = b.parameter(specialParams[source].Name, specialParams[source].Type, Param{Source: source})
	}
	return b.specials[source]
}

// uniform declares a variable in the kernel's prologue, and returns it. Its value must not change afterwards.
func (b *builder) uniform(name string, t *ir.Type, value *ir.Expr) *ir.Expr {
	v := b.temporary(&b.prologue, name, t, value)
	b.ofKernel[v.Var] = true
	return v
}

// workItemVariable adds an int to the prologue that any function may change. It starts as 0.
func (b *builder) workItemVariable(name string) *ir.Expr {
	v := b.uniform(name, ir.Int, zero())
	b.changing[v.Var] = true
	return v
}

// kernelVariables returns the parameters and the variables of the prologue.
func (b *builder) kernelVariables() (all []*ir.Var) {
	for _, p := range b.kernel.Params {
		all = append(all, p.Var)
	}
	for _, s := range b.prologue {
		all = append(all, s.Var)
	}
	return all
}

// storageAt returns an lvalue for the object of type t at an address. The prologue computes the address once, so it
// must not change while the kernel runs.
func (b *builder) storageAt(name string, t *ir.Type, address *ir.Expr) *ir.Expr {
	if t.Kind == ir.Array {
		return ir.Deref(ir.Cast(b.uniform(name, ir.PointerTo(t.Elem), address), ir.PointerTo(t)))
	}
	return ir.Deref(b.uniform(name, ir.PointerTo(t), address))
}

// control returns the address of one of the control words at the start of scratch memory; see lockWords. Each word is
// zero when the kernel starts, and the kernel must leave it zero for the next launch.
func (b *builder) control(index int64) *ir.Expr {
	return ir.Add(ir.Cast(b.special(Scratch), ir.PointerTo(ir.Int)), ir.Number(index))
}

// faultBuiltin reports a run-time error, for which the host ends the program with a message. See stopAtFaults for how
// the kernel stops.
const faultBuiltin = "tf_fault"

// messageBuiltin returns the number of a fault message. The text may be only one part of the final message, since a
// fault can combine two numbers; see Kernel.Fault.
const messageBuiltin = "tf_message"

// faultNumber returns the value of FaultWord that stands for a message.
func (b *builder) faultNumber(message string) *ir.Expr {
	if b.faults[message] == 0 {
		if len(b.kernel.Faults) == 1<<ir.MessageBits-1 {
			source.Fail(b.kernel.At, "this region has more than %d places that can fail on a device", len(b.kernel.Faults))
		}
		b.kernel.Faults = append(b.kernel.Faults, message)
		b.faults[message] = len(b.kernel.Faults)
	}
	return ir.Number(int64(b.faults[message]))
}

func (b *builder) fault(number *ir.Expr) *ir.Expr {
	return ir.Builtin(ir.VoidType, faultBuiltin, b.special(FaultWord), number)
}

// faultWhen returns a statement that fails with a message under a condition.
func (b *builder) faultWhen(condition *ir.Expr, format string, args ...any) *ir.Stmt {
	return ir.When(condition, ir.Do(b.fault(b.faultNumber(fmt.Sprintf(format, args...)))))
}
