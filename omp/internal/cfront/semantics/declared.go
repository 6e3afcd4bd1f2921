package semantics

// This file works out the types that declarations and type names spell.

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// DeclaredType returns the type of a variable, function, member or typedef. A parameter that is declared as an array or
// a function has the adjusted pointer type.
func (c *Checker) DeclaredType(d *syntax.Decl) *Type {
	return remember(c.declared, d, func() *Type {
		defer c.descend(d.Offset)()
		switch d.Kind {
		case syntax.Unreadable:
			panic(d.Err)
		case syntax.Enumerator:
			return c.enumerator(d).Type
		}
		t := c.withTypeAttributes(c.spelledType(d), d.Attributes)
		switch {
		case d.Kind == syntax.Typedef:
			t = c.withTypedefAttributes(t, d.Attributes)
		case d.Kind == syntax.Parameter && (t.Kind == Array || t.Kind == Function):
			t = t.decayed().qualified(d.Type.Kind == syntax.ArrayOf && d.Type.Const, false, false)
		case d.Kind == syntax.Object && (d.FileScope || d.Static || d.Init != nil && (d.Init.Expr != nil || len(d.Init.List) > 0)):
			t = c.completed(d, c.fixedLengths(t))
		case d.Kind == syntax.Object:
			t = c.completed(d, t)
		}
		return owned(t, d, 0)
	})
}

func (c *Checker) spelledType(d *syntax.Decl) *Type {
	base := d.Type
	for base.Kind == syntax.PointerTo {
		base = base.Elem
	}
	if base.Kind != syntax.Inferred && (!c.dialect.c23 || !slices.Equal(base.Words, []string{"auto"})) {
		return c.WrittenType(d.Type)
	}
	if d.Init == nil || d.Init.Expr == nil {
		c.fail(d.Offset, "the type of %s cannot be inferred", d.Name)
	}
	inferred := c.ValueType(d.Init.Expr)
	if inferred.Bits > 0 {
		inferred = inferred.with(func(t *Type) { t.Bits = 0 })
	}
	return inferred.qualified(d.Type.Const, d.Type.Volatile, d.Type.Atomic)
}

// completed returns t with a missing array length or prototype filled in from d's initializer or an earlier
// declaration.
func (c *Checker) completed(d *syntax.Decl, t *Type) *Type {
	lacks := func(t *Type) bool { return t.Kind == Array && t.IsIncomplete(0) || t.Kind == Function && !t.Prototyped }
	if !lacks(t) {
		return t
	}
	if all := d.All(); all[0] != d {
		if earlier := c.DeclaredType(all[slices.Index(all, d)-1]); !lacks(earlier) {
			return earlier
		}
	}
	if d.Init != nil {
		c.declared[d] = t // the initializer may name the variable
		defer delete(c.declared, d)
		return c.lengthFrom(t, d.Init)
	}
	return t
}

// owned returns t with Owner and Depth set to d and its depth in each variable-length array that has no Owner yet. An
// array that came from a typedef thus keeps the typedef as its Owner.
func owned(t *Type, d *syntax.Decl, depth int) *Type {
	if t.Kind != Pointer && t.Kind != Array {
		return t
	}
	elem, claims := owned(t.Elem, d, depth+1), t.Length != nil && t.Owner == nil
	if elem == t.Elem && !claims {
		return t
	}
	return t.with(func(t *Type) {
		if t.Elem = elem; claims {
			t.Owner, t.Depth = d, depth
		}
	})
}

// WrittenType returns the type that a type name stands for.
func (c *Checker) WrittenType(w *syntax.Type) *Type {
	return remember(c.written, w, func() *Type {
		defer c.descend(w.Offset)()
		t := c.unqualifiedWritten(w)
		if w.Kind != syntax.ArrayOf {
			t = t.qualified(w.Const, w.Volatile, w.Atomic)
		}
		return c.withTypedefAttributes(c.withTypeAttributes(t, w.Attributes), w.Attributes)
	})
}

func (c *Checker) unqualifiedWritten(w *syntax.Type) *Type {
	switch w.Kind {
	case syntax.TypedefName:
		return c.DeclaredType(w.Decl)
	case syntax.Tagged:
		if w.Tag.Keyword == "enum" {
			return c.enumType(w.Tag)
		}
		return &Type{Kind: Struct, Record: remember(c.records, w.Tag, func() *Record { return &Record{Tag: w.Tag, checker: c} })}
	case syntax.TypeOf:
		return c.typeOfOperand(w)
	case syntax.PointerTo:
		return pointerTo(c.WrittenType(w.Elem))
	case syntax.ArrayOf:
		return c.arrayType(w)
	case syntax.Function:
		return c.functionType(w)
	case syntax.Inferred:
		c.fail(w.Offset, "__auto_type needs a plain variable with an initializer")
	}
	return c.keywordType(w.Words)
}

func (c *Checker) typeOfOperand(w *syntax.Type) (t *Type) {
	if w.Expr == nil {
		t = c.WrittenType(w.Elem)
	} else if t = c.TypeOf(w.Expr); t.Bits > 0 {
		t = t.with(func(t *Type) { t.Bits = 0 })
	}
	if w.Unqualified {
		return t.unqualified()
	}
	return t
}

func (c *Checker) arrayType(w *syntax.Type) *Type {
	array := arrayOf(c.WrittenType(w.Elem), unknown)
	if w.Expr == nil {
		return array
	}
	length := c.strict.evaluate(w.Expr)
	if length == nil || length.Base != nil {
		array.Length = w.Expr
		return array
	}
	if array.Len = length.Int; array.Len < 0 {
		c.fail(w.Offset, "the length of this array is negative")
	}
	return array
}

func (c *Checker) functionType(w *syntax.Type) *Type {
	f := &Type{Kind: Function, Elem: c.WrittenType(w.Elem).unqualified(), Variadic: w.Variadic, Prototyped: w.Prototyped}
	for _, parameter := range w.Params {
		if t := c.DeclaredType(parameter); t.Kind != Void {
			f.Params = append(f.Params, t.unqualified())
		}
	}
	return f
}

// keywordType returns the type that specifier keywords such as "unsigned long int" name, in any order.
func (c *Checker) keywordType(words []string) *Type {
	has := func(word string) bool { return slices.Contains(words, word) }
	if has("_Complex") {
		part := slices.DeleteFunc(slices.Clone(words), func(word string) bool { return word == "_Complex" })
		if len(part) == 0 {
			return complexOf(doubleType)
		}
		return complexOf(c.keywordType(part))
	}
	size, longs := int64(4), 0
	for _, word := range words {
		switch word {
		case "signed", "unsigned", "int", "auto":
		case "char":
			size = 1
		case "short":
			size = 2
		case "long":
			size, longs = 8, longs+1
		case "__int128":
			size = 16
		case "double":
			if has("long") {
				return c.longDoubleType()
			}
			return doubleType
		default:
			return c.namedType(word)
		}
	}
	switch {
	case size == 1 && len(words) == 1:
		return c.charType()
	case longs > 1:
		return namedInteger("long long", size, !has("unsigned"))
	}
	return integerOf(size, !has("unsigned"))
}

func (c *Checker) longDoubleType() *Type {
	return basic(Floating, "long double", c.dialect.longDoubleSize, true)
}

func (c *Checker) namedType(name string) *Type {
	switch name {
	case "void":
		return voidType
	case "_Bool":
		return boolType
	case "__int128_t", "__uint128_t":
		return integerOf(16, name == "__int128_t")
	case "__float80":
		return c.longDoubleType()
	case "__float128":
		name = "_Float128"
	case "__builtin_va_list":
		return &Type{Kind: Foreign, Name: "va_list", size: 24, align: 8}
	}
	floating := map[string]int64{"_Float16": 2, "float": 4, "_Float32": 4, "_Float64": 8, "_Float32x": 8, "_Float64x": 16, "_Float128": 16}
	if size := floating[name]; size > 0 {
		return basic(Floating, name, size, true)
	}
	if size := map[string]int64{"__fp16": 2, "__bf16": 2, "_Decimal32": 4, "_Decimal64": 8, "_Decimal128": 16}[name]; size > 0 {
		return basic(Foreign, name, size, true)
	}
	return &Type{Kind: Foreign, Name: name, size: unknown}
}

// withTypeAttributes applies the attributes that turn t into a different type, such as mode and vector_size. They have
// this effect wherever they stand in a declaration.
func (c *Checker) withTypeAttributes(t *Type, attributes []*syntax.Attribute) *Type {
	for _, a := range attributes {
		switch a.Name {
		case "mode":
			t = c.modeType(t, strings.Trim(a.Argument, "_")).qualified(t.Const, t.Volatile, t.Atomic)
		case "vector_size":
			t = vectorOf(t, c.mustBeInteger(c.argument(a)))
		case "ext_vector_type", "neon_vector_type", "matrix_type":
			t = vectorOf(t, unknown)
		}
	}
	return t
}

func vectorOf(t *Type, size int64) *Type {
	if t.Kind == Pointer || t.Kind == Array || t.Kind == Function {
		return t.with(func(t *Type) { t.Elem = vectorOf(t.Elem, size) })
	}
	return basic(Foreign, "vector of "+t.String(), size, true)
}

func (c *Checker) modeType(t *Type, mode string) *Type {
	size := map[string]int64{"QI": 1, "byte": 1, "HI": 2, "SI": 4, "DI": 8, "word": 8, "pointer": 8, "TI": 16}[mode]
	floating := map[byte]string{'H': "_Float16", 'S': "float", 'D': "double", 'X': "__float80", 'T': "_Float128"}
	switch {
	case size > 0 && t.Kind == Integer:
		return integerOf(size, t.Signed)
	case len(mode) != 2 || floating[mode[0]] == "":
	case mode[1] == 'F':
		return c.keywordType([]string{floating[mode[0]]})
	case mode[1] == 'C':
		return complexOf(c.keywordType([]string{floating[mode[0]]}))
	}
	return &Type{Kind: Foreign, Name: "mode(" + mode + ")", size: unknown}
}

// withTypedefAttributes applies the attributes, such as aligned, that become part of the type only when they stand in a
// typedef or a type name.
func (c *Checker) withTypedefAttributes(t *Type, attributes []*syntax.Attribute) *Type {
	if len(attributes) == 0 {
		return t
	}
	return t.with(func(t *Type) {
		t.Attributes = slices.Concat(t.Attributes, attributes)
		if align := c.askedAlign(attributes); align > 0 {
			t.forcedAlign = align
		}
	})
}
