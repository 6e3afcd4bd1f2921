package libc

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// expansion translates the calls of one function.
type expansion func(*call) *ir.Expr

// table holds the expansion of each function by name. A function that exists only as a compiler builtin is held with
// its prefix __builtin_, so that a program may use the unprefixed name for its own purposes.
type table map[string]expansion

const builtinPrefix = "__builtin_"

func (t table) find(name string) expansion {
	name = strings.TrimPrefix(name, "__tofrom_")
	if expand := t[name]; expand != nil {
		return expand
	}
	return t[strings.TrimPrefix(name, builtinPrefix)]
}

// each calls visit for each entry of a space-separated list. An entry is name=target, or a name that is its own target.
// A leading @ stands for __builtin_, and is not part of the default target: "@powi" has the name __builtin_powi and the
// target powi.
func each(list string, visit func(name, target string)) {
	for entry := range strings.FieldsSeq(list) {
		name, target, renamed := strings.Cut(entry, "=")
		if !renamed {
			target = strings.TrimPrefix(name, "@")
		}
		visit(strings.Replace(name, "@", builtinPrefix, 1), target)
	}
}

// add gives several names one expansion.
func (t table) add(list string, expand expansion) {
	each(list, func(name, _ string) { t[name] = expand })
}

// refuse adds functions whose calls are refused with the given reason.
func (t table) refuse(list, reason string) {
	t.add(list, func(c *call) *ir.Expr {
		c.fail("%s is not available on a device: %s", c.name, reason)
		return nil
	})
}

// withExtra adds functions that behave like their targets, but take count extra arguments starting at index position.
// The extra arguments are evaluated only for their side effects.
func (t table) withExtra(list string, position, count int) {
	each(list, func(name, target string) {
		t[name] = func(c *call) *ir.Expr {
			c.takesAtLeast(position + count)
			c.ignore(c.args[position : position+count]...)
			c.name, c.args = target, slices.Concat(c.args[:position], c.args[position+count:])
			return t[target](c)
		}
	})
}

// builtins adds functions whose targets are builtins of OpenCL C, templates of package clc or routines of package
// lower. A leading ! marks a target whose result has another type than the signature says, and so needs a cast.
func (t table) builtins(s signature, list string) {
	each(list, func(name, target string) { t[name] = s.builtin(target, nil) })
}

// sourced adds functions whose targets are in Source.
func (t table) sourced(s signature, list string) {
	each(list, func(name, target string) { t[name] = s.sourced(target, nil) })
}

// signature is a function's result, a colon and its parameters, such as "p:pz" for void *(void *, size_t). Each type is
// a letter of letterTypes, or one of these:
//
//	r   the floating type that the suffix of the function's name selects
//	R   a pointer to an r
//	c   the complex type of an r
//	g   the common floating type of the first and the last argument
type signature string

var (
	uchar       = &ir.Type{Kind: ir.Unsigned, Size: 1, Align: 1}
	ushort      = &ir.Type{Kind: ir.Unsigned, Size: 2, Align: 2}
	boolean     = &ir.Type{Kind: ir.Bool, Size: 1, Align: 1}
	voidPointer = ir.PointerTo(ir.VoidType)
	charPointer = ir.PointerTo(ir.Char)
)

var letterTypes = map[byte]*ir.Type{
	'v': ir.VoidType, 'b': uchar, 'h': ushort, 'i': ir.Int, 'u': ir.Uint, 'l': ir.Long, 'z': ir.Ulong, 'f': ir.Float32, 'd': ir.Float64,
	'p': voidPointer, 's': charPointer, 'I': ir.PointerTo(ir.Int), 'S': ir.PointerTo(charPointer),
	'F': ir.PointerTo(ir.FunctionType),
}

// apply returns the type of a call's result, and its arguments in the types of the parameters.
func (s signature) apply(c *call, floating *ir.Type) (result *ir.Type, args []*ir.Expr) {
	c.takes(len(s) - 2)
	typeOf := func(letter byte) *ir.Type {
		switch letter {
		case 'r':
			return floating
		case 'R':
			return ir.PointerTo(floating)
		case 'c':
			return ir.ComplexOf(floating)
		case 'g':
			return ir.Common(ir.Common(c.real(0).Type, c.real(len(c.args)-1).Type), ir.Float32)
		}
		return letterTypes[letter]
	}
	for i := range c.args {
		args = append(args, c.converted(i, typeOf(s[i+2])))
	}
	return typeOf(s[0]), args
}

func (s signature) builtin(target string, floating *ir.Type) expansion {
	target, converts := strings.CutPrefix(target, "!")
	return func(c *call) *ir.Expr {
		result, args := s.apply(c, floating)
		e := c.builtin(result, target, args...)
		if converts {
			return &ir.Expr{Op: ir.OpCast, Type: result, Args: []*ir.Expr{e}}
		}
		return e
	}
}

func (s signature) sourced(target string, floating *ir.Type) expansion {
	return func(c *call) *ir.Expr {
		result, args := s.apply(c, floating)
		return ir.Cast(c.function(target, args...), result)
	}
}
