// Package support is what compiled C++ and Fortran expect to find at link time, for a device: the C library under the
// names and the calling convention of x86-64, the compilers' helper functions, OpenMP's routines, the few functions of
// libstdc++ that are not inline, and Flang's runtime.
package support

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
)

// Site is what a call needs of the front end that met it. A semantics.Library has Data, Function and FunctionIn.
type Site interface {
	libc.Site
	// FunctionIn is like Function, for a function that the given C source defines.
	FunctionIn(text, name string, args []*ir.Expr) *ir.Expr
}

// Has reports whether Call knows a function. That includes some which it only refuses with a reason.
func Has(name string) bool { return libc.Has(name) }

// Call returns a call of a function for which Has is true, and uses source.Fail to refuse one.
//
// Aggregates and vectors among the arguments must be flattened into scalars, and an integer may have either signedness.
// The result is void, a scalar that the caller converts to the type that it expects, or a Complex. If the result is not
// used, the caller should pass it through libc.Unused.
func Call(site Site, name string, args []*ir.Expr) *ir.Expr { return libc.Call(site, name, args) }
