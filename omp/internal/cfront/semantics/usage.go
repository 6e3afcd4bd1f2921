package semantics

// This file analyses how a variable is used throughout the file, including in host code.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// IsConst reports whether d is a variable that is const and not volatile, or an array of such elements.
func (c *Checker) IsConst(d *syntax.Decl) bool {
	base := c.DeclaredType(d).Base()
	return d.Kind == syntax.Object && base.Const && !base.Volatile
}

// anyUse reports whether test is true for any use of the variable d. test gets the largest enclosing expression that
// still denotes a part of the variable, such as v.m[i] for a use of v.
func (c *Checker) anyUse(d *syntax.Decl, test func(part *syntax.Expr) bool) (found bool) {
	passes := func(e *syntax.Expr) bool {
		for parent := e.Parent; parent != nil; e, parent = parent, parent.Parent {
			isPart := parent.Kind == syntax.Select || parent.Kind == syntax.Index && c.TypeOf(e).Kind == Array ||
				parent.Kind == syntax.Unary && (parent.Op == "__real__" || parent.Op == "__imag__" || parent.Op == "*" && c.TypeOf(e).Kind == Array)
			if !isPart && c.Selected(parent) != e {
				break
			}
		}
		return test(e)
	}
	// If host code cannot be parsed or typed, assume that it passes the test.
	err := source.Try(func() {
		found = slices.ContainsFunc(d.All(), func(d *syntax.Decl) bool { return d.Escapes || slices.ContainsFunc(d.Uses, passes) })
	})
	return found || err != nil
}

func (c *Checker) yieldsAddress(part *syntax.Expr) bool {
	parent := part.Parent
	if parent != nil && (parent.Kind == syntax.SizeOf || parent.Kind == syntax.AlignOf) {
		return false
	}
	return c.TypeOf(part).Kind == Array || parent != nil && parent.Kind == syntax.Unary && parent.Op == "&"
}

// IsAddressed reports whether a pointer to the variable may exist, because its address is taken or other files can name
// it.
func (c *Checker) IsAddressed(d *syntax.Decl) bool {
	return remember(c.addressed, d.First(), func() bool {
		return !IsInternal(d) || findAttribute(d.Attributes, "cleanup") != nil || c.anyUse(d, c.yieldsAddress)
	})
}

// neverChanges reports whether a variable keeps its initial value, either because it is const or because nothing in the
// file can modify it.
func (c *Checker) neverChanges(d *syntax.Decl) bool {
	return c.IsConst(d) || !c.IsAddressed(d) && !c.anyUse(d, func(part *syntax.Expr) bool {
		parent := part.Parent
		return parent != nil && parent.Args[0] == part && (parent.Kind == syntax.Assignment || parent.Op == "++" || parent.Op == "--")
	})
}

// IsPointerTable reports whether d is a variable with static storage that never changes and that holds addresses, all
// of which point to functions or to constant data, such as a table of strings. A device can then have its own copy of
// the table and of everything reachable from it, and the program cannot tell the difference.
func (c *Checker) IsPointerTable(d *syntax.Decl) bool {
	return remember(c.tables, d.First(), func() (isTable bool) {
		definition := Definition(d)
		if !HasStaticStorage(d) || definition == nil || definition.Init == nil || c.DeclaredType(definition).Base().IsNumber() {
			return false
		}
		_ = source.Try(func() { // an initializer that cannot be computed makes no table
			addresses, constant := c.leadsOnlyToConstants(c.DeclaredType(definition), definition.Init, map[*syntax.Initializer]bool{})
			isTable = addresses > 0 && constant && c.neverChanges(definition)
		})
		return isTable
	})
}

func (c *Checker) leadsOnlyToConstants(t *Type, init *syntax.Initializer, seen map[*syntax.Initializer]bool) (addresses int, constant bool) {
	if init == nil || seen[init] {
		return 0, true
	}
	seen[init], constant = true, true
	c.addressesIn(c.constantValues(t, init), func(_ int64, address Constant) {
		addresses++
		base := address.Base
		target, next := c.TypeOf(base), base.Init
		switch {
		case target.Kind == Function, base.Kind == syntax.String, base.Kind == syntax.Name && base.Decl == nil:
			return
		case !target.Base().Const, base.Decl != nil && Definition(base.Decl) == nil:
			constant = false
			return
		case base.Decl != nil:
			target, next = c.DeclaredType(Definition(base.Decl)), Definition(base.Decl).Init
		}
		if _, inner := c.leadsOnlyToConstants(target, next, seen); !inner {
			constant = false
		}
	})
	return addresses, constant
}

// IsFunctionAddressed reports whether the file takes the address of a function.
func (c *Checker) IsFunctionAddressed(function *syntax.Decl) bool {
	return c.anyUse(function, func(e *syntax.Expr) bool {
		return e.Parent == nil || e.Parent.Kind != syntax.Call || e.Parent.Args[0] != e
	})
}

// Pointees returns the variables that the initial value of a variable with static storage points to.
func (c *Checker) Pointees(definition *syntax.Decl) (all []*syntax.Decl) {
	c.addressesIn(c.valuesWithAddresses(definition), func(_ int64, address Constant) {
		if d := address.Base.Decl; d != nil && !d.IsFunction() {
			all = append(all, d)
		}
	})
	return all
}
