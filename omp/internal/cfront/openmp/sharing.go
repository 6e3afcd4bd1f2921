package openmp

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// dataClauses gives a construct the data-sharing clauses of its directive.
func (b *builder) dataClauses(p *syntax.Pragma, d *directive.Directive, c *ir.Construct, body []*ir.Stmt) {
	datum := func(v *ir.Var, sharing ir.Sharing) *ir.Datum {
		found := c.Datum(v)
		if found == nil {
			found = &ir.Datum{Var: v}
			c.Data = append(c.Data, found)
		}
		if found.Sharing &^= ir.Privatized; sharing == ir.Privatized {
			found.Sharing = 0
		}
		found.Sharing |= sharing
		return found
	}
	used := ir.Free(body)
	for _, clause := range d.Clauses {
		sharing, ok := map[string]ir.Sharing{
			"private": ir.Privatized, "firstprivate": ir.First, "lastprivate": ir.Last, "shared": ir.Shared,
			"linear": ir.Linear, "reduction": ir.Reduced, "in_reduction": ir.Shared, "copyprivate": ir.Broadcast,
		}[clause.Name]
		switch {
		case !ok:
			continue
		case clause.Has("conditional"):
			sharing = ir.First | ir.Last // its loop runs in order
		case clause.Has("inscan"):
			sharing = ir.Shared
		}
		for _, item := range clause.Items {
			shape := b.shape(item)
			if !shape.direct || shape.record != "" || shape.partial && sharing != ir.Reduced && sharing != ir.Shared {
				b.Fail("%s: %s is not a variable", clause.Name, item.Text)
			}
			v := b.c.Lookup(shape.root)
			switch {
			case sharing == ir.First && c.Name == "target":
				// The host makes this copy.
			case sharing == ir.Shared && !slices.Contains(used, v):
			case sharing == ir.Linear:
				datum(v, sharing).Step = b.clauseValue(d, clause.Expr)
			case sharing == ir.Reduced && c.Datum(v) != nil:
				b.Fail("%s appears in more than one data-sharing clause", v.Name)
			case sharing == ir.Reduced:
				b.reduction(p, clause, item, datum(v, sharing))
			default:
				datum(v, sharing)
			}
		}
	}
	b.alignCopies(d, c)
	if clause := d.Clause("default"); clause != nil && !clause.Has("none") {
		sharing := map[string]ir.Sharing{"shared": ir.Shared, "private": ir.Privatized, "firstprivate": ir.First}
		for _, v := range ir.Free([]*ir.Stmt{b.construct(c, body)}) {
			if c.Datum(v) == nil && slices.Contains(used, v) && v.Symbol == "" {
				datum(v, sharing[clause.Modifiers[0]])
			}
		}
	}
}

// alignCopies applies the align modifier of allocate clauses. A private copy has the alignment of its variable.
func (b *builder) alignCopies(d *directive.Directive, c *ir.Construct) {
	for _, clause := range d.All("allocate") {
		if clause.Align == nil {
			continue
		}
		bytes, constant := b.constant(clause.Align)
		if !constant || bytes < 1 || bytes&(bytes-1) != 0 {
			b.Fail("the alignment %s is not a constant power of two", clause.Align.Text)
		}
		for _, item := range clause.Items {
			declaration := b.shape(item).root
			v := b.c.Lookup(declaration)
			if c.Datum(v) == nil || d.Has("target") && declaration.Kind == syntax.Parameter {
				b.Fail("%s is not supported on target for a parameter, or for a copy that the host makes", clause.Text)
			}
			if bytes <= max(v.Align, v.Type.Align) {
				continue
			}
			v.Align = bytes
			if d.Has("target") { // on the host the region runs without its allocate clauses
				b.insert(declaration.End, fmt.Sprintf("__attribute__((__aligned__(%d)))", bytes))
			}
		}
	}
}

// teamsMayShare reports whether one team may see a value that another team stores in v. In a race-free program, that
// requires an atomic or critical construct that changes v, or an atomic operation through v's address.
func teamsMayShare(v *ir.Var, body []*ir.Stmt, inTeams bool) bool {
	return slices.ContainsFunc(body, func(s *ir.Stmt) bool {
		c := s.Construct
		switch {
		case c == nil:
			own := ir.UsesIn([]*ir.Stmt{{Kind: ir.For, Expr: s.Expr, Post: s.Post}})
			return inTeams && own.Addressed[v.ID] || teamsMayShare(v, s.Body, inTeams) || teamsMayShare(v, s.Else, inTeams)
		case c.Datum(v) != nil && c.Datum(v).Sharing != ir.Shared:
			return false
		case c.Name == "atomic" || c.Name == "critical":
			return inTeams && ir.UsesIn(s.Body).MayChange(v)
		}
		return teamsMayShare(v, s.Body, inTeams || c.Name == "teams")
	})
}
