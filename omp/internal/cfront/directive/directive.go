// Package directive parses the text of OpenMP directives. It knows their grammar and which clause belongs on which
// construct. C expressions stay text.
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
	Clauses  []*Clause

	Declared *Declared // of declare mapper and declare reduction
}

// Declared is the argument of declare mapper or declare reduction.
type Declared struct {
	Identifier string
	Types      []string
	Variable   string // of a mapper
	Combiner   string // of a reduction
}

// Clause is one clause of a directive.
type Clause struct {
	Name      string
	Text      string   // the whole clause
	Argument  string   // the text in its parentheses
	Modifiers []string // the words before the colon, without spaces; or all words, if it takes nothing else
	Mapper    string
	Iterators []Iterator
	Items     []*Item
	Expr      *Expr

	Allocators []Allocator // those of uses_allocators that have traits
	Selector   Selector    // of when and match
	Variant    *Directive  // of when, default and otherwise on a metadirective; nil for "nothing"
}

// Allocator is a variable for which a region gets a new allocator, and the array of its traits.
type Allocator struct{ Name, Traits string }

// Iterator is one range of an iterator modifier.
type Iterator struct{ Type, Name, Begin, End, Step string }

// Expr is a C expression. Its address identifies it.
type Expr struct{ Text string }

// Item is an entry of a clause's list: an lvalue, then the subscripts from its first array section on.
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

// If returns the condition that applies to a leaf, or nil.
func (d *Directive) If(leaf string) *Expr {
	for _, c := range d.All("if") {
		if len(c.Modifiers) == 0 || c.Modifiers[0] == strings.ReplaceAll(leaf, " ", "") {
			return c.Expr
		}
	}
	return nil
}

// Has reports whether the clause carries a modifier.
func (c *Clause) Has(modifier string) bool { return slices.Contains(c.Modifiers, modifier) }

// UsesDevice reports whether the host compiler cannot be left to handle the directive.
func (d *Directive) UsesDevice() bool {
	name, _, _ := strings.Cut(d.Name, "(") // an unknown directive's name is its whole text
	words := strings.Fields(name)
	return d.Name == "declare mapper" || slices.ContainsFunc(words[:min(3, len(words))], func(word string) bool {
		return strings.HasPrefix(word, "target") || among(word, "declare_target metadirective requires interop")
	})
}

// HasBody reports whether the directive applies to the statement that follows it.
func (d *Directive) HasBody() bool {
	switch d.Name {
	case "metadirective":
		return slices.ContainsFunc(d.Clauses, func(c *Clause) bool { return c.Variant != nil && c.Variant.HasBody() })
	case "ordered":
		return len(d.All("depend", "doacross")) == 0
	}
	return len(d.Leaves) > 0 && constructs[d.Leaves[0]].body
}

// IsLoop reports whether the directive's statement is a loop nest.
func (d *Directive) IsLoop() bool {
	return slices.ContainsFunc([]string{"distribute", "for", "simd", "loop", "taskloop"}, d.Has)
}

// Exprs returns the directive's expressions and list items' parts, those of its variants included.
func (d *Directive) Exprs() []*Expr {
	var all []*Expr
	for _, c := range d.Clauses {
		all = append(all, c.Expr)
		for _, item := range c.Items {
			all = append(all, item.Base)
			for _, dim := range item.Dimensions {
				all = append(all, dim.Lower, dim.Length, dim.Stride)
			}
		}
		for _, trait := range c.Selector {
			all = append(all, trait.Condition)
		}
		if c.Variant != nil {
			all = append(all, c.Variant.Exprs()...)
		}
	}
	return slices.DeleteFunc(all, func(e *Expr) bool { return e == nil })
}
