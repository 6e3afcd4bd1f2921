package desugar

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

const (
	// maxLoops is how many loops one nest may have, the generated ones included.
	maxLoops = 64
	// maxBoundBytes limits the text of a generated loop's bound, which can double with each directive.
	maxBoundBytes = 1 << 20
)

// nest is a loop nest that is being transformed. Each of its levels is a generated loop that counts from 0. The
// generated body begins by computing the program's own loop variables from those counters, and the text of the original
// body stays in place:
//
//	#pragma omp reverse                   for (long r = 0; r < count; r++) {
//	for (int i = 3; i < n; i += 2)   →        long k = count - 1 - r;
//	    body                                  int i = 3 + k * 2;
//	                                          body }
type nest struct {
	*rewriter
	*frame
	levels []*level
	steps  []*step // in the order they run
	loops  []*loop
	outer  *nest // the nest that this one is fused into

	// rest is the statement inside the loops read so far. Once all loops have been read, it is the body.
	rest *syntax.Stmt
	// fused is set if the innermost level was made by fuse, and holds the loops merged into it. rest is then nil.
	fused *fusion
}

// frame is the state that a nest shares with the nests fused inside it.
type frame struct {
	pragma *syntax.Pragma // the outermost directive
	// shared is set if pragma is a loop construct, such as for or distribute, and not a transformation. No code may
	// come between such a directive and its loops, so each bound expression is repeated wherever it is needed.
	// Otherwise the bounds are evaluated once, into variables that are declared in before.
	shared bool
	before string
}

// level is the loop for (long counter = 0; counter < count; counter++).
type level struct {
	counter, count string
	// These are set for a loop over the elements of a tile, whose count is the size of a full tile. grid is the loop
	// that selects the tile, and exact is the size of the selected tile, which may be partial. step computes the
	// original counter. If exact can be used as the loop's bound, step needs no limit.
	grid  *level
	exact string
	step  *step
}

// step is a statement at the start of the generated body, which sets the counter of a replaced loop to value. If limit
// is set, the iteration is skipped unless the counter is below limit.
type step struct{ counter, value, limit string }

func changesLoops(d *directive.Directive) bool { return d.Transforms() || d.IsLoop() }

// sharedDepth returns how many loops are associated with the loop construct d: its collapse value, or 1. It returns 0
// if d is not a loop construct.
func (r *rewriter) sharedDepth(p *syntax.Pragma, d *directive.Directive) int {
	if c := d.Clause("collapse"); c != nil {
		return r.atLeast(1, p, c.Expr)
	}
	return truth(d.IsLoop())
}

// loops rewrites the loop nest under a loop transformation. It also rewrites the nest under a loop construct that has
// an induction clause, or that applies to a loop that a transformation generates.
func (r *rewriter) loops(p *syntax.Pragma) {
	d := p.Directive
	switch {
	case d.IsLoop() && d.Clause("induction") == nil && !r.sharesGeneratedLoop(p, d):
		return
	case d.Name == "unroll" && d.Clause("apply") == nil: // unrolling keeps the order, so leave it to the compilers
		r.replace(p.Span, "")
		return
	}
	if r.parse(p); p.Body == nil {
		source.Fail(p.At, "%s must stand inside a function", d.Name)
	}
	n := &nest{rewriter: r, frame: &frame{pragma: p, shared: d.IsLoop()}, rest: p.Body}
	if !n.shared {
		n.transform(p, d, 0)
		opener, closer := n.write(0, "")
		n.place(p.Extent, "{ "+n.before+opener, closer+n.finalValues()+"}")
		return
	}
	if c := d.Clause("ordered"); c != nil && c.Expr != nil {
		source.Fail(p.At, "%s is not supported with a loop transformation or induction", c.Text)
	}
	depth := r.sharedDepth(p, d)
	n.reach(depth)
	n.shareCounters(d)
	before, assignments, after := n.inductions(depth)
	opener, closer := n.write(depth, assignments)
	n.place(p.Extent, before+line(d.String())+opener, closer+after)
}

func (r *rewriter) sharesGeneratedLoop(p *syntax.Pragma, d *directive.Directive) bool {
	if !slices.ContainsFunc(r.pragmas, func(other *syntax.Pragma) bool { return other.Directive.Transforms() }) {
		return false
	}
	r.parseTolerantly() // a directive in code that cannot be read has no body
	s := p.Body
	if s == nil || p.Unread != nil {
		return false
	}
	for depth := r.sharedDepth(p, d); depth > 0 && s != nil; depth-- {
		if s = unwrapped(s); s.Pragma != nil {
			return s.Pragma.Directive.Transforms()
		}
		s = s.Body
	}
	return false
}

// once takes C for a value that is invariant in the nest, and returns C to use in its place. That is a new variable
// initialized before the nest or, if n.shared is set, the expression itself in parentheses.
func (n *nest) once(value string) string {
	if n.shared {
		return "(" + value + ")"
	}
	name := n.newName("bound")
	n.before += fmt.Sprintf("__typeof__((void)0, %[1]s) %[2]s = %[1]s; ", value, name)
	return name
}

func (n *nest) newLevel(count string) *level {
	n.checkSize(count)
	return &level{counter: n.newName("index"), count: n.once(count)}
}

func (n *nest) checkSize(count string) {
	if len(n.levels) >= maxLoops || len(count) > maxBoundBytes {
		source.Fail(n.pragma.At, "these directives make a nest of more than %d loops, or a bound of more than %d bytes of C", maxLoops, maxBoundBytes)
	}
}

// reach extends the nest until it has at least depth levels. It reads further loops from n.rest, and applies any
// transformation directives that it meets on the way.
func (n *nest) reach(depth int) {
	for len(n.levels) < depth {
		if n.rest == nil {
			source.Fail(n.pragma.At, "a fused loop has no loop inside it for %s to apply to", n.pragma.Directive.Name)
		}
		s := unwrapped(n.rest)
		if p := s.Pragma; p != nil && p.Err == nil && p.Directive.Transforms() {
			n.absorbed[p], n.rest = true, p.Body
			n.transform(p, p.Directive, len(n.levels))
			continue
		}
		n.addLoop(n.readLoop(n.pragma, s))
		n.rest = s.Body
	}
}

func (n *nest) addLoop(l *loop) {
	for around := n; around != nil; around = around.outer {
		for _, outer := range around.loops {
			if name := outer.variable.Name; l.dependsOn(name) {
				source.Fail(n.pragma.At, "the loop over %s depends on %s, and only a rectangular nest can be transformed", l.variable.Name, name)
			}
		}
	}
	for _, c := range n.pragma.Directive.All("private", "lastprivate", "linear", "reduction", "induction") {
		for _, item := range c.Items {
			if l.dependsOn(item.Base.Text) {
				source.Fail(n.pragma.At, "the bounds of a transformed loop cannot use %s, which is in %s", item.Base.Text, c.Text)
			}
		}
	}
	l.first, l.bound, l.step = n.once(l.first), n.once(l.bound), n.once(l.step)
	next := n.newLevel(l.iterations())
	l.counter, l.count = next.counter, next.count
	n.loops, n.levels = append(n.loops, l), append(n.levels, next)
}

// write returns the C that goes before the nest's body and after it. The outermost sharedDepth levels belong to a loop
// construct, so their bounds must not depend on each other. A tile loop among them keeps the full tile's count and
// skips the excess iterations.
func (n *nest) write(sharedDepth int, assignments string) (opener, closer string) {
	for i, l := range n.levels {
		count := l.count
		if i >= sharedDepth && slices.Contains(n.levels[:i], l.grid) {
			count, l.step.limit = l.exact, ""
		}
		opener += fmt.Sprintf("for (long %[1]s = 0; %[1]s < %[2]s; %[1]s++) ", l.counter, count)
	}
	opener, closer = opener+"{ ", "} "
	for _, s := range n.steps {
		opener += fmt.Sprintf("long %s = %s; ", s.counter, s.value)
		if s.limit != "" {
			opener, closer = opener+fmt.Sprintf("if (%s < %s) { ", s.counter, s.limit), closer+"} "
		}
	}
	opener += assignments
	for _, l := range n.loops {
		if l.keepsLast {
			opener += fmt.Sprintf("%s = %s; ", l.variable.Name, l.valueAt(l.count))
		}
		if l.declared || n.shared {
			opener, closer = opener+"{ "+l.typeName+" ", closer+"} "
		}
		opener += fmt.Sprintf("%s = %s; ", l.variable.Name, l.valueAt(l.counter))
	}
	return opener, closer
}

// place replaces the text of span before the nest's body by opener, and the text after the body by closer.
func (n *nest) place(span syntax.Span, opener, closer string) {
	if n.fused != nil {
		n.fused.place(span, opener, closer)
		return
	}
	if breaksOut(n.rest) {
		source.Fail(n.pragma.At, "a loop of %s cannot be left by break", n.pragma.Directive.Name)
	}
	n.replace(syntax.Span{Start: span.Start, End: n.rest.Start}, generated(n.pragma, opener))
	n.replace(syntax.Span{Start: n.rest.End, End: span.End}, generated(n.pragma, closer))
}

// finalValues returns C that gives each loop variable declared outside the nest the value that the untransformed loops
// would have left in it.
func (n *nest) finalValues() (code string) {
	entered := []string{"1"}
	for _, l := range n.loops {
		if !l.declared {
			code += fmt.Sprintf("if (%s) %s = %s; ", strings.Join(entered, " && "), l.variable.Name, l.valueAt(l.count))
		}
		entered = append(entered, l.count+" > 0")
	}
	if n.fused != nil {
		for _, member := range n.fused.members {
			code += fmt.Sprintf("if (%s) { %s} ", strings.Join(entered, " && "), member.finalValues())
		}
	}
	return code
}

// shareCounters adds to d the data-sharing clauses that the original loop variables had implicitly, since the
// construct's loops now use generated counters. It sets keepsLast for the variables that must have their final values
// after the construct.
func (n *nest) shareCounters(d *directive.Directive) {
	implicitlyLast := d.Has("simd") && !d.Has("target") && !d.Has("teams") && !d.Has("distribute")
	for _, l := range n.loops {
		switch name := l.variable.Name; {
		case l.declared:
		case d.Lists(name, dataClauses...):
			l.keepsLast = d.Lists(name, "lastprivate", "linear")
		case implicitlyLast:
			l.keepsLast = true
			addVariable(d, "lastprivate", name)
		default:
			addVariable(d, "private", name)
		}
	}
	if n.fused != nil {
		for _, member := range n.fused.members {
			member.shareCounters(d)
		}
	}
}
