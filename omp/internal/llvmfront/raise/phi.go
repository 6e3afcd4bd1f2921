package raise

import (
	"maps"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// maxLiveness bounds the work of the liveness analysis for phis. Phis that are not analyzed within that bound are not
// coalesced.
const maxLiveness = 1 << 20

// web is a set of phis that share one variable.
type web struct {
	variable *ir.Var
	members  []*ir.Var
	// live holds the nodes at whose start a member is live. The value is true if the member is assigned on entry to
	// that node.
	live map[*node]bool
}

// coalesce gives a single variable to phis that are copied to each other and whose live ranges do not interfere.
func (g *graph) coalesce() {
	webs := g.findWebs()
	for _, n := range g.nodes {
		for _, e := range n.edges {
			for _, m := range e.moves {
				if to, from := webs[m.target], webs[m.value.Var]; to != nil && from != nil && to != from {
					merge(webs, from, to)
				}
			}
		}
	}
	rename := func(e *ir.Expr) *ir.Expr {
		if w := webs[e.Var]; w != nil && w.variable != e.Var {
			return ir.Ref(w.variable)
		}
		return e
	}
	for _, n := range g.nodes {
		n.rewrite(func(e *ir.Expr) *ir.Expr { return e.Replace(rename) })
		for _, e := range n.edges {
			for i, m := range e.moves {
				e.moves[i].target = rename(ir.Ref(m.target)).Var
			}
			e.moves = slices.DeleteFunc(e.moves, func(m move) bool { return m.value.Var == m.target })
		}
	}
}

// findWebs returns a web for each phi.
func (g *graph) findWebs() map[*ir.Var]*web {
	var phis []*ir.Var
	users := map[*ir.Var][]*node{}
	for _, n := range g.nodes {
		n.rewrite(func(e *ir.Expr) *ir.Expr {
			eachVariable(e, func(v *ir.Var) {
				if l := g.locals[v]; l == nil || l.kind != phi {
					return
				}
				if users[v] == nil {
					phis = append(phis, v)
				}
				users[v] = append(users[v], n)
			})
			return e
		})
	}
	webs, work := map[*ir.Var]*web{}, 0
	for _, v := range phis {
		live := map[*node]bool{g.locals[v].home: true}
		for pending := users[v]; len(pending) > 0; pending = pending[1:] {
			if _, known := live[pending[0]]; !known {
				live[pending[0]] = false
				for _, e := range pending[0].preds {
					pending = append(pending, e.from)
				}
			}
		}
		webs[v] = &web{variable: v, members: []*ir.Var{v}, live: live}
		if work += len(live); work > maxLiveness {
			break
		}
	}
	return webs
}

// merge joins two webs, unless their types differ or they interfere, meaning that one is assigned where the other is
// live.
func merge(webs map[*ir.Var]*web, a, b *web) {
	variable := a.variable
	if len(a.live) < len(b.live) {
		a, b = b, a
	}
	if !a.variable.Type.Equal(b.variable.Type) {
		return
	}
	for n, assignsB := range b.live {
		if assignsA, needsA := a.live[n]; needsA && (assignsA || assignsB) {
			return
		}
	}
	a.variable, a.members = variable, append(a.members, b.members...)
	maps.Copy(a.live, b.live)
	for _, v := range b.members {
		webs[v] = a
	}
}

// inSequence turns the parallel copy moves into a sequence of assignments. A variable is assigned only once no other
// move needs its old value. A cycle of moves is broken by saving one value in a new variable.
func (g *graph) inSequence(moves []move) (out []*ir.Stmt) {
	moves = slices.Clone(moves)
	indexes, readers, done := map[*ir.Var]int{}, make([]int, len(moves)), make([]bool, len(moves))
	for i, m := range moves {
		indexes[m.target] = i
	}
	eachNeeded := func(m move, visit func(int)) {
		eachVariable(m.value, func(v *ir.Var) {
			if i, isTarget := indexes[v]; isTarget && v != m.target {
				visit(i)
			}
		})
	}
	var ready []int
	for _, m := range moves {
		eachNeeded(m, func(i int) { readers[i]++ })
	}
	for i := range moves {
		if readers[i] == 0 {
			ready = append(ready, i)
		}
	}
	assign := func(target *ir.Var, m move) {
		out = append(out, ir.Do(assignment(target, m.value)))
		eachNeeded(m, func(i int) {
			if readers[i]--; readers[i] == 0 {
				ready = append(ready, i)
			}
		})
	}
	for waiting := 0; waiting < len(moves); {
		switch m := moves[waiting]; {
		case len(ready) > 0:
			next := ready[0]
			ready, done[next] = ready[1:], true
			assign(moves[next].target, moves[next])
		case done[waiting]:
			waiting++
		default:
			aside := g.newLocal(m.target.Name+"_next", m.target.Type, &local{})
			assign(aside, m)
			moves[waiting].value = ir.Ref(aside)
			waiting++
		}
	}
	for ; len(ready) > 0; ready = ready[1:] {
		assign(moves[ready[0]].target, moves[ready[0]])
	}
	return out
}
