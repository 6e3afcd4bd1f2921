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
func Specialize(p *ir.Program, cpu bool, origins []Origin) (*Kernel, error) {
	return lower(p, cpu, invariants.Enabled, origins)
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

// idleHolders returns the captures that hold others, and that the kernel neither uses nor reads any of those from.
func (l *lowering) idleHolders(body []*ir.Stmt) map[int]bool {
	idle := map[int]bool{}
	for _, c := range l.captures {
		if c.Within != nil {
			idle[c.Within.Holder] = true
		}
	}
	if len(idle) == 0 {
		return nil
	}
	named := map[*ir.Var]bool{}
	ir.Copier{Var: func(v *ir.Var) *ir.Var { // unlike a visitor, it also meets the variables in clauses
		named[v] = true
		return v
	}}.Stmts(body)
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
