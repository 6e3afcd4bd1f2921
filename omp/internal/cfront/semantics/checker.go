// Package semantics implements the rules of C. It computes types, layouts and constants as the host's compiler does,
// and translates statements to the intermediate form. It knows nothing of OpenMP, whose rules come in through
// Surroundings.
//
// All work is done on demand. A declaration or an expression is examined only when device code depends on it, so host
// code may use features that this package does not know. Errors are reported through source.Fail.
//
// A Checker answers questions about types and constants. A Module collects a file's device code, and a Builder
// translates one function or region for the Module.
package semantics

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// Checker computes the types and the constant values in one translation unit, on demand, and caches the results.
type Checker struct {
	Unit    *syntax.Unit
	dialect Dialect
	module  *Module
	// ofLibrary is set if the unit is part of the device library's C source, and not a file of the user's.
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

	// strict evaluates only what the C standard calls constant expressions. lenient also reads the initializers of
	// const variables, as compilers do in places where only a constant is valid.
	strict, lenient *evaluator
}

// NewChecker returns a checker for a caller that needs only types and constants, and translates no code.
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

// maxDepth limits the length of a chain of types or initializers that depend on each other. Only invalid C with a
// circular definition comes near the limit.
const maxDepth = 20000

// descend increments the recursion depth, failing at maxDepth. It returns a function that decrements the depth again.
func (c *Checker) descend(offset int) (ascend func()) {
	if c.depth >= maxDepth {
		c.fail(offset, "this definition depends on itself")
	}
	c.depth++
	return func() { c.depth-- }
}

// remember memoizes compute: it returns answers[key], first calling compute to fill that entry if it is missing.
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
