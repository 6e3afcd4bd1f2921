package semantics

import (
	"encoding/binary"
	"math"
	"math/big"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// Constant is a scalar whose value is known when the program is compiled.
type Constant struct {
	Type *Type
	// Int is the value of an integer. For an address, it is the offset in bytes from Base.
	Int int64
	// Base is the name, string literal or compound literal that an address points into. It is nil for a plain number.
	Base            *syntax.Expr
	Real, Imaginary float64

	wide *big.Float // the exact value of a finite number that is wider than a double
}

func widePrecision(t *Type) uint {
	if t.Name == "_Float128" {
		return 113
	}
	return 64
}

func (v Constant) isInteger() bool { return v.Type.IsInteger() || v.Type.Kind == Pointer }

func (v Constant) isTrue() bool {
	return v.Base != nil || v.Int != 0 || v.Real != 0 || v.Imaginary != 0 || v.wide != nil && v.wide.Sign() != 0
}

// exact returns the real part of a number without rounding, or nil if it is infinite or NaN.
func (v Constant) exact() *big.Float {
	switch {
	case v.wide != nil:
		return v.wide
	case v.isInteger() && v.Type.Signed:
		return new(big.Float).SetInt64(v.Int)
	case v.isInteger():
		return new(big.Float).SetUint64(uint64(v.Int))
	case math.IsNaN(v.Real), math.IsInf(v.Real, 0):
		return nil
	}
	return big.NewFloat(v.Real)
}

func (v Constant) float() float64 {
	if v.isInteger() {
		x, _ := v.exact().Float64()
		return x
	}
	return v.Real
}

// convert converts the constant to type t. It returns nil if the result is not known at compile time.
func (v Constant) convert(t *Type) *Constant {
	switch {
	case t.Kind == Bool:
		return truthValue(v.isTrue(), t)
	case t.Kind == Integer && t.size <= 8, t.Kind == Pointer:
		return v.toInteger(t)
	case v.Base != nil:
		return nil
	case t.Kind == Floating:
		return v.toFloating(t)
	case t.Kind == Complex && t.Elem.size <= 8:
		part := t.Elem
		if part.Kind != Floating {
			part = doubleType
		}
		imaginary := Constant{Type: doubleType, Real: v.Imaginary}
		return &Constant{Type: t, Real: v.toFloating(part).Real, Imaginary: imaginary.toFloating(part).Real}
	}
	return nil
}

func (v Constant) toInteger(t *Type) *Constant {
	if v.Base != nil && t.precision() < 64 {
		return nil
	}
	if v.isInteger() {
		return &Constant{Type: t, Int: truncate(v.Int, t), Base: v.Base}
	}
	x := v.exact()
	if x == nil {
		return nil
	}
	n, _ := x.Int64()
	if !t.Signed && x.Sign() > 0 {
		unsigned, _ := x.Uint64()
		n = int64(unsigned)
	}
	return &Constant{Type: t, Int: truncate(n, t)}
}

func (v Constant) toFloating(t *Type) *Constant {
	result, x := &Constant{Type: t, Real: v.Real}, v.exact()
	switch {
	case x == nil:
	case t.size > 8:
		result.wide = new(big.Float).SetPrec(widePrecision(t)).Set(x)
		result.Real, _ = result.wide.Float64()
	case t.size == 4:
		single, _ := x.Float32()
		result.Real = float64(single)
	case t.size == 2:
		result.Real = roundToHalf(v.float())
	default:
		result.Real, _ = x.Float64()
	}
	return result
}

func truthValue(truth bool, t *Type) *Constant {
	if truth {
		return &Constant{Type: t, Int: 1}
	}
	return &Constant{Type: t}
}

// halfExponent returns the binary exponent of the least significant of the 11 significand bits that x has as a
// _Float16.
func halfExponent(x float64) int {
	_, exponent := math.Frexp(x)
	return max(exponent-11, -24)
}

func roundToHalf(x float64) float64 {
	const greatest = 65504
	unit := halfExponent(x)
	rounded := math.Ldexp(math.RoundToEven(math.Ldexp(x, -unit)), unit)
	if math.Abs(rounded) > greatest {
		return math.Copysign(math.Inf(1), x)
	}
	return rounded
}

func halfBits(x float64) uint64 {
	sign, size := math.Float64bits(x)>>63<<15, math.Abs(x)
	switch {
	case math.IsNaN(x):
		return sign | 0x7e00
	case math.IsInf(x, 0):
		return sign | 0x7c00
	case x == 0:
		return sign
	}
	// The significand is added with its implicit leading bit, which for a normal number carries into the exponent
	// field.
	unit := halfExponent(size)
	return sign | (uint64(unit+24)<<10 + uint64(math.Ldexp(size, -unit)))
}

// bytes returns a number or a plain pointer as it lies in memory.
func (v Constant) bytes() []byte {
	part := v.Type.part()
	encode := func(x float64) []byte {
		bits := math.Float64bits(x)
		switch part.size {
		case 2:
			bits = halfBits(x)
		case 4:
			bits = uint64(math.Float32bits(float32(x)))
		}
		return binary.LittleEndian.AppendUint64(nil, bits)[:part.size]
	}
	switch v.Type.Kind {
	case Floating:
		return encode(v.Real)
	case Complex:
		return append(encode(v.Real), encode(v.Imaginary)...)
	}
	return binary.LittleEndian.AppendUint64(nil, uint64(v.Int))[:v.Type.size]
}
