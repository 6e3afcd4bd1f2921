package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// class is a set of pointers together with the variables that they may point into. All of these must use the same
// address space. Classes form a union-find structure, in which find returns the representative.
type class struct {
	parent *class
	holds
}

// holds is a set of flags for the kinds of things in a class. They decide the class's address space.
type holds uint8

const (
	globalMemory   holds = 1 << iota
	threadVariable       // a variable of one thread
	teamVariable         // a variable of the whole team, in local memory
	teamPointer          // a pointer that all the threads of a team read
)

func (c *class) find() *class {
	for c.parent != nil {
		if c.parent.parent != nil {
			c.parent = c.parent.parent
		}
		c = c.parent
	}
	return c
}

func (c *class) merge(d *class) *class {
	if c, d = c.find(), d.find(); c != d {
		d.parent, c.holds = c, c.holds|d.holds
	}
	return c
}

func (c *class) makeGlobal() { c.find().holds |= globalMemory }

func (h holds) space() ir.Space {
	switch h {
	case threadVariable:
		return ir.Private
	case teamVariable, teamVariable | teamPointer:
		return ir.Local
	}
	return ir.Global
}

// classes holds the address-space classes of one function.
type classes struct {
	ofKernel map[*ir.Var]bool
	others   map[*ir.Func]*classes

	homes   map[*ir.Var]*class // where each variable lives
	targets map[*ir.Var]*class // where each pointer variable points
	exprs   map[*ir.Expr]*class
	result  *class

	// ports are the classes whose address spaces the caller decides. They are the classes of the function's pointer
	// parameters and of its pointer result, except those that must be global anyway.
	ports []*class
	// calls holds, for each call in the function, the caller's class for each port of the callee.
	calls map[*ir.Expr][]*class
}

func (n *classes) home(v *ir.Var) *class {
	if n.homes[v] == nil {
		n.homes[v] = &class{holds: threadVariable}
		if v.Team {
			n.homes[v].holds = teamVariable
		}
	}
	return n.homes[v]
}

func (n *classes) target(v *ir.Var) *class {
	switch {
	case n.targets[v] != nil:
	case n.ofKernel[v]:
		n.targets[v] = &class{holds: globalMemory}
	case v.Team:
		n.targets[v] = &class{holds: teamPointer}
	default:
		n.targets[v] = &class{}
	}
	return n.targets[v]
}

// scan merges the classes that a function's code connects.
func (n *classes) scan(body []*ir.Stmt) {
	ir.Visitor{
		Expr: func(e *ir.Expr) { n.pointer(e) },
		Stmt: func(s *ir.Stmt) {
			switch {
			case s.Expr == nil || !isPointer(s.Expr):
			case s.Kind == ir.Declare:
				n.target(s.Var).merge(n.pointer(s.Expr))
			case s.Kind == ir.Return:
				n.result.merge(n.pointer(s.Expr))
			}
		},
	}.Stmts(body...)
}

// place returns the class of the memory that an lvalue is in.
func (n *classes) place(e *ir.Expr) *class {
	switch e.Op {
	case ir.OpVar:
		return n.home(e.Var)
	case ir.OpMember:
		return n.place(e.Args[0])
	case ir.OpDeref, ir.OpIndex:
		return n.pointer(e.Args[0])
	}
	return &class{holds: threadVariable} // a struct that a function returned
}

// pointer returns the class of an expression, which is nil unless it is a pointer.
func (n *classes) pointer(e *ir.Expr) *class {
	if !isPointer(e) && e.Op != ir.OpCall {
		n.infer(e)
		return nil
	}
	if n.exprs[e] == nil {
		n.exprs[e] = n.infer(e)
	}
	return n.exprs[e]
}

// infer merges the classes of those operands of e that must share an address space. It returns the class of e itself if
// e is a pointer.
func (n *classes) infer(e *ir.Expr) *class {
	switch e.Op {
	case ir.OpVar:
		if isPointer(e) {
			return n.target(e.Var)
		}
	case ir.OpAddress, ir.OpDecay:
		if x := e.Args[0]; x.Op == ir.OpVar && isPointer(x) {
			// The pointer x can now be loaded from memory, and pointers in memory always point to global memory.
			n.target(x.Var).makeGlobal()
		}
		return n.place(e.Args[0])
	case ir.OpCast:
		switch x := e.Args[0]; {
		case isPointer(x) && e.Type.IsInteger():
			n.pointer(x).makeGlobal()
		case isPointer(x):
			return n.pointer(x)
		case x.Is(0) && isPointer(e):
			return &class{}
		}
	case ir.OpAssign, ir.OpPostfix, ir.OpBinary, ir.OpConditional:
		return n.operands(e)
	case ir.OpCall:
		return n.call(e)
	case ir.OpBuiltin:
		facts := e.Facts()
		for _, i := range facts.Global {
			if i < len(e.Args) && isPointer(e.Args[i]) {
				n.pointer(e.Args[i]).makeGlobal()
			}
		}
		if facts.ReturnsFirst {
			return n.pointer(e.Args[0])
		}
	}
	if !isPointer(e) {
		return nil
	}
	return &class{holds: globalMemory}
}

// operands merges the pointers that an operator compares, assigns or chooses between.
func (n *classes) operands(e *ir.Expr) (c *class) {
	operands := e.Args
	switch {
	case e.Op == ir.OpConditional, e.Text == ",":
		operands = operands[1:]
	case e.Text == "&&", e.Text == "||":
		return nil
	}
	for _, x := range operands {
		switch {
		case !isPointer(x):
		case c == nil:
			c = n.pointer(x)
		default:
			c = c.merge(n.pointer(x))
		}
	}
	return c
}

// call gives one call site a fresh class for each port of the callee, so that one call does not constrain the address
// spaces of another. It returns the class of the result.
func (n *classes) call(e *ir.Expr) *class {
	callee, standIns := n.others[e.Callee], map[*class]*class{}
	for _, port := range callee.ports {
		standIns[port] = &class{holds: port.holds}
		n.calls[e] = append(n.calls[e], standIns[port])
	}
	standIn := func(c *class) *class {
		if own := standIns[c.find()]; own != nil {
			return own
		}
		return &class{holds: globalMemory}
	}
	for i, arg := range e.Args {
		if isPointer(arg) {
			n.pointer(arg).merge(standIn(callee.target(e.Callee.Params[i])))
		}
	}
	return standIn(callee.result)
}
