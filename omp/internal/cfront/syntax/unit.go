// Package syntax parses a preprocessed C file together with its OpenMP directives, and binds each name to its
// declaration. It knows nothing of types or values: those are worked out later, and only for what a device needs.
//
// Most of a file is the host compiler's business, and may use any extension. So the parser never gives up on a file. A
// statement or declaration that it cannot read becomes a node that holds the error, which is reported only if device
// code depends on it.
package syntax

import (
	"slices"
	"sort"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Unit is a parsed translation unit.
type Unit struct {
	File    *File
	Pragmas []*Pragma // the OpenMP directives, in the order of the text
	Decls   []*Decl   // the variables and functions declared at file scope, in order

	entities  map[string]*Entity
	functions []*Decl // the definitions, in order
}

// Parse parses a file whose directives Scan returned.
func Parse(file *File, pragmas []*Pragma) *Unit {
	u := &Unit{File: file, Pragmas: pragmas, entities: map[string]*Entity{}}
	p := &parser{unit: u, text: file.Text, scope: &scope{end: len(file.Text)}, pragmas: map[int]*Pragma{}}
	for _, pragma := range pragmas {
		p.pragmas[pragma.Start] = pragma
	}
	p.tokens = slices.DeleteFunc(ctoken.Scan(file.Text), func(t ctoken.Token) bool {
		return t.Kind == ctoken.HashLine && p.pragmas[t.Offset] == nil
	})
	for !p.atEnd() {
		p.blockItem()
	}
	for _, pragma := range pragmas {
		if pragma.unit == nil && pragma.Unread == nil {
			pragma.Unread = &source.Error{Position: pragma.At, Reason: "a directive cannot stand here"}
		}
	}
	return u
}

// Position returns the user's file and line for an offset.
func (u *Unit) Position(offset int) source.Position { return u.File.Position(offset) }

// Fail reports a fault in the program at an offset: see source.Fail.
func (u *Unit) Fail(offset int, format string, args ...any) {
	source.Fail(u.Position(offset), format, args...)
}

// Linked returns the last declaration of the variable or function that has linkage under a name, or nil.
func (u *Unit) Linked(name string) *Decl {
	entity := u.entities[name]
	if entity == nil {
		return nil
	}
	return entity.Decls[len(entity.Decls)-1]
}

// FunctionAt returns the name of the innermost function whose body holds an offset, or "".
func (u *Unit) FunctionAt(offset int) string {
	after := sort.Search(len(u.functions), func(i int) bool { return u.functions[i].Offset > offset })
	for _, f := range slices.Backward(u.functions[:after]) {
		if f.Body != nil && f.Body.Contains(offset) {
			return f.Name
		}
	}
	return ""
}
