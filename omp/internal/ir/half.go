package ir

// Few OpenCL devices compute with 16-bit floats, so Half is only a storage type. Arithmetic is done in float, as GCC
// and Clang do it on the host, and functions of the device library convert between the two.

// Widen returns a Half as a float, and any other value as it is.
func Widen(x *Expr) *Expr {
	if x.Type.Kind != Half {
		return x
	}
	return Builtin(Float32, "tf_from_half", x)
}

// castHalf converts between two types of which at least one is Half.
func castHalf(x *Expr, t *Type) *Expr {
	switch {
	case x.Type.Kind == t.Kind:
		return x
	case x.Type.Kind == Half:
		return Cast(Widen(x), t)
	case x.Type.Part().Equal(Float64): // going through float would round twice
		return Builtin(t, "tf_to_half", Cast(x, Float64))
	}
	return Builtin(t, "tf_to_half", Cast(x, Float32))
}
