package semantics

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Library gives the front ends for other languages access to the parts of the device library that are written in C. It
// parses a library source only when a call first needs that source.
//
// A type that embeds a Library needs only the methods Position, Temporary and Text to implement libc.Site.
type Library struct {
	// IR is the module to which the library's functions and data are added. The front end adds its own code to it too.
	IR *ir.Module

	module *Module
}

// NewLibrary returns a library with an empty module, whose ID is given.
func NewLibrary(id string) *Library {
	dialect := Dialect{wideChar: integerOf(4, true), longDoubleSize: 16}
	m := NewModule(syntax.Parse(syntax.ReadFile(libraryFile, ""), nil), dialect)
	m.IR.ID = id
	return &Library{IR: m.IR, module: m}
}

// NewVar returns a new variable, whose ID is unique in the module.
func (l *Library) NewVar(name string, t *ir.Type) *ir.Var { return l.module.NewVar(name, t) }

// Data implements libc.Site.
func (l *Library) Data(name string, bytes []byte, t *ir.Type) *ir.Expr {
	return ir.Ref(l.module.constantData(name, bytes, t))
}

// Function implements libc.Site.
func (l *Library) Function(name string, args []*ir.Expr) *ir.Expr {
	return l.FunctionIn(libc.Source(), name, args)
}

// FunctionIn is like Function, but looks for the function in the C source text, which must follow the same rules as
// libc.Source. If two sources define a function of the same name, the definitions must be identical.
func (l *Library) FunctionIn(text, name string, args []*ir.Expr) *ir.Expr {
	return l.module.callLibrary(text, name, args, source.Position{File: libraryFile, Line: 1})
}

// Finish translates the library functions that calls have needed, and adds them to IR. It changes nothing else in IR.
func (l *Library) Finish() {
	math, laxAliasing := l.IR.Math, l.IR.LaxAliasing
	l.module.Finish(nil) // only the user's functions have surroundings
	l.IR.Math, l.IR.LaxAliasing = math, laxAliasing
}

const libraryFile = "<device library>"

// callLibrary returns a call of a function that a source of the device's library defines.
func (m *Module) callLibrary(text, name string, args []*ir.Expr, at source.Position) *ir.Expr {
	checker := remember(m.library, text, func() *Checker {
		dialect := m.dialect
		dialect.floatConstants = false
		c := newChecker(syntax.Parse(syntax.ReadFile(libraryFile, text), nil), dialect, m)
		c.ofLibrary = true
		return c
	})
	b := m.newBuilder(checker, at)
	d := b.Unit.Linked(name)
	args = slices.Clone(args)
	for i, t := range b.DeclaredType(d).Params {
		args[i] = b.cast(args[i], t)
	}
	return b.callOf(d, args)
}
