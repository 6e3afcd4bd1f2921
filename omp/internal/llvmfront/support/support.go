// Package support provides, for a device, the functions that compiled C++ and Fortran expect to find at link time: the
// C library with the symbols and the calling convention of x86-64, the compilers' helper functions, OpenMP's routines,
// the few functions of libstdc++ that are not inline, and Flang's runtime.
//
// Prepare adapts a module before LLVM optimizes it, and Call translates each call of such a function to package ir.
package support

import (
	"regexp"
	"strings"
	"sync"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
)

// Site is what Call needs from the front end that is translating a call. A semantics.Library provides the methods Data,
// Function and FunctionIn.
type Site interface {
	libc.Site
	// FunctionIn is like Function, for a function that the given C source defines.
	FunctionIn(text, name string, args []*ir.Expr) *ir.Expr
}

// Has reports whether Call knows a function. That includes functions that Call knows only in order to refuse them with
// a reason.
func Has(name string) bool { return functions().find(name) != nil }

// Call returns the translation of a call of a function for which Has is true. It refuses a call with source.Fail.
// Prepare must have been run on the call's module.
//
// Aggregates and vectors among the arguments must be flattened into scalars, and an integer may have either signedness.
// The result is void, a scalar that the caller converts to the type that it expects, or a Complex. If the result is not
// used, the caller should pass it through libc.Unused.
func Call(site Site, name string, args []*ir.Expr) *ir.Expr {
	return functions().find(name)(&call{Site: site, name: name, args: args})
}

// expansion translates the calls of one function.
type expansion func(*call) *ir.Expr

// table holds the expansions of functions. Single functions are found by symbol, and families of functions by pattern.
type table struct {
	symbols  map[string]expansion
	families []family
	forwards map[string]forward // the symbols that are implemented by a forward
}

type family struct {
	pattern *regexp.Regexp
	expand  expansion
}

var functions = sync.OnceValue(func() *table {
	t := &table{symbols: map[string]expansion{}, forwards: map[string]forward{}}
	for _, add := range []func(*table){addC, addOpenMP, addCPlusPlus, addFortran} {
		add(t)
	}
	return t
})

// find returns the expansion for name, or nil. It looks in t.symbols first, then in package libc, and then takes the
// first family that matches.
func (t *table) find(name string) expansion {
	if expand := t.symbols[name]; expand != nil {
		return expand
	}
	if libc.Has(name) {
		return func(c *call) *ir.Expr { return c.libc(name, c.args...) }
	}
	for _, f := range t.families {
		if f.pattern.MatchString(name) {
			return f.expand
		}
	}
	return nil
}

// add registers the same expansion for each symbol in a space-separated list.
func (t *table) add(list string, expand expansion) {
	for name := range strings.FieldsSeq(list) {
		t.symbols[name] = expand
	}
}

// addFamily registers an expansion for every symbol that matches pattern in full.
func (t *table) addFamily(pattern string, expand expansion) {
	t.families = append(t.families, family{regexp.MustCompile("^(?:" + pattern + ")$"), expand})
}

// refusal is the expansion of a function that a device cannot run.
func refusal(message string) expansion {
	return func(c *call) *ir.Expr {
		c.fail("%s", message)
		return nil
	}
}

// fault is the expansion of a function that a program reaches only on an error.
func fault(message string) expansion {
	return func(c *call) *ir.Expr { return c.fault(message) }
}
