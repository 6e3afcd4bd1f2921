package lower

import (
	"github.com/tofrom-dev/tofrom/internal/invariants"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// Origin is where a kernel gets the value of a capture that has a Within.
type Origin = byte

// The origins.
const (
	// Read has the kernel read the value behind its holder.
	Read Origin = iota
	// Passed makes it a parameter, like any other capture.
	Passed
	// Usual makes it the constant that the Within names.
	Usual
)

// Specialize is like Lower, and takes an Origin for each capture. Those that are left out are Read. A holder gets no
// parameter if the kernel needs it for nothing.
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

// idlePointers returns the captures that are pointers which the kernel neither uses nor reads other captures through.
// Flang passes two pointers for an array with a descriptor and uses one, and a device takes only so many arguments.
func (l *lowering) idlePointers(body []*ir.Stmt) map[int]bool {
	idle, named := map[int]bool{}, map[*ir.Var]bool{}
	for i, c := range l.captures {
		idle[i] = c.Passing == ir.ByPointee && c.Within == nil
	}
	var copier ir.Copier // unlike a visitor, it also meets the variables in clauses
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

// readWithin returns a variable of the kernel that starts as the value behind a holder.
func (b *builder) readWithin(c *ir.Capture, holder *ir.Expr) *ir.Expr {
	t := c.Var.Type
	stored := objectAt(ir.Cast(holder, bytePointer), c.Within.Offset, t)
	return b.uniform(c.Var.Name, t, ir.Conditional(t, holder, stored, ir.Cast(zero(), t)))
}
