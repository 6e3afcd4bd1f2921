package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// component is a strongly connected component of a graph: in a call graph, the functions that call each other.
type component[N any] struct {
	members []N
	cyclic  bool // false for a single node without an edge to itself
}

// components returns the strongly connected components that are reachable from the roots. Each comes after all the
// components that it has edges to. This is Tarjan's algorithm, and it calls successors once for each node.
func components[N comparable](successors func(N) []N, roots ...N) (found []component[N]) {
	const finished = int(^uint(0) >> 1)
	var stack []N
	// A node's number is its place on the stack, counted from 1, until its component is complete.
	numbers := map[N]int{}
	var visit func(N) (lowest int)
	visit = func(node N) int {
		if number := numbers[node]; number != 0 {
			return number
		}
		stack = append(stack, node)
		number, lowest := len(stack), finished
		numbers[node] = number
		for _, next := range successors(node) {
			lowest = min(lowest, visit(next))
		}
		if lowest < number {
			return lowest
		}
		members := slices.Clone(stack[number-1:])
		for _, member := range members {
			numbers[member] = finished
		}
		stack, found = stack[:number-1], append(found, component[N]{members, lowest == number})
		return finished
	}
	for _, root := range roots {
		visit(root)
	}
	return found
}

// visitWithReducers calls visit for every expression in body. Unlike ir.Visitor, it also visits the Init and Combine
// code of the constructs' reductions.
func visitWithReducers(body []*ir.Stmt, visit func(*ir.Expr)) {
	ir.Visitor{Expr: visit, Stmt: func(s *ir.Stmt) {
		if s.Construct != nil {
			visitWithReducers(reducerCode(s.Construct), visit)
		}
	}}.Stmts(body...)
}

func reducerCode(c *ir.Construct) (all code) {
	for _, d := range c.Data {
		if d.Reducer != nil {
			all.add(d.Reducer.Init...)
			all.add(d.Reducer.Combine...)
		}
	}
	return all
}

// callees returns the functions that f calls, with one entry for each call.
func callees(f *ir.Func) (all []*ir.Func) {
	visitWithReducers(f.Body, func(e *ir.Expr) {
		if e.Callee != nil {
			all = append(all, e.Callee)
		}
	})
	return all
}

// functions returns all the functions, each before its callers unless they are recursive. The last is main.
func (l *lowering) functions() (all []*ir.Func) {
	for _, c := range components(callees, l.main) {
		all = append(all, c.members...)
	}
	return all
}

// containing returns the set of statements for which test is true, together with all the statements that enclose them.
// A pass that descends through nested statements then need not search again at each level.
func containing(body []*ir.Stmt, test func(*ir.Stmt) bool) map[*ir.Stmt]bool {
	found := map[*ir.Stmt]bool{}
	var search func([]*ir.Stmt) bool
	search = func(body []*ir.Stmt) (any bool) {
		for _, s := range body {
			inBody, inElse := search(s.Body), search(s.Else)
			if inBody || inElse || test(s) {
				found[s], any = true, true
			}
		}
		return any
	}
	search(body)
	return found
}

// size counts statements and expressions.
func size(body []*ir.Stmt) (n int) {
	ir.Visitor{Stmt: func(*ir.Stmt) { n++ }, Expr: func(*ir.Expr) { n++ }}.Stmts(body...)
	return n
}
