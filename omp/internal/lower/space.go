package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// inferSpaces gives every variable and pointer its address space.
//
// OpenCL C 1.2 has no generic pointers. Pointers and variables that must share an address space form a class. If a
// class mixes spaces, or one of its pointers is stored in memory, the class's variables move to global memory. So
// inference never fails.
//
// Each function is read once, callees first, to find which of its pointers must agree with each other. Then, callers
// first, it is copied once for each combination of spaces with which it is called.
func inferSpaces(l *lowering) {
	funcs := l.functions()
	s := &spaces{lowering: l, classes: map[*ir.Func]*classes{}, copies: map[specialization]*ir.Func{}}
	paths := map[*ir.Func]int{l.main: 1}
	for _, f := range slices.Backward(funcs) {
		for _, callee := range callees(f) {
			paths[callee] = min(paths[callee]+paths[f], maxCopies+1)
		}
	}
	for _, f := range funcs {
		s.classes[f] = s.classify(f, paths[f])
	}
	l.main = s.specialize(l.main, nil)
}

// A function is copied for each combination of spaces of its ports; see classes.ports. If more than maxCopies call
// chains lead to a function, it keeps only maxPorts ports, and its other pointers point to global memory. With three
// spaces, no function then has more than 3⁴ = maxCopies copies.
const (
	maxCopies = 81
	maxPorts  = 4
)

// These are the limits on what a kernel keeps in local and private memory. Anything larger moves to global memory.
// OpenCL guarantees 32 KiB of local memory.
const (
	localBytes      = 24 << 10
	privateBytes    = 1 << 10  // of one variable
	cpuPrivateBytes = 64 << 10 // of one variable, on the stack of a team that has one thread
)

type spaces struct {
	*lowering
	classes map[*ir.Func]*classes
	copies  map[specialization]*ir.Func
}

// specialization is a function with a space for each of its ports.
type specialization struct {
	function *ir.Func
	spaces   string
}

func (s *spaces) classify(f *ir.Func, paths int) *classes {
	n := &classes{
		ofKernel: s.ofKernel, others: s.classes, result: &class{},
		homes: map[*ir.Var]*class{}, targets: map[*ir.Var]*class{}, exprs: map[*ir.Expr]*class{}, calls: map[*ir.Expr][]*class{},
	}
	n.scan(f.Body)
	s.evictLargeVariables(f, n)

	var shared []*class
	for _, p := range f.Params {
		if p.Type.Kind == ir.Pointer {
			shared = append(shared, n.target(p).find())
		}
	}
	if f.Result.Kind == ir.Pointer {
		shared = append(shared, n.result.find())
	}
	for _, c := range shared {
		switch {
		case c.holds&globalMemory != 0, slices.Contains(n.ports, c):
		case paths > maxCopies && len(n.ports) == maxPorts:
			c.makeGlobal()
		default:
			n.ports = append(n.ports, c)
		}
	}
	return n
}

// evictLargeVariables moves to global memory the variables that do not fit in local or private memory. It also moves
// the team variables of every function but the kernel, since only a kernel can declare local memory.
func (s *spaces) evictLargeVariables(f *ir.Func, n *classes) {
	largest, local := int64(privateBytes), int64(0)
	if s.kernel.CPU && s.form.alone {
		largest = cpuPrivateBytes
	}
	ir.Visitor{Stmt: func(statement *ir.Stmt) {
		switch v := statement.Var; {
		case statement.Kind != ir.Declare:
		case v.Team && f == s.main && (local+v.Type.Size <= localBytes || v.Type.IsScalar()) && v.Type.Align <= slotAlignment:
			local += v.Type.Size + v.Type.Align
		case v.Team, v.Type.Size > largest:
			n.home(v).makeGlobal()
			n.target(v).makeGlobal()
		}
	}}.Stmts(f.Body...)
}

// specialize returns the copy of a function whose ports have certain spaces.
func (s *spaces) specialize(f *ir.Func, ports []byte) *ir.Func {
	key := specialization{f, string(ports)}
	if s.copies[key] != nil {
		return s.copies[key]
	}
	n := s.classes[f]
	spaceOf := func(c *class) ir.Space {
		if c == nil {
			return ir.Global
		}
		if port := slices.Index(n.ports, c.find()); port >= 0 {
			return ir.Space(ports[port])
		}
		return c.find().space()
	}
	vars, moves := map[*ir.Var]*ir.Var{}, map[*ir.Var]bool{}
	copier := ir.Copier{
		Var: func(v *ir.Var) *ir.Var {
			if s.ofKernel[v] {
				return v
			}
			if vars[v] == nil {
				vars[v] = s.copyVar(v)
				vars[v].Points, moves[vars[v]] = spaceOf(n.targets[v]), n.homes[v] != nil && spaceOf(n.homes[v]) == ir.Global
			}
			return vars[v]
		},
		Copied: func(original, e *ir.Expr) {
			e.Points = spaceOf(n.exprs[original])
			if e.Op == ir.OpCall {
				var passed []byte
				for _, c := range n.calls[original] {
					passed = append(passed, byte(spaceOf(c)))
				}
				e.Callee = s.specialize(e.Callee, passed)
			}
		},
	}
	copied := &ir.Func{Symbol: f.Symbol, Name: f.Name, At: f.At, Result: f.Result, ResultPoints: spaceOf(n.result)}
	copied.Params, copied.Body = copier.Vars(f.Params), copier.Stmts(f.Body)
	s.house(copied, moves)
	s.copies[key], s.teamFunctions[copied] = copied, s.teamFunctions[f]
	return copied
}

// house declares, at the start of f, the variables that do not live in private memory. Team variables go to local
// memory. The variables in moves go to scratch memory, and are accessed through a pointer.
func (s *spaces) house(f *ir.Func, moves map[*ir.Var]bool) {
	var head code
	places := map[*ir.Var]*ir.Expr{}
	move := func(v *ir.Var) {
		places[v] = ir.Deref(s.temporary(&head, v.Name, ir.PointerTo(v.Type), s.allocate(v.Type, !v.Team && !s.form.alone)))
	}
	for i, p := range f.Params {
		if moves[p] {
			move(p)
			f.Params[i] = s.newVar(p.Name+"_value", p.Type)
			head.add(ir.Set(places[p], ir.Ref(f.Params[i])))
		}
	}
	ir.Visitor{Stmt: func(statement *ir.Stmt) {
		switch v := statement.Var; {
		case statement.Kind != ir.Declare, places[v] != nil:
		case moves[v]:
			move(v)
		case v.Team:
			head.add(ir.Let(v, nil))
			places[v] = ref(v)
		}
	}}.Stmts(f.Body...)
	replaceVariables(f.Body, places)
	f.Body = append(head, f.Body...)
}
