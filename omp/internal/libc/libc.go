// Package libc is the C library of a device, with GCC's builtins and OpenMP's routines. It turns a call of a named
// function into the intermediate form. It depends on no parser, so that every front end can use it.
//
// Each function is implemented in one of four ways: by a builtin of OpenCL C, by a template of package clc, by an
// expression that is built here, or by a function in the library's own C source.
package libc

import (
	"embed"
	"io/fs"
	"strings"
	"sync"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Site is what Call needs from the front end that is translating a call.
type Site interface {
	// Position returns the place of the call.
	Position() source.Position
	// Temporary declares a variable of the calling thread that lives at least until the call's statement ends.
	Temporary(name string, t *ir.Type) *ir.Expr
	// Text returns the bytes of an argument that is a string literal, without the final zero.
	Text(e *ir.Expr) (string, bool)
	// Data returns a constant in device memory as an lvalue of type t. Every call with the same name passes the same
	// bytes.
	Data(name string, bytes []byte, t *ir.Type) *ir.Expr
	// Function returns a call of the function of Source with this full name. It converts the arguments to the types of
	// the parameters.
	Function(name string, args []*ir.Expr) *ir.Expr
}

// Prefix starts the name of every function of Source.
const Prefix = "__tofrom_c_"

//go:embed c/*.c
var sourceFiles embed.FS

// Source returns the part of the library that is written in C. It has comments, but no preprocessor lines. All that it
// defines is static. It calls the rest of the library through names that start with __builtin_ and have no prototype, so
// their arguments must reach Call without promotion.
func Source() string { return joinedSource() }

var joinedSource = sync.OnceValue(func() string {
	var text strings.Builder
	names, _ := fs.Glob(sourceFiles, "c/*.c") // the pattern is valid
	for _, name := range names {
		content, _ := sourceFiles.ReadFile(name) // the file is embedded
		text.Write(content)
	}
	return text.String()
})

// Has reports whether Call knows a function. That includes functions that Call knows only in order to refuse them with
// a reason.
func Has(name string) bool { return functions().find(name) != nil }

// Call returns a call of a function, or nil if the library has none by that name. The name may start with __builtin_ or
// __tofrom_. The arguments are values, with arrays decayed, and stdout and stderr are the numbers 1 and 2 cast to a pointer.
// Call uses source.Fail to refuse arguments that a device cannot take.
func Call(site Site, name string, args []*ir.Expr) *ir.Expr {
	expand := functions().find(name)
	if expand == nil {
		return nil
	}
	c := &call{Site: site, name: strings.TrimPrefix(name, "__tofrom_"), args: args}
	result := expand(c)
	return ir.Sequence(append(c.steps, result)...)
}

var functions = sync.OnceValue(func() table {
	t := table{}
	for _, add := range []func(table){addMath, addComplex, addCtype, addString, addStdlib, addStdio, addOpenMP, addBits, addHints, addAtomics} {
		add(t)
	}
	return t
})
