package semantics

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Library serves a front end for another language with the parts of the device's library that are written in C. It
// parses a source only when a call needs it.
//
// A type that embeds a Library needs only Position, Temporary and Text to be a libc.Site.
type Library struct {
	// IR is the module that the library's functions and data are added to. The front end adds its own.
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

// Data is that of libc.Site.
func (l *Library) Data(name string, bytes []byte, t *ir.Type) *ir.Expr {
	return ir.Ref(l.module.constantData(name, bytes, t))
}

// Function is that of libc.Site.
func (l *Library) Function(name string, args []*ir.Expr) *ir.Expr {
	return l.FunctionIn(libc.Source(), name, args)
}

// FunctionIn is like Function for another source, which must keep the rules of libc.Source. Functions of the same name
// in two sources must be the same.
func (l *Library) FunctionIn(text, name string, args []*ir.Expr) *ir.Expr {
	return l.module.callLibrary(text, name, args, source.Position{File: libraryFile, Line: 1})
}

// Finish adds the functions that the calls need to the module, and changes nothing else in it.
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
