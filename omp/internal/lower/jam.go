package lower

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// jam is the plan for an unroll-and-jam transformation on a CPU. Neighbouring iterations of a parallel loop run in step
// through the inner loops of its body, as a GPU's threads do. The driver's compiler can then vectorize across those
// iterations, while each iteration still does its own operations in order:
//
//	for (j ...) {                           for (j ...) sum[j] = 0;
//	    float sum = 0;                      for (k ...)
//	    for (k ...) sum += b[k][j];    →        for (j ...) sum[j] += b[k][j];
//	    c[j] = sum;                         for (j ...) c[j] = sum[j];
//	}
//
// A variable that has the same value in all those iterations is uniform, and any other is varying.
type jam struct {
	*nest
	own     map[*ir.Var]bool // the variables that are private to an iteration
	varying map[*ir.Var]bool
	// derived holds the varying variables that can be computed again wherever they are needed.
	derived map[*ir.Var]*ir.Stmt
	inStep  []*ir.Stmt // the inner loops that the iterations run together
}

const (
	// maxJammedBytes is the most that one iteration's variables may take.
	maxJammedBytes = 256
	// maxArrangedSize is the size of the largest loop body that is rearranged for vectorization. The analysis takes
	// more than linear time.
	maxArrangedSize = 3000
)

// planJam returns the plan to jam a nest, or nil if its iterations cannot run in step or would gain nothing. The caller
// must have checked that the iterations may run concurrently.
func (n *nest) planJam(data []*ir.Datum) *jam {
	if n.form.spins() { // an iteration could wait for a lock that its neighbour holds
		return nil
	}
	// An array of variable length exists only once for the whole team, and a critical region must run in one piece.
	if size(n.expanded) > maxArrangedSize || ir.AnyExpr(n.expanded, isReserve) || ir.AnyStmt(n.body, isCritical) ||
		slices.ContainsFunc(n.levels, func(l level) bool { return l.counter.Op != ir.OpVar }) {
		return nil
	}
	j := &jam{nest: n, own: map[*ir.Var]bool{}, varying: map[*ir.Var]bool{n.innermost().counter.Var: true}, derived: map[*ir.Var]*ir.Stmt{}}
	uses, bytes := ir.UsesIn(n.expanded), int64(0)
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Kind == ir.Declare {
			j.own[s.Var] = true
		}
	}}.Stmts(n.expanded...)
	for _, d := range data {
		switch own := n.names.current[d.Var].place; {
		case d.Sharing == ir.Privatized && own.Op != ir.OpVar:
			return nil
		case d.Var.Count != nil, d.Sharing&ir.Linear != 0, d.Sharing == ir.Reduced && !d.Var.Type.Equal(d.Reducer.Out.Type):
			return nil
		case d.Sharing == ir.Reduced:
			j.own[own.Var], j.varying[own.Var] = true, true
		case d.Sharing == ir.Privatized && uses.MayChange(own.Var):
			j.own[own.Var] = true
		}
	}
	if jumpsOut(n.expanded, ir.Continue) || ir.AnyStmt(n.expanded, func(s *ir.Stmt) bool { return s.Kind == ir.Goto || s.Kind == ir.Label }) ||
		slices.ContainsFunc(n.levels, func(l level) bool { return uses.MayChange(l.counter.Var) }) ||
		slices.ContainsFunc(ir.Free(n.expanded), func(v *ir.Var) bool { return !j.own[v] && uses.MayChange(v) }) {
		return nil
	}
	for v := range j.own {
		if uses.Addressed[v.ID] || !v.Type.IsScalar() {
			j.varying[v] = true
		}
	}
	for known := -1; known < len(j.varying); {
		known, j.inStep = len(j.varying), nil
		j.classify(n.expanded)
	}
	for v := range j.varying {
		bytes += v.Type.Size
	}
	j.derive(n.expanded)
	if bytes > maxJammedBytes || j.inStep == nil || ir.AnyExpr(j.inStep, j.isScattered) {
		return nil
	}
	return j
}

func isCritical(s *ir.Stmt) bool { return s.Construct != nil && s.Construct.Name == "critical" }

// jumpsOut reports whether a loop's body has a break or a continue of that loop.
func jumpsOut(body []*ir.Stmt, kind ir.StmtKind) bool {
	return slices.ContainsFunc(body, func(s *ir.Stmt) bool {
		own := s.Kind == ir.For || s.Kind == ir.DoWhile || s.Kind == ir.Switch && kind == ir.Break
		return s.Kind == kind || !own && (jumpsOut(s.Body, kind) || jumpsOut(s.Else, kind)) || s.Expr.Any(func(e *ir.Expr) bool { return jumpsOut(e.Body, kind) })
	})
}

// uniform reports whether an expression can be evaluated once for all the iterations.
func (j *jam) uniform(e *ir.Expr) bool {
	return !e.Any(func(e *ir.Expr) bool {
		switch e.Op {
		case ir.OpAssign, ir.OpPostfix:
			return e.Args[0].Op != ir.OpVar
		case ir.OpBuiltin:
			return e.IsEffect() || strings.HasPrefix(e.Text, "tf_")
		}
		return e.IsEffect() || j.varying[e.Var]
	})
}

// runsOnce reports whether a statement, or the head of a for loop, is uniform and so can run once for all the
// iterations.
func (j *jam) runsOnce(s *ir.Stmt) bool {
	switch s.Kind {
	case ir.Declare, ir.Evaluate:
		return !j.varying[s.Var] && j.uniform(s.Expr)
	case ir.For:
		return j.uniform(s.Expr) && j.uniform(s.Post) && !jumpsOut(s.Body, ir.Break) && !isShort(s)
	}
	return false
}

// isShort reports whether a loop has so small a constant limit that the driver's compiler will unroll it. Unrolling is
// better than jamming the loop or giving it lanes.
func isShort(loop *ir.Stmt) bool {
	if loop.Expr == nil || loop.Expr.Op != ir.OpBinary || loop.Expr.Text[0] != '<' {
		return false
	}
	limit, fixed := constant(loop.Expr.Args[1])
	return fixed && limit <= 4
}

// classify finds the statements that cannot run once for all the iterations, and marks the variables that they declare
// or assign as varying. It also lists in inStep the inner loops that the iterations can run together.
func (j *jam) classify(body []*ir.Stmt) {
	for _, s := range body {
		switch {
		case s.Kind == ir.Block:
			j.classify(s.Body)
		case !j.runsOnce(s):
			j.markVarying(s)
		case s.Kind == ir.For && jumpsOut(s.Body, ir.Continue):
			j.inStep = append(j.inStep, s)
			j.markVarying(s.Body...)
		case s.Kind == ir.For:
			j.inStep = append(j.inStep, s)
			j.classify(s.Body)
		}
	}
}

func (j *jam) markVarying(body ...*ir.Stmt) {
	mark := func(v *ir.Var) {
		if j.own[v] {
			j.varying[v] = true
		}
	}
	ir.Visitor{
		Stmt: func(s *ir.Stmt) { mark(s.Var) },
		Expr: func(e *ir.Expr) {
			if isStore(e) {
				mark(e.Args[0].Root())
			}
		},
	}.Stmts(body...)
}

func isAccess(e *ir.Expr) bool { return e.Op == ir.OpIndex || e.Op == ir.OpDeref }

// loads reports whether an expression reads memory, as opposed to computing an address.
func loads(e *ir.Expr) bool {
	if e == nil || isAccess(e) {
		return e != nil
	}
	if e.Op == ir.OpAddress || e.Op == ir.OpDecay {
		for e = e.Args[0]; e.Op == ir.OpMember; {
			e = e.Args[0]
		}
	}
	return slices.ContainsFunc(e.Args, loads)
}

// derive finds the varying variables that merely name a subscript or an address. These are recomputed where they are
// used. Keeping them in an array with an element for each iteration would hide their stride from the vectorizer.
func (j *jam) derive(body []*ir.Stmt) {
	for i, s := range body {
		j.derive(s.Body)
		if s.Kind != ir.Declare || s.Expr == nil || !s.Var.Type.IsInteger() && s.Var.Type.Kind != ir.Pointer ||
			!j.varying[s.Var] || s.Expr.HasEffects() || loads(s.Expr) {
			continue
		}
		later := ir.UsesIn(body[i+1:])
		if !later.MayChange(s.Var) && !s.Expr.Any(func(e *ir.Expr) bool {
			return e.Op == ir.OpBuiltin || e.Op == ir.OpBlock ||
				e.Op == ir.OpVar && (later.MayChange(e.Var) || j.own[e.Var] && j.varying[e.Var] && j.derived[e.Var] == nil)
		}) {
			j.derived[s.Var] = s
		}
	}
}

// isScattered reports whether neighbouring iterations access memory that does not lie side by side.
func (j *jam) isScattered(e *ir.Expr) bool {
	if !isAccess(e) || j.own[e.Root()] {
		return false
	}
	bytes, regular := j.sumOfStrides(e.Args, 1)
	return !regular || max(bytes, -bytes) > e.Type.Size
}

// stride returns by how much a value grows from one iteration to the next, in bytes for a pointer. It reports false if
// that is not a constant.
func (j *jam) stride(e *ir.Expr) (int64, bool) {
	switch inner := j.innermost(); {
	case e.Op == ir.OpVar && e.Var == inner.counter.Var:
		return 1, inner.step.Is(1)
	case e.Op == ir.OpVar && j.derived[e.Var] != nil:
		return j.stride(j.derived[e.Var].Expr)
	case e.Op == ir.OpVar && j.varying[e.Var], e.Op == ir.OpCall, e.Op == ir.OpBlock:
		return 0, false
	case e.Op == ir.OpAddress && isAccess(e.Args[0]):
		return j.sumOfStrides(e.Args[0].Args, 1)
	case e.Op == ir.OpCast, e.Op == ir.OpBinary && e.Text == "+":
		return j.sumOfStrides(e.Args, 1)
	case e.Op == ir.OpBinary && e.Text == "-":
		return j.sumOfStrides(e.Args, -1)
	case e.Op == ir.OpBinary && e.Text == "*":
		for i, factor := range e.Args {
			if n, fixed := j.firstValue(factor); fixed {
				stride, regular := j.stride(e.Args[1-i])
				return n * stride, regular
			}
		}
	}
	return 0, !slices.ContainsFunc(e.Args, func(arg *ir.Expr) bool {
		stride, regular := j.stride(arg)
		return stride != 0 || !regular
	})
}

// sumOfStrides returns the stride of one operand, or of the sum or difference of two, as the sign says.
func (j *jam) sumOfStrides(operands []*ir.Expr, sign int64) (sum int64, regular bool) {
	for i, operand := range operands {
		stride, regular := j.stride(operand)
		if !regular {
			return 0, false
		}
		if other := operands[len(operands)-1-i]; isPointer(other) && !isPointer(operand) {
			stride *= other.Type.Elem.Flat().Size
		}
		if i > 0 {
			stride *= sign
		}
		sum += stride
	}
	return sum, true
}

// firstValue returns the value of e if e is a constant, or a variable from outside the loop that was set to a constant.
func (j *jam) firstValue(e *ir.Expr) (int64, bool) {
	for e.Op == ir.OpCast || e.Op == ir.OpVar && !j.own[e.Var] && len(j.kernel.values[e.Var]) == 1 {
		if e.Op == ir.OpCast {
			e = e.Args[0]
		} else if e = j.kernel.values[e.Var][0]; e.Any(func(e *ir.Expr) bool { return e.Op == ir.OpVar }) {
			break
		}
	}
	return constant(e)
}

// row returns the jammed code for length consecutive iterations, starting at the current value of the innermost
// counter.
func (j *jam) row(length *ir.Expr) (out code) {
	inner := j.innermost()
	first, lane := j.declare(&out, inner.name+"_first", inner.counter.Type, inner.counter), j.declare(&out, "lane", ir.Long, nil)
	var stretches []*ir.Stmt
	body := j.split(j.expanded, func(stretch code) code {
		loop := ir.Loop(ir.Binary(lane, "<", length), j.advance(lane), j.withDerived(stretch)...)
		if !ir.AnyStmt(stretch, isLoop) {
			// Without interleaving, the vectorized loop is so short that its speed depends on the alignment of its
			// code.
			loop.Text = "interleave_count(2)"
		}
		stretches = append(stretches, loop)
		return code{ir.Set(inner.counter, first), ir.Set(lane, zero()), loop}
	})
	elements := map[*ir.Var]*ir.Expr{}
	for _, l := range j.lanes {
		elements[l.view.Var] = ir.Index(l.array, lane)
	}
	uses := ir.UsesIn(body)
	for _, stretch := range stretches {
		for _, v := range append(ir.Free(code{stretch}), addressedDeclarations(stretch.Body, uses)...) {
			if j.own[v] && j.varying[v] && elements[v] == nil {
				elements[v] = ir.Index(j.declareLanes(&out, v.Name, v.Type), lane)
			}
		}
	}
	replaceVariables(body, elements)
	return append(out, body...)
}

// split divides a body into uniform statements and stretches. A stretch is a run of statements that each iteration must
// execute for itself. split replaces each stretch by the result of wrap, which is a loop over the iterations.
func (j *jam) split(body []*ir.Stmt, wrap func(code) code) (out code) {
	var stretch code
	endStretch := func() {
		if len(stretch) > 0 {
			out, stretch = append(out, wrap(stretch)...), nil
		}
	}
	for _, s := range unblock(body) {
		switch {
		case j.derived[s.Var] != nil:
		case !j.runsOnce(s):
			stretch.add(s)
		case s.Kind == ir.For && jumpsOut(s.Body, ir.Continue):
			endStretch()
			out.add(ir.Loop(s.Expr, s.Post, wrap(s.Body)...))
		case s.Kind == ir.For:
			endStretch()
			out.add(ir.Loop(s.Expr, s.Post, j.split(s.Body, wrap)...))
		case s.Kind == ir.Declare && !loads(s.Expr) && !s.Expr.HasEffects():
			out.add(s) // the declaration can move in front of the current stretch
		default:
			endStretch()
			out.add(s)
		}
	}
	endStretch()
	return out
}

// withDerived puts before a stretch the derived variables that it uses.
func (j *jam) withDerived(stretch code) code {
	var needed []*ir.Var
	var head code
	var need func(body code)
	need = func(body code) {
		for _, v := range ir.Free(body) {
			if declaration := j.derived[v]; declaration != nil && !slices.Contains(needed, v) {
				needed = append(needed, v)
				need(code{declaration})
				head.add(&ir.Stmt{Kind: ir.Declare, Var: v, Expr: declaration.Expr})
			}
		}
	}
	need(stretch)
	return append(head, stretch...)
}
