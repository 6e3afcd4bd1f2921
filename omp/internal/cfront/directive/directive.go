// Package directive parses the text of OpenMP directives. It knows their grammar, and which clauses each construct
// allows; the tables are in grammar.go. It does not parse the C expressions in clauses, which are kept as text.
package directive

import (
	"slices"
	"strings"
)

// Directive is one parsed "#pragma omp" line.
type Directive struct {
	Name     string   // "target teams distribute", "target enter data"
	Leaves   []string // the constructs that a combined directive is made of, outermost first
	Argument string   // the text in the parentheses after the name, as in critical(name)
	Items    []*Item  // Argument parsed as a list, for allocate and groupprivate
	Clauses  []*Clause

	Declared    *Declared // of declare mapper, declare reduction, declare induction and declare variant
	Underscored bool      // the name is written as in OpenMP 6.0, with an underscore for a space
}

// Declared is the argument of declare mapper, declare reduction, declare induction or declare variant.
type Declared struct {
	Identifier string
	Types      []string
	Base       string   // of a variant, if the directive names it
	Variable   string   // of a mapper
	Combiner   string   // of a reduction, whether it stands in the argument or in a clause
	StepTypes  []string // of an induction, one for each of Types
}

// Clause is one clause of a directive.
type Clause struct {
	Name      string
	Text      string   // the whole clause
	Argument  string   // the text in its parentheses
	Modifiers []string // the words before the colon, without spaces; all words if the clause takes only keywords
	Mapper    string
	Iterators []Iterator
	Items     []*Item
	Expr      *Expr // its value; the step of linear and induction; the first of List; nil if the argument is left out

	// Leaves holds the constructs that a directive-name modifier restricts the clause to, or nil without such a
	// modifier. Plain is Text without the modifier. For firstprivate(teams: x), Leaves is [teams] and Plain is
	// firstprivate(x).
	Leaves []string
	Plain  string

	List             []*Expr      // of num_threads, sizes and the like (nil for omp_fill); apply's loop numbers
	Lower            *Expr        // of num_teams
	Allocator, Align *Expr        // of allocate
	Applied          []*Directive // of apply
	// Parameters holds the names, positions and ranges of adjust_args, the interop types of append_args, the locator
	// of depobj's init, or the argument of a reduction's original modifier.
	Parameters []string

	Allocators []Allocator // the allocators in uses_allocators that have traits
	Selector   Selector    // of when and match
	Variant    *Directive  // of when, default and otherwise on a metadirective; nil for "nothing"
}

// Allocator is an item of uses_allocators: the variable that gets a new allocator in the region, and its array of
// traits.
type Allocator struct{ Name, Traits string }

// Iterator is one range of an iterator modifier.
type Iterator struct{ Type, Name, Begin, End, Step string }

// Expr is the text of a C expression in a directive. Later stages use the *Expr as a map key, so identity matters.
type Expr struct{ Text string }

// Item is an entry of a clause's list. Dimensions holds the subscripts from the first array section on, and Base is the
// lvalue before them. For s.a[i][0:n][2], Base is s.a[i] and Dimensions holds [0:n] and [2:1].
type Item struct {
	Text       string
	Base       *Expr
	Dimensions []Dimension
}

// Dimension is [lower:length:stride], of which absent parts are nil. A plain subscript has length 1.
type Dimension struct{ Lower, Length, Stride *Expr }

// Has reports whether the directive is, or is combined from, the named construct.
func (d *Directive) Has(leaf string) bool { return slices.Contains(d.Leaves, leaf) }

// Clause returns the first clause with the name, or nil.
func (d *Directive) Clause(name string) *Clause {
	if all := d.All(name); len(all) > 0 {
		return all[0]
	}
	return nil
}

// All returns the clauses that have one of the names.
func (d *Directive) All(names ...string) []*Clause {
	var found []*Clause
	for _, c := range d.Clauses {
		if slices.Contains(names, c.Name) {
			found = append(found, c)
		}
	}
	return found
}

// Lists reports whether a variable, or a section of it, is in one of the named clauses.
func (d *Directive) Lists(variable string, clauses ...string) bool {
	return slices.ContainsFunc(d.All(clauses...), func(c *Clause) bool {
		return slices.ContainsFunc(c.Items, func(item *Item) bool { return item.Base.Text == variable })
	})
}

// If returns the condition of the if clause that applies to the named leaf construct, or nil.
func (d *Directive) If(leaf string) *Expr {
	for _, c := range d.All("if") {
		if c.AppliesTo(leaf) {
			return c.Expr
		}
	}
	return nil
}

// Has reports whether the clause carries a modifier.
func (c *Clause) Has(modifier string) bool { return slices.Contains(c.Modifiers, modifier) }

// AppliesTo reports whether the clause has no directive-name modifier, or has one that includes leaf.
func (c *Clause) AppliesTo(leaf string) bool {
	return c.Leaves == nil || slices.Contains(c.Leaves, leaf)
}

// Takes reports whether the leaf construct allows the named clause.
func Takes(leaf, clause string) bool { return among(clause, constructs[leaf].clauses) }

// Transforms reports whether the directive is a loop transformation, such as tile or unroll.
func (d *Directive) Transforms() bool {
	return among(d.Name, transformations) || d.Name == "nothing" && d.Clause("apply") != nil
}

// UsesDevice reports whether the directive concerns devices, so that tofrom must handle it instead of the host
// compiler. That covers the target directives, declare target, declare mapper, metadirective and requires.
func (d *Directive) UsesDevice() bool {
	name, _, _ := strings.Cut(d.Name, "(") // an unknown directive's name is its whole text
	words := strings.Fields(name)
	return d.Name == "declare mapper" || d.Has("target") || d.Has("target data") || slices.ContainsFunc(words[:min(3, len(words))], func(word string) bool {
		return strings.HasPrefix(word, "target") || among(word, "declare_target metadirective requires")
	})
}

// HasBody reports whether the directive applies to the statement that follows it.
func (d *Directive) HasBody() bool {
	switch d.Name {
	case "metadirective":
		return slices.ContainsFunc(d.Clauses, func(c *Clause) bool { return c.Variant != nil && c.Variant.HasBody() })
	case "nothing":
		return d.Transforms()
	case "ordered":
		return len(d.All("depend", "doacross")) == 0
	}
	return len(d.Leaves) > 0 && constructs[d.Leaves[0]].body
}

// IsLoop reports whether the directive's statement is a loop nest.
func (d *Directive) IsLoop() bool {
	return slices.ContainsFunc([]string{"distribute", "for", "simd", "loop", "taskloop"}, d.Has)
}

// Exprs returns all C expressions in the directive, including the bases and bounds of list items, and the expressions
// of the directives nested in its clauses.
func (d *Directive) Exprs() []*Expr {
	all := itemExprs(d.Items)
	for _, c := range d.Clauses {
		all = append(all, c.Lower, c.Allocator, c.Align)
		if c.List == nil {
			all = append(all, c.Expr)
		}
		all = slices.Concat(all, c.List, itemExprs(c.Items))
		for _, trait := range c.Selector {
			all = append(all, trait.ScoreExpr, trait.Condition, trait.Device)
		}
		if c.Variant != nil {
			all = append(all, c.Variant.Exprs()...)
		}
		for _, applied := range c.Applied {
			all = append(all, applied.Exprs()...)
		}
	}
	return slices.DeleteFunc(all, func(e *Expr) bool { return e == nil })
}

func itemExprs(items []*Item) (all []*Expr) {
	for _, item := range items {
		all = append(all, item.Base)
		for _, dim := range item.Dimensions {
			all = append(all, dim.Lower, dim.Length, dim.Stride)
		}
	}
	return all
}

// String returns the directive as it may follow "#pragma omp".
func (d *Directive) String() string {
	text, clauses := d.Name, d.Clauses
	if d.Argument != "" {
		text += "(" + d.Argument + ")"
		if d.Name == "declare target" {
			clauses = clauses[1:] // parseArgument made the first clause from the argument
		}
	}
	for _, c := range clauses {
		text += " " + c.Text
	}
	return text
}

// ClauseText returns clauses as they are written, each after a space.
func ClauseText(clauses []*Clause) (text string) {
	for _, c := range clauses {
		text += " " + c.Text
	}
	return text
}
