package raise

import (
	"slices"
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// structurer writes a graph as statements. It walks the dominator tree much as Ramsey does in "Beyond Relooper", but
// uses a goto where that paper leaves several blocks at once.
type structurer struct {
	*graph
	layout
	labels map[place]string
	faults map[*ir.Stmt]bool // the last statements of the nodes that end the program
	// starts holds the statements that only mark where the life of a variable begins.
	starts map[*ir.Stmt]bool
}

// place is the target of an edge. It is the start of the node or, if again is set, the end of the body of the loop or
// construct that the node heads.
type place struct {
	*node
	again bool
}

// surroundings says which places a statement can reach without a goto: by falling through, by break and by continue.
type surroundings struct {
	next, onBreak, onContinue place
	breaks                    *int // counts the breaks of the innermost loop or switch
	construct                 *node
}

type code = []*ir.Stmt

func (g *graph) structure() (out code) {
	s := &structurer{graph: g, layout: g.layOut(), labels: map[place]string{}, faults: map[*ir.Stmt]bool{}, starts: map[*ir.Stmt]bool{}}
	var end place
	if i := slices.IndexFunc(g.nodes, func(n *node) bool { return n.exit == finishes }); i >= 0 {
		end.node = g.nodes[i]
	}
	s.tree(&out, g.entry, surroundings{next: end})
	s.placeLabel(&out, end)
	if last := len(out) - 1; last >= 0 && out[last].Kind == ir.Return && out[last].Expr == nil {
		out = out[:last]
	}
	if !g.irreducible {
		out = g.withoutGotos(out)
	}
	g.declare(&out, s.starts)
	return out
}

func (s *structurer) label(p place) string {
	if s.labels[p] == "" {
		s.labelCount++
		s.labels[p] = "label" + strconv.Itoa(s.labelCount)
	}
	return s.labels[p]
}

// placeLabel adds the label of a place, if a goto has named it.
func (s *structurer) placeLabel(out *code, p place) {
	if s.labels[p] != "" {
		*out = append(*out, &ir.Stmt{Kind: ir.Label, Text: s.labels[p]})
	}
}

// before returns the surroundings for code that is followed by the nodes in followers.
func (in surroundings) before(followers []*node) surroundings {
	if len(followers) > 0 {
		in.next = place{node: followers[0]}
	}
	return in
}

// tree writes node n, with all the nodes that the layout places inside or after it.
func (s *structurer) tree(out *code, n *node, in surroundings) {
	if !n.isHeader() {
		s.block(out, n, in)
		return
	}
	var body code
	again, breaks := place{n, true}, 0
	s.block(&body, n, surroundings{again, in.before(s.afterLoop[n.loop]).next, again, &breaks, in.construct})
	s.placeLabel(&body, again)
	*out = append(*out, forStatement(body, ir.Sequence(n.post...), breaks)...)
	s.sequence(out, s.afterLoop[n.loop], in)
}

func (s *structurer) sequence(out *code, followers []*node, in surroundings) {
	for i, n := range followers {
		if slices.ContainsFunc(n.preds, func(e *edge) bool { return e.retreats() && !e.back }) {
			// Create the label now, since the goto that jumps back to it is written later.
			s.label(place{node: n})
		}
		s.placeLabel(out, place{node: n})
		s.tree(out, n, in.before(followers[i+1:]))
	}
}

// forStatement returns a loop, with the test that starts its body moved into its head if that can be done.
func forStatement(body code, post *ir.Expr, breaks int) code {
	if len(body) == 0 || body[0].Kind != ir.If || len(body[0].Else) > 0 {
		return code{ir.Loop(nil, post, body...)}
	}
	exit := body[0].Body
	work, last := exit[:len(exit)-1], exit[len(exit)-1]
	loop := ir.Loop(ascending(not(body[0].Expr)), post, body[1:]...)
	switch {
	case slices.ContainsFunc(work, func(s *ir.Stmt) bool { return s.Kind != ir.Evaluate }):
	case last.Kind == ir.Break && (len(work) == 0 || breaks == 1):
		return append(code{loop}, work...)
	case (last.Kind == ir.Return || last.Kind == ir.Goto) && breaks == 0:
		return append(code{loop}, exit...)
	}
	return code{ir.Loop(nil, post, body...)}
}

// block writes node n and the nodes that follow it. If n is a loop header, the caller writes the loop around them.
func (s *structurer) block(out *code, n *node, in surroundings) {
	for _, step := range n.steps {
		*out = append(*out, s.statement(step))
	}
	inner := in.before(s.afterNode[n])
	switch n.exit {
	case jumps:
		s.follow(out, n.edges[0], inner)
	case branches:
		s.branch(out, n, inner)
	case switches:
		s.choose(out, n, inner)
	case constructs:
		s.construct(out, n, inner)
	case returns:
		*out = append(*out, &ir.Stmt{Kind: ir.Return, Expr: n.test})
	case stops:
		s.faults[(*out)[len(*out)-1]] = true
	}
	s.sequence(out, s.afterNode[n], in)
}

func (s *structurer) statement(from step) *ir.Stmt {
	switch {
	case from.statement != nil:
		return from.statement
	case from.begins != nil:
		start := ir.Let(from.begins, nil)
		s.starts[start] = true
		return start
	case from.target != nil:
		return ir.Set(ir.Ref(from.target), from.value)
	case from.value.Op == ir.OpAssign && from.value.Text == "=" && from.value.Args[0].Op == ir.OpVar:
		return ir.Do(assignment(from.value.Args[0].Var, from.value.Args[1]))
	}
	return ir.Do(from.value)
}

// follow writes the moves of an edge, and then either the code that it leads to or a jump there.
func (s *structurer) follow(out *code, e *edge, in surroundings) {
	to := place{e.to, e.back}
	if e.to.exit == returns && e.to.isRepeated() && len(e.moves) == 1 && e.to.test != nil && e.to.test.Var == e.moves[0].target && in.construct == nil {
		*out = append(*out, &ir.Stmt{Kind: ir.Return, Expr: e.moves[0].value})
		return
	}
	*out = append(*out, s.inSequence(e.moves)...)
	staysInside := e.to.within == in.construct || to == place{in.construct, true} || e.to.exit == stops && e.to.isRepeated()
	switch {
	case !staysInside:
		source.Fail(s.constructPosition(in.construct, e.to.within), "a jump enters or leaves this construct")
	case to == in.next:
	case !e.back && !s.follows[e.to] && e.to.exit != finishes:
		s.tree(out, e.to, in)
	case to == in.onBreak:
		*in.breaks++
		*out = append(*out, &ir.Stmt{Kind: ir.Break})
	case to == in.onContinue:
		*out = append(*out, &ir.Stmt{Kind: ir.Continue})
	default:
		*out = append(*out, &ir.Stmt{Kind: ir.Goto, Text: s.label(to)})
	}
}

func (s *structurer) constructPosition(left, entered *node) source.Position {
	if left == nil {
		return entered.directive.At
	}
	return left.directive.At
}

// leaves reports whether body ends with a jump, a return or a fault, so that control never falls out of it.
func (s *structurer) leaves(body code) bool {
	if len(body) == 0 {
		return false
	}
	last := body[len(body)-1]
	return last.Kind == ir.Break || last.Kind == ir.Continue || last.Kind == ir.Goto || last.Kind == ir.Return || s.faults[last]
}

func (s *structurer) branch(out *code, n *node, in surroundings) {
	var yes, no code
	s.follow(&yes, n.edges[0], in)
	s.follow(&no, n.edges[1], in)
	test := n.test
	exits := n.loop != nil && !n.loop.contains(n.edges[1].to)
	if len(yes) == 0 || s.leaves(no) && (!s.leaves(yes) || exits || len(no) < len(yes)) {
		test, yes, no = not(test), no, yes
	}
	switch {
	case len(yes) == 0 && !test.HasEffects():
	case len(yes) == 0:
		*out = append(*out, ir.Do(test))
	case s.leaves(yes):
		*out = append(append(*out, ir.When(test, yes...)), no...)
	default:
		*out = append(*out, &ir.Stmt{Kind: ir.If, Expr: test, Body: yes, Else: no})
	}
}

func (s *structurer) choose(out *code, n *node, in surroundings) {
	choice := &ir.Stmt{Kind: ir.Switch, Expr: n.test}
	in.onBreak, in.breaks = in.next, new(int)
	for _, e := range slices.Concat(n.edges[1:], n.edges[:1]) {
		for _, value := range e.cases {
			choice.Body = append(choice.Body, &ir.Stmt{Kind: ir.Case, Expr: value})
		}
		if e == n.edges[0] {
			choice.Body = append(choice.Body, &ir.Stmt{Kind: ir.Case})
		}
		s.follow(&choice.Body, e, in)
		if !s.leaves(choice.Body) {
			choice.Body = append(choice.Body, &ir.Stmt{Kind: ir.Break})
		}
	}
	*out = append(*out, choice)
}

func (s *structurer) construct(out *code, n *node, in surroundings) {
	end := place{n, true}
	inner := surroundings{next: end, construct: n}
	if n.directive.Construct.Nest != nil {
		inner.onContinue = end
	}
	s.follow(&n.directive.Body, n.edges[0], inner)
	s.placeLabel(&n.directive.Body, end)
	*out = append(*out, n.directive)
	s.follow(out, n.edges[1], in)
}
