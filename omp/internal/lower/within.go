package lower

import (
	"github.com/tofrom-dev/tofrom/internal/invariants"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// Origin says where a kernel gets the value of a capture that has an ir.Within. Such a value is stored in the memory
// that another capture, its holder, points to. An example is a stride in a Fortran array descriptor.
type Origin = byte

// The origins.
const (
	// Read makes the kernel load the value through its holder.
	Read Origin = iota
	// Passed makes the value a parameter, like any other capture.
	Passed
	// Usual compiles in the constant Within.Usual as the value.
	Usual
)

// Specialize is like Lower, but takes a Target, and an Origin for each capture. Captures beyond the end of origins are
// Read. A holder that the kernel does not need gets no parameter.
func Specialize(p *ir.Program, target Target, origins []Origin) (*Kernel, error) {
	return lower(p, target, invariants.Enabled, origins)
}

func (l *lowering) originOf(capture int) Origin {
	switch {
	case l.captures[capture].Within == nil:
		return Passed
	case capture < len(l.origins):
		return l.origins[capture]
	}
	return Read
}

// idlePointers marks, by index, the pointer captures that need no parameter: the kernel neither uses them nor reads
// other captures through them. Flang passes two pointers for an array with a descriptor and uses only one, and a device
// limits the size of a kernel's arguments.
func (l *lowering) idlePointers(body []*ir.Stmt) map[int]bool {
	idle, named := map[int]bool{}, map[*ir.Var]bool{}
	for i, c := range l.captures {
		idle[i] = c.Passing == ir.ByPointee && c.Within == nil
	}
	var copier ir.Copier // unlike ir.Visitor, a Copier also sees the variables in clauses
	copier.Var = func(v *ir.Var) *ir.Var {
		if !named[v] {
			named[v] = true
			copier.Expr(v.Count)
		}
		return v
	}
	copier.Stmts(body)
	for i := len(l.captures) - 1; i >= 0; i-- { // a holder comes before what it holds
		c := l.captures[i]
		idle[i] = idle[i] && !named[c.Var]
		if !idle[i] && l.originOf(i) == Read {
			idle[c.Within.Holder] = false
		}
	}
	return idle
}

// readWithin returns a kernel variable that is initialized by loading the capture c through its holder. The value is 0
// if the holder is null.
func (b *builder) readWithin(c *ir.Capture, holder *ir.Expr) *ir.Expr {
	t := c.Var.Type
	stored := objectAt(ir.Cast(holder, bytePointer), c.Within.Offset, t)
	return b.uniform(c.Var.Name, t, ir.Conditional(t, holder, stored, ir.Cast(zero(), t)))
}
