package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// lanes replaces a reduction variable by an array of laneCount partial sums. Consecutive iterations use consecutive
// elements (lanes), so a CPU's compiler can vectorize the loop without reordering floating-point operations.
type lanes struct {
	*reduction
	array *ir.Expr
}

const laneCount = 256

// declareLanes declares an array with an element for each lane. The array is aligned to a cache line, so that no vector
// straddles two lines.
func (x expander) declareLanes(out *code, name string, element *ir.Type) *ir.Expr {
	const cacheLine = 64
	array := x.declare(out, name, ir.ArrayOf(element, laneCount), nil)
	array.Var.Align = max(cacheLine, element.Align)
	return array
}

// startLanes declares and initializes the lanes of each reduction for which wanted is true.
func (n *nest) startLanes(out *code, wanted func(*reduction) bool) {
	for _, r := range n.reductions {
		if wanted(r) {
			array := n.declareLanes(out, r.name+"_lanes", r.view.Type)
			out.add(n.count("lane", zero(), ir.Number(laneCount), one(), func(i *ir.Expr) code { return code{ir.Set(ir.Index(array, i), r.view)} }))
			n.lanes = append(n.lanes, lanes{r, array})
		}
	}
}

func (r *reduction) isFloating() bool { return r.view.Type.Kind == ir.Float }

// overLanes changes a loop so that each iteration accumulates into the partial sum with the index lane.
func (n *nest) overLanes(loop *ir.Stmt, lane *ir.Expr) *ir.Stmt {
	for _, l := range n.lanes {
		loop.Body = append(code{ir.Set(l.view, ir.Index(l.array, lane))}, loop.Body...)
		loop.Post = ir.Binary(ir.Assign(ir.Index(l.array, lane), l.view), ",", loop.Post)
	}
	return loop
}

// spreadInnerLoops uses lanes in the innermost loops of the body, for the reductions that happen only there:
//
//	for (; j < n; j++)    →    while (j < n)
//	                               for (lane = 0; lane < 256 & j < n; lane++, j++)
func (n *nest) spreadInnerLoops(out *code) {
	if size(n.expanded) > maxArrangedSize || ir.AnyStmt(n.expanded, func(s *ir.Stmt) bool { return s.Kind == ir.Goto || s.Kind == ir.Case }) {
		return
	}
	mentions := func(body []*ir.Stmt, r *reduction) (count int) {
		ir.Visitor{Expr: func(e *ir.Expr) {
			if e.Var == r.view.Var {
				count++
			}
		}}.Stmts(body...)
		return count
	}
	var loops []*ir.Stmt
	var bodies code
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Kind == ir.For && s.Expr != nil && s.Expr.Op == ir.OpBinary && s.Expr.Text[0] == '<' && s.Expr.Text != "<<" && s.Post != nil &&
			!s.Expr.HasEffects() && !isShort(s) && !jumpsOut(s.Body, ir.Break) && !ir.AnyStmt(s.Body, isLoop) {
			loops, bodies = append(loops, s), append(bodies, s.Body...)
		}
	}}.Stmts(n.expanded...)
	uses := ir.UsesIn(n.expanded)
	n.startLanes(out, func(r *reduction) bool {
		return r.isFloating() && r.view.Op == ir.OpVar && !uses.Addressed[r.view.Var.ID] && mentions(bodies, r) == mentions(n.expanded, r)
	})
	for _, loop := range loops {
		if !slices.ContainsFunc(n.lanes, func(l lanes) bool { return mentions(loop.Body, l.reduction) > 0 }) {
			continue
		}
		var block code
		lane := n.declare(&block, "lane", ir.Int, zero())
		more := ir.Binary(ir.Binary(lane, "<", ir.Number(laneCount)), "&", loop.Expr)
		block.add(n.overLanes(ir.Loop(more, ir.Binary(ir.Update(lane, "+=", one()), ",", loop.Post), loop.Body...), lane))
		*loop = *ir.Loop(loop.Expr, nil, block...)
	}
}

func (n *nest) foldLanes() (out code) {
	for _, l := range n.lanes {
		out.add(ir.Set(l.view, ir.Index(l.array, zero())), n.count("lane", one(), ir.Number(laneCount), one(), func(i *ir.Expr) code {
			return n.apply(l.Reducer, l.Combine, l.view, ir.Index(l.array, i))
		}))
	}
	return out
}
