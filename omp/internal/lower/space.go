package lower

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// class is a set of pointers and of the variables that they may point into, which must all have one address space.
//
// OpenCL C 1.2 has no pointer that can reach several spaces. Where a class mixes them, or a pointer to one of its
// variables is stored in memory, its variables move to global memory. So inference never fails.
type class struct {
	parent *class
	global bool // it holds global memory
	shared bool // one of its pointers or variables serves the whole team
	own    bool // it holds a variable of one thread
}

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
		d.parent, c.global, c.shared, c.own = c, c.global || d.global, c.shared || d.shared, c.own || d.own
	}
	return c
}

func (c *class) space(teamVariable bool) ir.Space {
	switch c = c.find(); {
	case c.global, c.shared && c.own:
		return ir.Global
	case c.own:
		return ir.Private
	case teamVariable:
		return ir.Local
	}
	return ir.Global
}

// inference finds the classes of a kernel.
type inference struct {
	homes   map[*ir.Var]*class // where each variable lives
	targets map[*ir.Var]*class // where each pointer variable points
	results map[*ir.Func]*class
	exprs   map[*ir.Expr]*class
}

func classIn[K comparable](classes map[K]*class, key K, initial class) *class {
	if classes[key] == nil {
		classes[key] = &initial
	}
	return classes[key]
}

func (n *inference) home(v *ir.Var) *class {
	return classIn(n.homes, v, class{shared: v.Team, own: !v.Team})
}

func (n *inference) target(v *ir.Var) *class { return classIn(n.targets, v, class{shared: v.Team}) }

func globalMemory() *class { return &class{global: true} }

// place returns the class of the memory that an lvalue is in.
func (n *inference) place(e *ir.Expr) *class {
	switch e.Op {
	case ir.OpVar:
		return n.home(e.Var)
	case ir.OpMember:
		return n.place(e.Args[0])
	case ir.OpDeref, ir.OpIndex:
		return n.pointer(e.Args[0])
	}
	return &class{own: true} // a struct that a function returned
}

// pointer returns the class of an expression, which means nothing unless it is a pointer.
func (n *inference) pointer(e *ir.Expr) *class {
	if n.exprs[e] == nil {
		n.exprs[e] = n.infer(e)
	}
	return n.exprs[e]
}

func (n *inference) infer(e *ir.Expr) *class {
	isPointer := func(e *ir.Expr) bool { return e.Type.Kind == ir.Pointer }
	switch e.Op {
	case ir.OpVar:
		return n.target(e.Var)
	case ir.OpAddress, ir.OpDecay:
		if x := e.Args[0]; x.Op == ir.OpVar && isPointer(x) {
			n.target(x.Var).merge(globalMemory())
		}
		return n.place(e.Args[0])
	case ir.OpCast:
		switch x := e.Args[0]; {
		case isPointer(x) && e.Type.IsInteger():
			return n.pointer(x).merge(globalMemory())
		case x.Is(0):
			return &class{}
		case isPointer(x):
			return n.pointer(x)
		}
	case ir.OpAssign, ir.OpPostfix, ir.OpBinary, ir.OpConditional:
		operands, c := e.Args, &class{}
		switch {
		case e.Op == ir.OpConditional, e.Text == ",":
			operands = operands[1:]
		case e.Text == "&&", e.Text == "||":
			operands = nil
		}
		for _, x := range operands {
			if isPointer(x) {
				c = c.merge(n.pointer(x))
			}
		}
		return c
	case ir.OpCall:
		for i, x := range e.Args {
			if isPointer(x) {
				n.target(e.Callee.Params[i]).merge(n.pointer(x))
			}
		}
		return classIn(n.results, e.Callee, class{})
	case ir.OpBuiltin:
		facts := e.Facts()
		for _, i := range facts.Global {
			if i < len(e.Args) && isPointer(e.Args[i]) {
				n.pointer(e.Args[i]).merge(globalMemory())
			}
		}
		if facts.ReturnsFirst {
			return n.pointer(e.Args[0])
		}
	case ir.OpBlock:
		if isPointer(e) {
			return n.pointer(e.Body[len(e.Body)-1].Expr)
		}
	}
	return globalMemory()
}

func (n *inference) scan(f *ir.Func, body []*ir.Stmt) {
	ir.Visitor{
		Expr: func(e *ir.Expr) { n.pointer(e) },
		Stmt: func(s *ir.Stmt) {
			switch {
			case s.Expr == nil || s.Expr.Type.Kind != ir.Pointer:
			case s.Kind == ir.Declare:
				n.target(s.Var).merge(n.pointer(s.Expr))
			case s.Kind == ir.Return:
				classIn(n.results, f, class{}).merge(n.pointer(s.Expr))
			}
		},
	}.Stmts(body...)
}

// The most that a kernel keeps in fast memory. OpenCL promises 32 KiB of local memory.
const (
	localBytes      = 24 << 10
	privateBytes    = 1 << 10  // of one variable
	cpuPrivateBytes = 64 << 10 // of one variable, on the stack of a team that has one thread
)

// place gives every variable and pointer its address space.
func (l *lowering) place() {
	n := &inference{map[*ir.Var]*class{}, map[*ir.Var]*class{}, map[*ir.Func]*class{}, map[*ir.Expr]*class{}}
	for _, p := range l.Params {
		n.target(p.Var).merge(globalMemory())
	}
	n.scan(nil, l.prologue)
	n.scan(nil, l.Body)
	for _, f := range l.Funcs {
		n.scan(f, f.Body)
	}

	largest, local := int64(privateBytes), int64(0)
	if l.CPU && l.alone {
		largest = cpuPrivateBytes
	}
	var teamVariables []*ir.Var
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		switch v := s.Var; {
		case s.Kind != ir.Declare:
		case v.Team && (local+v.Type.Size <= localBytes || v.Type.IsScalar()):
			local, teamVariables = local+v.Type.Size+v.Type.Align, append(teamVariables, v)
		case v.Team, v.Type.Size > largest:
			n.home(v).merge(globalMemory())
		}
	}}.Stmts(l.allCode()...)
	holdsTeamVariable := map[*class]bool{}
	for _, v := range teamVariables {
		holdsTeamVariable[n.home(v).find()] = true
	}
	space := func(c *class) ir.Space { return c.space(holdsTeamVariable[c.find()]) }

	for e, c := range n.exprs {
		e.Points = space(c)
	}
	for v, c := range n.targets {
		v.Points = space(c)
	}
	for f, c := range n.results {
		f.ResultPoints = space(c)
	}
	moves := func(v *ir.Var) bool { return space(n.home(v)) == ir.Global }
	l.Body = l.house(nil, l.Body, moves)
	for _, f := range l.Funcs {
		f.Body = l.house(f.Params, f.Body, moves)
	}
}

// house declares at the head of a kernel or function the variables that are not private: the team's in local memory,
// and those that move in a slot.
func (l *lowering) house(params []*ir.Var, body []*ir.Stmt, moves func(*ir.Var) bool) code {
	var head code
	moved := map[*ir.Var]*ir.Expr{}
	move := func(v *ir.Var) {
		slot := l.newSlot(v.Name, ir.Number(v.Type.Size), !v.Team && !l.alone)
		pointer := l.newVar(v.Name, ir.PointerTo(v.Type))
		head.add(ir.Let(pointer, l.ownPart(slot)))
		moved[v] = ir.Deref(ir.Ref(pointer))
	}
	for i, p := range params {
		if moves(p) {
			move(p)
			params[i] = l.newVar(p.Name+"_value", p.Type)
			head.add(ir.Set(moved[p], ir.Ref(params[i])))
		}
	}
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		v := s.Var
		switch {
		case s.Kind != ir.Declare:
			return
		case moves(v):
			move(v)
		case v.Team:
			head.add(ir.Let(v, nil))
		default:
			return
		}
		if value := s.Expr; value == nil {
			*s = *ir.Group()
		} else {
			*s = *ir.Do(ir.Update(ir.Ref(v), "=", value))
		}
	}}.Stmts(body...)
	ir.Visitor{Expr: func(e *ir.Expr) {
		if e.Op == ir.OpVar && moved[e.Var] != nil {
			*e = *moved[e.Var]
		}
	}}.Stmts(body...)
	return append(head, body...)
}
