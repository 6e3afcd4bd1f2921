package desugar

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// fusion is a sequence of loops that fuse has merged into one loop. Each iteration of that loop runs one iteration of
// every member that still has iterations left:
//
//	for (long f = 0; f < longest; f++) {
//		if (f < count1) do { long k1 = f; body1 } while (0);
//		if (f < count2) do { long k2 = f; body2 } while (0);
//	}
type fusion struct {
	counter    string
	members    []*nest
	statements []*syntax.Stmt // the original statement of each member
}

// sequence returns the statements of a block, with nested blocks flattened.
func sequence(s *syntax.Stmt) (all []*syntax.Stmt) {
	if s.Kind != syntax.Block {
		return []*syntax.Stmt{s}
	}
	for _, item := range s.Items {
		all = append(all, sequence(item)...)
	}
	return all
}

// fuseRange removes the looprange clause from fuse. It moves the directive onto a new block that holds only the loops
// in the range, so that later rules can assume that fuse applies to its whole block.
func (r *rewriter) fuseRange(p *syntax.Pragma) {
	c := remove(p.Directive, "looprange")[0]
	if r.parse(p); len(c.List) != 2 || p.Body == nil {
		source.Fail(p.At, "expected fuse looprange(first, count) before a block of loops")
	}
	loops, first, count := unwrapped(p.Body).Items, r.atLeast(1, p, c.List[0])-1, r.atLeast(1, p, c.List[1])
	if first+count > len(loops) {
		source.Fail(p.At, "%s names more loops than the block has", c.Text)
	}
	for _, s := range loops {
		if inner := s.Pragma; s.Kind == syntax.Block || inner != nil && (inner.Directive.Name == "split" || hasLoopRange(inner.Directive)) {
			source.Fail(p.At, "%s is not supported over a block that holds another sequence of loops", c.Text)
		}
	}
	if count == len(loops) {
		r.update(p)
		return
	}
	r.replace(p.Span, "")
	r.insert(loops[first].Start, generated(p, line(p.Directive.String())+"{"))
	r.insert(loops[first+count-1].End, "}")
}

func hasLoopRange(d *directive.Directive) bool { return d.Clause("looprange") != nil }

func (n *nest) fuse(p *syntax.Pragma, at int) {
	if at != len(n.levels) || n.rest == nil {
		source.Fail(p.At, "fuse applies to a block of loops, and cannot be applied to a generated loop")
	}
	f := &fusion{statements: sequence(n.rest)}
	longest := "0L"
	for _, s := range f.statements {
		if s.Pragma != nil && s.Pragma.Directive.Name == "split" {
			source.Fail(p.At, "fuse is not supported over split")
		}
		member := &nest{rewriter: n.rewriter, frame: n.frame, outer: n, rest: s}
		member.reach(1)
		f.members = append(f.members, member)
		longest = n.once(fmt.Sprintf("%[1]s > %[2]s ? %[1]s : %[2]s", member.levels[0].count, longest))
		n.checkSize(longest)
	}
	if f.members == nil {
		source.Fail(p.At, "fuse must be followed by a block of loops")
	}
	n.levels = append(n.levels, n.newLevel(longest))
	f.counter, n.fused, n.rest = n.levels[at].counter, f, nil
}

// place replaces span by the generated code for the fused loop, keeping only the text of the members' bodies.
func (f *fusion) place(span syntax.Span, opener, closer string) {
	for i, member := range f.members {
		first := member.levels[0]
		member.levels = member.levels[1:]
		before, after := member.write(0, "")
		before = fmt.Sprintf("%sif (%s < %s) do { long %s = %[2]s; %[5]s", opener, f.counter, first.count, first.counter, before)
		after += "} while (0); "
		end := f.statements[i].End
		if i == len(f.members)-1 {
			after, end = after+closer, span.End
		}
		member.place(syntax.Span{Start: span.Start, End: end}, before, after)
		span.Start, opener = end, ""
	}
}
