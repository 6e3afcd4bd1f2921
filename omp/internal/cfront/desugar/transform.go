package desugar

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// transform applies the loop transformation d to the levels that start at index at. d is p's directive, or a directive
// in one of its apply clauses.
func (n *nest) transform(p *syntax.Pragma, d *directive.Directive, at int) {
	// A transformation generates named groups of loops, which apply clauses refer to. groups lists them from the
	// outermost, and the variable each holds the number of loops per group.
	groups, each := []string{"identity"}, 1
	switch d.Name {
	case "reverse":
		n.reverse(at)
		groups = []string{"reversed"}
	case "interchange":
		groups, each = []string{"interchanged"}, n.interchange(p, d, at)
	case "tile":
		groups, each = []string{"grid", "intratile"}, n.tile(at, n.sizes(p, d))
	case "stripe":
		groups, each = []string{"offsets", "grid"}, n.stripe(at, n.sizes(p, d))
	case "unroll":
		// A partial unroll becomes a tiling. The compilers are left to unroll the loop over one tile.
		if c := d.Clause("partial"); c != nil && c.Expr != nil {
			n.tile(at, []string{fmt.Sprintf("%dL", n.atLeast(1, p, c.Expr))})
		}
		groups = []string{"unrolled"}
	case "fuse":
		n.fuse(p, at)
		groups = []string{"fused"}
	case "split":
		n.split(p, d, at)
		return
	}
	n.reach(at + 1)
	// Transform the inner loops first, so that the indexes of the outer levels stay valid.
	for i, applied := range slices.Backward(n.applied(p, d, groups, each)) {
		if applied != nil {
			n.transform(p, applied, at+i)
		}
	}
}

// applied returns a slice with an entry for each generated loop: the directive that d's apply clauses give it, or nil.
func (n *nest) applied(p *syntax.Pragma, d *directive.Directive, groups []string, each int) []*directive.Directive {
	all := make([]*directive.Directive, len(groups)*each)
	for _, c := range d.All("apply") {
		group := slices.IndexFunc(groups, c.Has)
		if c.Modifiers == nil {
			group = max(slices.Index(groups, "grid"), 0)
		}
		if group < 0 || c.List == nil && len(c.Applied) != each || c.List != nil && len(c.List) != len(c.Applied) {
			source.Fail(p.At, "%s must give one directive for each of the %d loops of %s", c.Text, each, strings.Join(groups, " or "))
		}
		for i, applied := range c.Applied {
			if c.List != nil {
				i = n.atLeast(1, p, c.List[i]) - 1
			}
			if i >= each || all[group*each+i] != nil {
				source.Fail(p.At, "%s names a loop that is not there, or names one twice", c.Text)
			}
			all[group*each+i] = applied
		}
	}
	return all
}

// derive adds a step that computes the counter of the replaced level old from the counters of the new levels.
func (n *nest) derive(old *level, value, limit string) *step {
	s := &step{old.counter, value, limit}
	n.steps = slices.Insert(n.steps, 0, s)
	return s
}

func (n *nest) reverse(at int) {
	n.reach(at + 1)
	old := n.levels[at]
	n.levels[at] = n.newLevel(old.count)
	n.derive(old, fmt.Sprintf("%s - 1 - %s", old.count, n.levels[at].counter), "")
}

// interchange permutes the levels that start at index at, and returns how many levels it permutes.
func (n *nest) interchange(p *syntax.Pragma, d *directive.Directive, at int) int {
	order := []int{2, 1}
	if c := d.Clause("permutation"); c != nil {
		order = nil
		for _, e := range c.List {
			order = append(order, n.atLeast(1, p, e))
		}
		for i := range order {
			if !slices.Contains(order, i+1) {
				source.Fail(p.At, "%s must have each number from 1 to %d once", c.Text, len(order))
			}
		}
	}
	n.reach(at + len(order))
	old := slices.Clone(n.levels)
	for i, from := range order {
		n.levels[at+i] = old[at+from-1]
	}
	return len(order)
}

func (n *nest) sizes(p *syntax.Pragma, d *directive.Directive) (sizes []string) {
	for _, e := range d.Clause("sizes").List {
		if size, constant := n.constant(p, e); constant && size < 1 {
			source.Fail(p.At, "the size %s must be positive", e.Text)
		}
		sizes = append(sizes, n.once("(long)("+e.Text+")"))
	}
	return sizes
}

func lesser(a, b string) string { return fmt.Sprintf("(%[1]s < %[2]s ? %[1]s : %[2]s)", a, b) }

// divide strip-mines the levels that start at index at, one for each of sizes. For each it returns a level in grid that
// iterates over the blocks, and a level in block that iterates within one block. The caller puts them in n.levels.
func (n *nest) divide(at int, sizes []string) (grid, block []*level) {
	n.reach(at + len(sizes))
	for i, size := range sizes {
		old := n.levels[at+i]
		outer := n.newLevel(fmt.Sprintf("(%s + %s - 1) / %[2]s", old.count, size))
		inner := n.newLevel(lesser(size, old.count))
		start := outer.counter + " * " + size
		inner.grid, inner.exact = outer, lesser(size, "("+old.count+" - "+start+")")
		inner.step = n.derive(old, start+" + "+inner.counter, old.count)
		grid, block = append(grid, outer), append(block, inner)
	}
	return grid, block
}

func (n *nest) tile(at int, sizes []string) int {
	grid, block := n.divide(at, sizes)
	n.levels = slices.Replace(n.levels, at, at+len(sizes), slices.Concat(grid, block)...)
	return len(sizes)
}

func (n *nest) stripe(at int, sizes []string) int {
	grid, offsets := n.divide(at, sizes)
	n.levels = slices.Replace(n.levels, at, at+len(sizes), slices.Concat(offsets, grid)...)
	return len(sizes)
}

// split implements the split directive without really splitting the loop, since the parts would run one after the other
// anyway. Of the directives that may be applied to a part, only reverse changes the order of the iterations, and it is
// implemented by remapping the counter within that part.
func (n *nest) split(p *syntax.Pragma, d *directive.Directive, at int) {
	n.reach(at + 1)
	old, counts := n.levels[at], d.Clause("counts").List
	fill := slices.Index(counts, nil)
	if fill < 0 || slices.Contains(counts[fill+1:], nil) {
		source.Fail(p.At, "counts must have omp_fill once")
	}
	lengths, fixed := make([]string, len(counts)), 0
	for i, e := range counts {
		if e != nil {
			length := n.atLeast(0, p, e)
			lengths[i], fixed = fmt.Sprint(length), fixed+length
		}
	}
	lengths[fill] = fmt.Sprintf("(%s - %s)", old.count, lesser(old.count, fmt.Sprintf("%dL", fixed)))
	n.levels[at] = n.newLevel(old.count)
	counter, start, value := n.levels[at].counter, "0L", ""
	for i, applied := range n.applied(p, d, []string{"split"}, len(counts)) {
		end := start + " + " + lengths[i]
		switch {
		case applied == nil:
		case applied.Clause("apply") != nil || !among(applied.Name, "nothing,unroll,reverse"):
			source.Fail(p.At, "%s is not supported on a part of a split loop; reverse and unroll are", applied)
		case applied.Name == "reverse":
			value += fmt.Sprintf("%[1]s >= %[2]s && %[1]s < %[3]s ? %[2]s + %[4]s - 1 - %[1]s : ", counter, start, end, lesser(end, old.count))
		}
		start = end
	}
	n.derive(old, value+counter, "")
}
