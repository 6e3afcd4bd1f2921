package semantics

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// Kind is the class of a type.
type Kind uint8

// The kinds of type.
const (
	Void Kind = iota
	Bool
	Integer // an enum too
	Floating
	Complex // Elem is the type of its parts
	Pointer
	Array
	Function // Elem is the result
	Struct   // or union
	Foreign  // a vector, a decimal or any other type of which only the size may be known
)

// unknown is the size of a Foreign type that tofrom does not know, and the length of an array without one.
const unknown = -1

// Type is a type of C. It does not change once it is made.
type Type struct {
	Kind Kind
	Name string // of a basic type; it distinguishes long from long long
	Elem *Type

	Signed bool
	// Bits is the width of a bit-field, and 0 for other types. With GCC, the result of arithmetic on a bit-field wider
	// than an int keeps this width too.
	Bits int64
	Enum *syntax.Tag

	Len    int64
	Length *syntax.Expr // of a variable-length array
	// For a variable-length array, Owner is the declaration in which the length was written. Depth is the number of
	// pointer and array levels between Owner's type and this type.
	Owner *syntax.Decl
	Depth int

	Params               []*Type
	Variadic, Prototyped bool

	Record *Record

	Const, Volatile, Atomic bool
	// Attributes are those of the typedefs that the type was named through.
	Attributes []*syntax.Attribute

	size, align int64 // of a basic type
	forcedAlign int64 // by an attribute
}

func basic(kind Kind, name string, size int64, signed bool) *Type {
	return &Type{Kind: kind, Name: name, Signed: signed, size: size, align: size}
}

var (
	voidType     = basic(Void, "void", 1, false)
	boolType     = basic(Bool, "_Bool", 1, false)
	intType      = integerOf(4, true)
	longType     = integerOf(8, true)
	sizeType     = integerOf(8, false)
	halfType     = basic(Floating, "_Float16", 2, true)
	floatType    = basic(Floating, "float", 4, true)
	doubleType   = basic(Floating, "double", 8, true)
	functionType = &Type{Kind: Function, Elem: intType} // of a function that is called without a declaration
)

func integerOf(size int64, signed bool) *Type {
	return namedInteger(map[int64]string{1: "char", 2: "short", 4: "int", 8: "long", 16: "__int128"}[size], size, signed)
}

func namedInteger(name string, size int64, signed bool) *Type {
	switch {
	case !signed:
		name = "unsigned " + name
	case size == 1:
		name = "signed " + name
	}
	return basic(Integer, name, size, signed)
}

func (c *Checker) charType() *Type { return basic(Integer, "char", 1, !c.dialect.unsignedChar) }

func pointerTo(t *Type) *Type { return &Type{Kind: Pointer, Elem: t, size: 8, align: 8} }

func arrayOf(t *Type, n int64) *Type { return &Type{Kind: Array, Elem: t, Len: n} }

func complexOf(part *Type) *Type {
	return &Type{Kind: Complex, Name: "_Complex " + part.Name, Elem: part, size: 2 * part.size, align: part.align}
}

// with returns a changed copy of t.
func (t *Type) with(change func(*Type)) *Type {
	changed := *t
	change(&changed)
	return &changed
}

// qualified returns t with qualifiers added. For an array they are added to the element type.
func (t *Type) qualified(isConst, volatile, atomic bool) *Type {
	if !isConst && !volatile && !atomic {
		return t
	}
	return t.with(func(t *Type) {
		if t.Kind == Array {
			t.Elem = t.Elem.qualified(isConst, volatile, atomic)
		} else {
			t.Const, t.Volatile, t.Atomic = t.Const || isConst, t.Volatile || volatile, t.Atomic || atomic
		}
	})
}

func (t *Type) unqualified() *Type {
	switch {
	case t.Kind == Array:
		return t.with(func(t *Type) { t.Elem = t.Elem.unqualified() })
	case !t.Const && !t.Volatile && !t.Atomic:
		return t
	}
	return t.with(func(t *Type) { t.Const, t.Volatile, t.Atomic = false, false, false })
}

// decayed returns the type of the value that an lvalue of type t gives.
func (t *Type) decayed() *Type {
	switch t.Kind {
	case Array:
		return pointerTo(t.Elem)
	case Function:
		return pointerTo(t)
	}
	return t.unqualified()
}

// Base returns the innermost element type of an array. For any other type it returns t.
func (t *Type) Base() *Type {
	for t.Kind == Array {
		t = t.Elem
	}
	return t
}

// part returns the type of a complex type's real and imaginary parts. For any other type it returns t.
func (t *Type) part() *Type {
	if t.Kind == Complex {
		return t.Elem
	}
	return t
}

// IsInteger reports whether t is an integer type, an enum or _Bool.
func (t *Type) IsInteger() bool { return t.Kind == Integer || t.Kind == Bool }

// IsNumber reports whether t is an integer, floating or complex type.
func (t *Type) IsNumber() bool { return t.IsInteger() || t.Kind == Floating || t.Kind == Complex }

// IsScalar reports whether t is a number or a pointer.
func (t *Type) IsScalar() bool { return t.IsNumber() || t.Kind == Pointer }

// IsVariable reports whether the size of t is known only at run time.
func (t *Type) IsVariable() bool { return t.Kind == Array && (t.Length != nil || t.Elem.IsVariable()) }

// IsIncomplete reports whether t has no size at an offset of the file.
func (t *Type) IsIncomplete(offset int) bool {
	if t.Kind == Struct {
		return t.Record.Tag.Body.End == 0 || t.Record.Tag.Body.Start > offset
	}
	return t.Kind == Array && t.Len == unknown && t.Length == nil
}

// Size returns the size of a type that is not variable. That of an array without a length is 0.
func (t *Type) Size() int64 {
	switch t.Kind {
	case Array:
		return max(t.Len, 0) * t.Elem.Size()
	case Struct:
		return t.Record.layOut().size
	case Function:
		return 1
	}
	return t.size
}

// Align returns the type's alignment.
func (t *Type) Align() int64 {
	if t.forcedAlign > 0 {
		return t.forcedAlign
	}
	return t.naturalAlign()
}

func (t *Type) naturalAlign() int64 {
	switch t.Kind {
	case Array:
		return t.Elem.Align()
	case Struct:
		return t.Record.layOut().align
	}
	return max(t.align, 1)
}

// String returns a name of the type for a message.
func (t *Type) String() string {
	switch t.Kind {
	case Pointer:
		return t.Elem.String() + " *"
	case Array:
		return t.Elem.String() + "[]"
	case Function:
		return "function"
	case Struct:
		return t.Record.Tag.Keyword + " " + t.Record.Tag.Name
	}
	return t.Name
}

// Compatible reports whether two types are the same to C, apart from their outermost qualifiers.
func Compatible(a, b *Type) bool { return sameType(a.unqualified(), b.unqualified()) }

func sameType(a, b *Type) bool {
	if a.Kind != b.Kind || a.Name != b.Name || a.Record != b.Record || a.Bits != b.Bits ||
		a.Const != b.Const || a.Volatile != b.Volatile || a.Atomic != b.Atomic {
		return false
	}
	switch a.Kind {
	case Pointer:
		return sameType(a.Elem, b.Elem)
	case Array:
		return sameType(a.Elem, b.Elem) && (a.Len == b.Len || a.Len == unknown || b.Len == unknown)
	case Function:
		return Compatible(a.Elem, b.Elem) &&
			(!a.Prototyped || !b.Prototyped || a.Variadic == b.Variadic && slices.EqualFunc(a.Params, b.Params, Compatible))
	}
	return a.Enum == b.Enum || a.Enum == nil || b.Enum == nil
}
