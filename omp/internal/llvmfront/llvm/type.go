package llvm

import (
	"fmt"
	"math/bits"
	"strings"
)

// TypeKind is the class of a type.
type TypeKind uint8

// The kinds of type.
const (
	Void      TypeKind = iota
	Integer            // of Bits
	Floating           // of Bits; Name tells half from bfloat
	Pointer            //
	Array              // of Len times Elem
	Vector             // of Len times Elem
	Struct             // of Fields; Name is empty for a literal one
	Signature          // of a function that returns Elem and takes Fields
	Other              // label, metadata or token
)

// Type is a type. Two equal types need not be the same object; see Equal.
type Type struct {
	Kind     TypeKind
	Bits     int64
	Len      int64
	Elem     *Type
	Fields   []*Type
	Name     string
	Packed   bool
	Variadic bool

	// The layout of a struct is worked out once, since structs may be nested deeply.
	size, align int64
	offsets     []int64
}

// IntegerType returns the integer type of the given width.
func IntegerType(bits int64) *Type { return &Type{Kind: Integer, Bits: bits} }

// PointerType returns the type ptr.
func PointerType() *Type { return &Type{Kind: Pointer, Bits: 64} }

// IsScalar reports whether t is a number or a pointer.
func (t *Type) IsScalar() bool { return t.Kind == Integer || t.Kind == Floating || t.Kind == Pointer }

// Equal reports whether two types are written alike.
func (t *Type) Equal(u *Type) bool { return t == u || t.String() == u.String() }

// StoreSize returns the bytes that a store of the type may write.
func (t *Type) StoreSize() int64 {
	switch t.Kind {
	case Integer, Floating, Pointer:
		return (t.Bits + 7) / 8
	case Vector:
		return (t.Len*t.Elem.Bits + 7) / 8
	}
	return t.Size()
}

// Size returns the bytes from one element of an array of the type to the next.
func (t *Type) Size() int64 {
	switch t.Kind {
	case Integer, Floating, Pointer, Vector:
		return roundUp(t.StoreSize(), t.Align())
	case Array:
		return t.Len * t.Elem.Size()
	case Struct:
		t.layOut()
		return t.size
	}
	return 0
}

// Align returns the type's alignment.
func (t *Type) Align() int64 {
	switch t.Kind {
	case Integer, Floating, Pointer:
		return min(powerOfTwo(t.StoreSize()), 16)
	case Vector:
		return powerOfTwo(t.StoreSize())
	case Array:
		return t.Elem.Align()
	case Struct:
		t.layOut()
		return t.align
	}
	return 1
}

// Count returns the number of members of a struct, array or vector.
func (t *Type) Count() int64 {
	if t.Kind == Struct {
		return int64(len(t.Fields))
	}
	return t.Len
}

// Member returns the type and the offset of a member of a struct, array or vector.
func (t *Type) Member(index int64) (member *Type, offset int64) {
	if t.Kind != Struct {
		return t.Elem, index * t.Elem.Size()
	}
	t.layOut()
	return t.Fields[index], t.offsets[index]
}

func (t *Type) layOut() {
	if t.align != 0 {
		return
	}
	t.align = 1
	for _, field := range t.Fields {
		if !t.Packed {
			t.size, t.align = roundUp(t.size, field.Align()), max(t.align, field.Align())
		}
		t.offsets = append(t.offsets, t.size)
		t.size += field.Size()
	}
	t.size = roundUp(t.size, t.align)
}

func roundUp(n, multiple int64) int64 { return (n + multiple - 1) / multiple * multiple }

// powerOfTwo returns the smallest power of two that is at least n.
func powerOfTwo(n int64) int64 { return 1 << bits.Len64(uint64(max(n, 1)-1)) }

func (t *Type) String() string {
	switch t.Kind {
	case Void:
		return "void"
	case Integer:
		return fmt.Sprintf("i%d", t.Bits)
	case Pointer:
		return "ptr"
	case Array:
		return fmt.Sprintf("[%d x %v]", t.Len, t.Elem)
	case Vector:
		return fmt.Sprintf("<%d x %v>", t.Len, t.Elem)
	case Signature:
		return fmt.Sprintf("%v (%s)", t.Elem, t.fieldList())
	case Struct:
		return t.structString()
	}
	return t.Name
}

func (t *Type) structString() string {
	switch {
	case t.Name != "":
		return "%" + Quote(t.Name)
	case t.Packed:
		return "<{ " + t.fieldList() + " }>"
	}
	return "{ " + t.fieldList() + " }"
}

func (t *Type) fieldList() string {
	var fields []string
	for _, field := range t.Fields {
		fields = append(fields, field.String())
	}
	if t.Variadic {
		fields = append(fields, "...")
	}
	return strings.Join(fields, ", ")
}
