package ir

// Kind is the class of a type.
type Kind uint8

// The kinds of type.
const (
	Void Kind = iota
	Bool
	Signed
	Unsigned
	Float
	Pointer
	Array
	Struct  // or union; see Record
	Opaque  // has a size, but a device cannot compute with it: long double, a function, a vector
	Complex // of float or double; see Part
	Half    // a 16-bit float; see Widen
)

// VariableLength is the Len of a variable-length array.
const VariableLength = -1

// Type is a C type without qualifiers.
type Type struct {
	Kind  Kind
	Size  int64
	Align int64
	Elem  *Type  // of a pointer or array
	Len   int64  // of an array
	Name  string // the name of a Struct's Record; an Opaque type's spelling
	// Volatile marks a pointer through which every access must happen as it is written.
	Volatile bool
}

// Record is the layout of a struct or union on the host.
type Record struct {
	Name        string // the tag plus a digest of the layout, so that all files give one type the same name
	Union       bool
	Size, Align int64
	Fields      []Field
}

// Field is a member of a Record. Bit-fields are left out.
type Field struct {
	Name   string
	Type   *Type
	Offset int64
}

func scalar(kind Kind, size int64) *Type { return &Type{Kind: kind, Size: size, Align: size} }

// The types that the translator itself needs.
var (
	VoidType = &Type{Kind: Void}
	Char     = scalar(Signed, 1)
	Int      = scalar(Signed, 4)
	Uint     = scalar(Unsigned, 4)
	Long     = scalar(Signed, 8)
	Ulong    = scalar(Unsigned, 8)
	Float32  = scalar(Float, 4)
	Float64  = scalar(Float, 8)
	Float16  = scalar(Half, 2)
	// FunctionType stands for the type of every function.
	FunctionType = &Type{Kind: Opaque, Size: 1, Align: 1, Name: "function"}
)

// PointerTo returns the type of a pointer to t.
func PointerTo(t *Type) *Type { return &Type{Kind: Pointer, Size: 8, Align: 8, Elem: t} }

// ArrayOf returns the type of an array of n elements.
func ArrayOf(t *Type, n int64) *Type {
	return &Type{Kind: Array, Size: max(n, 0) * t.Size, Align: t.Align, Elem: t, Len: n}
}

// IsInteger reports whether t is an integer type or _Bool.
func (t *Type) IsInteger() bool { return t.Kind == Bool || t.Kind == Signed || t.Kind == Unsigned }

// IsArithmetic reports whether t is an integer or a real floating type.
func (t *Type) IsArithmetic() bool { return t.IsInteger() || t.Kind == Float }

// IsNumber reports whether t is arithmetic, complex or Half.
func (t *Type) IsNumber() bool { return t.IsArithmetic() || t.Kind == Complex || t.Kind == Half }

// IsScalar reports whether t is arithmetic or a pointer.
func (t *Type) IsScalar() bool { return t.IsArithmetic() || t.Kind == Pointer }

// IsVariable reports whether the size of t is known only at run time.
func (t *Type) IsVariable() bool {
	return t.Kind == Array && (t.Len == VariableLength || t.Elem.IsVariable())
}

// Flat strips the outer array dimensions from t until the size is fixed: for int[n][m][4] it returns int[4]. Device
// code treats a variable-length array as a one-dimensional array of these "flat elements". If t has a fixed size, Flat
// returns t.
func (t *Type) Flat() *Type {
	for t.IsVariable() {
		t = t.Elem
	}
	return t
}

// Base returns the innermost element type of an array. For any other type it returns t.
func (t *Type) Base() *Type {
	for t.Kind == Array {
		t = t.Elem
	}
	return t
}

// Equal reports whether two types are spelled alike on the device.
func (t *Type) Equal(u *Type) bool {
	t, u = t.Flat(), u.Flat()
	return t.Kind == u.Kind && t.Size == u.Size && t.Name == u.Name && t.Volatile == u.Volatile && (t.Elem == nil || t.Elem.Equal(u.Elem))
}

// Promote applies C's integer promotions.
func Promote(t *Type) *Type {
	if t.IsInteger() && t.Size < Int.Size {
		return Int
	}
	return t
}

// Common applies C's usual arithmetic conversions.
func Common(a, b *Type) *Type {
	a, b = Promote(a), Promote(b)
	switch {
	case a.Kind == Complex, b.Kind == Complex:
		return ComplexOf(Common(a.Part(), b.Part()))
	case (a.Kind == Float) != (b.Kind == Float):
		if b.Kind == Float {
			return b
		}
	case b.Size > a.Size, b.Size == a.Size && b.Kind == Unsigned:
		return b
	}
	return a
}

// Truncate converts an integer to a type as C does.
func Truncate(n int64, t *Type) int64 {
	unused := 64 - 8*t.Size
	if t.Kind == Signed {
		return n << unused >> unused
	}
	return int64(uint64(n) << unused >> unused)
}
