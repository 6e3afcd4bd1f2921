// Package semantics gives C its meaning: it works out types, layouts and constants as the host's compiler does, and
// translates statements to the intermediate form. It knows nothing of OpenMP, whose rules come in through Surroundings.
//
// All is done on demand. A declaration or an expression is looked at only when device code depends on it, so host code
// may use what this package does not know. Errors are reported through source.Fail.
//
// A Checker answers questions about types and constants. A Module collects a file's device code, and a Builder translates
// one function or region for it.
package semantics

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// Checker knows the types and the constants of one unit. It remembers each answer.
type Checker struct {
	Unit    *syntax.Unit
	dialect Dialect
	module  *Module
	// ofLibrary is set if the unit is source of the device's library, and not the user's.
	ofLibrary bool

	declared    map[*syntax.Decl]*Type
	written     map[*syntax.Type]*Type
	expressions map[*syntax.Expr]*Type
	selected    map[*syntax.Expr]*syntax.Expr
	records     map[*syntax.Tag]*Record
	enums       map[*syntax.Tag]*Type
	enumerators map[*syntax.Decl]Constant
	tables      map[*syntax.Decl]bool
	addressed   map[*syntax.Decl]bool
	packing     []packing
	depth       int

	// strict evaluates the constant expressions of the C standard. lenient also reads constant variables, as compilers
	// do where only a constant can be meant.
	strict, lenient *evaluator
}

// NewChecker returns a checker for a unit that is not being translated.
func NewChecker(u *syntax.Unit, dialect Dialect) *Checker { return NewModule(u, dialect).Checker }

func newChecker(u *syntax.Unit, dialect Dialect, m *Module) *Checker {
	c := &Checker{
		Unit: u, dialect: dialect, module: m,
		declared:    map[*syntax.Decl]*Type{},
		written:     map[*syntax.Type]*Type{},
		expressions: map[*syntax.Expr]*Type{},
		selected:    map[*syntax.Expr]*syntax.Expr{},
		records:     map[*syntax.Tag]*Record{},
		enums:       map[*syntax.Tag]*Type{},
		enumerators: map[*syntax.Decl]Constant{},
		tables:      map[*syntax.Decl]bool{},
		addressed:   map[*syntax.Decl]bool{},
		packing:     readPacking(u.File),
	}
	c.strict = &evaluator{Checker: c, known: map[*syntax.Expr]*Constant{}}
	c.lenient = &evaluator{Checker: c, known: map[*syntax.Expr]*Constant{}, readsVariables: true}
	return c
}

func (c *Checker) fail(offset int, format string, args ...any) { c.Unit.Fail(offset, format, args...) }

// maxDepth is how many types or initializers may depend on each other in a row. Only invalid C, in which something is
// defined by itself, comes near it.
const maxDepth = 20000

// descend counts one more question that waits for another's answer, and returns the function that counts it off.
func (c *Checker) descend(offset int) (ascend func()) {
	if c.depth >= maxDepth {
		c.fail(offset, "this definition depends on itself")
	}
	c.depth++
	return func() { c.depth-- }
}

// remember returns what compute gave when it was first called for a key.
func remember[K comparable, V any](answers map[K]V, key K, compute func() V) V {
	answer, known := answers[key]
	if !known {
		answer = compute()
		answers[key] = answer
	}
	return answer
}

// Integer returns the value of an integer expression, if that is constant.
func (c *Checker) Integer(e *syntax.Expr) (int64, bool) {
	value := c.lenient.evaluate(e)
	if value == nil || !value.Type.IsInteger() || value.Base != nil {
		return 0, false
	}
	return value.Int, true
}

func (c *Checker) mustBeInteger(e *syntax.Expr) int64 {
	n, constant := c.Integer(e)
	if !constant {
		c.fail(e.Start, "%s must be an integer constant, and tofrom cannot compute it", e.Text)
	}
	return n
}
