// Package libc is the C library of a device, with GCC's builtins and OpenMP's routines. It turns a call by name into the
// intermediate form, and knows no parser, so that every front end can use it.
//
// A function is a builtin of OpenCL C, a template of package clc, an expression made here, or a function of the
// library's own C source.
package libc

import (
	"embed"
	"io/fs"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Site is what a call needs of the front end that met it.
type Site interface {
	// Position returns the place of the call.
	Position() source.Position
	// Temporary declares a variable of the calling thread that lives at least until the call's statement ends.
	Temporary(name string, t *ir.Type) *ir.Expr
	// Text returns the bytes of an argument that is a string literal, without the final zero.
	Text(e *ir.Expr) (string, bool)
	// Data returns a constant in device memory as an lvalue of type t. The same name always comes with the same bytes.
	Data(name string, bytes []byte, t *ir.Type) *ir.Expr
	// Function returns a call of the function of Source with this full name. It converts the arguments to the types of
	// the parameters.
	Function(name string, args []*ir.Expr) *ir.Expr
}

// Prefix starts every name that Source declares at file scope.
const Prefix = "__tofrom_c_"

//go:embed c/*.c
var sourceFiles embed.FS

// Source returns the part of the library that is written in C. It has comments, but no preprocessor lines. All that it
// defines is static. It calls the rest of the library through names that start with __builtin_ and have no prototype, so
// their arguments must reach Call without promotion.
func Source() string {
	var text strings.Builder
	names, _ := fs.Glob(sourceFiles, "c/*.c") // the pattern is valid
	for _, name := range names {
		content, _ := sourceFiles.ReadFile(name) // the file is embedded
		text.Write(content)
	}
	return text.String()
}

// Has reports whether Call knows a function.
func Has(name string) bool { return find(plainName(name)) != nil }

// Call returns a call of a function, or nil if the library has none by that name. The name may start with __builtin_ or
// __tofrom_. The arguments are values, with arrays decayed, and stdout and stderr are the numbers 1 and 2 cast to a pointer.
// Call uses source.Fail to refuse arguments that a device cannot take.
func Call(site Site, name string, args []*ir.Expr) *ir.Expr {
	name = plainName(name)
	expand := find(name)
	if expand == nil {
		return nil
	}
	return expand(&call{site, name, args})
}

func plainName(name string) string {
	return strings.TrimPrefix(strings.TrimPrefix(name, "__builtin_"), "__tofrom_")
}

// call is a call that is being translated.
type call struct {
	Site
	name string
	args []*ir.Expr
}

// expansion translates the calls of one function.
type expansion func(*call) *ir.Expr

func (c *call) fail(format string, args ...any) { source.Fail(c.Position(), format, args...) }
