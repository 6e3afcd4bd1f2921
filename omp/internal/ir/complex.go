package ir

// OpenCL C has no complex types. So a complex value is a struct with the members re and im, and complex arithmetic is
// done by calls of the device library.

// ComplexOf returns the complex type whose real and imaginary parts have the floating type part.
func ComplexOf(part *Type) *Type { return &Type{Kind: Complex, Size: 2 * part.Size, Align: part.Align} }

// Part returns the type of a complex type's real and imaginary parts. For any other type it returns t.
func (t *Type) Part() *Type {
	if t.Kind == Complex {
		return scalar(Float, t.Size/2)
	}
	return t
}

// RealPart returns the real part of a complex number, which is an lvalue if z is.
func RealPart(z *Expr) *Expr { return Member(z, Field{Name: "re", Type: z.Type.Part()}) }

// ImaginaryPart is like RealPart.
func ImaginaryPart(z *Expr) *Expr { return Member(z, Field{Name: "im", Type: z.Type.Part()}) }

// MakeComplex returns re + i*im as a t.
func MakeComplex(t *Type, re, im *Expr) *Expr {
	return Builtin(t, "tf_complex", Cast(re, t.Part()), Cast(im, t.Part()))
}

// castComplex converts between two types of which at least one is complex.
func castComplex(x *Expr, t *Type) *Expr {
	switch {
	case x.Type.Equal(t):
		return x
	case x.Type.Kind != Complex:
		return MakeComplex(t, x, Number(0))
	case t.Kind == Complex:
		return Builtin(t, "tf_complex_convert", x)
	case t.Kind == Bool:
		return Cast(Binary(x, "!=", Number(0)), t)
	}
	return Cast(RealPart(x), t)
}

func complexUnary(op string, z *Expr) *Expr {
	switch op {
	case "-":
		return Builtin(z.Type, "tf_complex_negate", z)
	case "~":
		return Builtin(z.Type, "tf_conj", z)
	}
	return z
}

// complexBinary applies an operator of which at least one operand is complex. As in C, a real operand is not converted
// to complex where that can be avoided, which saves work and preserves infinities and the signs of zeros.
func complexBinary(x *Expr, op string, y *Expr) *Expr {
	t := Common(x.Type, y.Type)
	switch {
	case op == "==":
		return Builtin(Int, "tf_complex_equal", Cast(x, t), Cast(y, t))
	case op == "!=":
		return Unary("!", complexBinary(x, "==", y))
	case y.Type.Kind != Complex && op == "-":
		return complexBinary(x, "+", Unary("-", Cast(y, t.Part())))
	case y.Type.Kind != Complex:
		return Builtin(t, complexOperations[op]+"_real", Cast(x, t), Cast(y, t.Part()))
	case x.Type.Kind != Complex && op == "-":
		return complexBinary(Unary("-", y), "+", x)
	case x.Type.Kind != Complex && op != "/":
		return complexBinary(y, op, x)
	}
	return Builtin(t, complexOperations[op], Cast(x, t), Cast(y, t))
}

var complexOperations = map[string]string{
	"+": "tf_complex_add", "-": "tf_complex_subtract", "*": "tf_complex_multiply", "/": "tf_complex_divide",
}
