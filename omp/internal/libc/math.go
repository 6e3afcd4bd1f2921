package libc

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// floatingSuffixes holds the type that each ending of a function's name stands for.
var floatingSuffixes = map[string]*ir.Type{"": ir.Float64, "f": ir.Float32, "f32": ir.Float32, "f64": ir.Float64, "f32x": ir.Float64}

// floating adds each function of a list once for each of floatingSuffixes. The suffix goes at the end of the name, or
// in place of a *: "lgamma*_r" gives lgamma_r, lgammaf_r and so on.
func (t table) floating(list string, expand func(target string, floating *ir.Type) expansion) {
	each(list, func(name, target string) {
		start, end, _ := strings.Cut(name, "*")
		for suffix, floating := range floatingSuffixes {
			t[start+suffix+end] = expand(target, floating)
		}
	})
}

// templates is like floating, for functions that are implemented by the templates of package clc named tf_<target>.
func (t table) templates(s signature, list string) {
	t.floating(list, func(target string, floating *ir.Type) expansion { return s.builtin("tf_"+target, floating) })
}

func addMath(t table) {
	for s, list := range map[signature]string{
		"r:r": "acos acosh asin asinh atan atanh cbrt ceil cos cosh erf erfc exp exp2 exp10 pow10=exp10 expm1 fabs floor lgamma " +
			"gamma=lgamma log log10 log1p log2 logb nearbyint=rint rint round roundeven=rint sin sinh sqrt tan tanh trunc",
		"r:rr":  "atan2 copysign fdim fmax fmin fmod hypot nextafter pow remainder drem=remainder",
		"r:rrr": "fma",
		"r:ri":  "ldexp scalbn=ldexp",
		"r:rI":  "frexp",
		"r:rR":  "modf",
		"r:rrI": "remquo",
		"i:r":   "__isnan=isnan finite=isfinite __finite=isfinite __signbit=signbit",
		"i:rr":  "__iseqsig=isequal",
	} {
		t.floating(list, s.builtin)
	}
	t.templates("r:r", "significand nextup nextdown tgamma")
	t.templates("r:rr", "scalb fmaxmag fminmag fmaximum fminimum fmaximum_num fminimum_num fmaximum_mag fminimum_mag "+
		"fmaximum_mag_num fminimum_mag_num")
	t.templates("r:ri", "@powi")
	t.templates("r:rl", "scalbln")
	t.templates("r:rI", "lgamma*_r=lgamma_r @gamma*_r=lgamma_r")
	t.templates("v:rRR", "sincos")
	t.templates("i:r", "ilogb __isinf=infinity_sign __fpclassify=class __issignaling=is_signaling")
	t.templates("l:r", "llogb lrint llrint=lrint lround llround=lround")
	t.templates("l:riu", "fromfp fromfpx=fromfp")
	t.templates("z:riu", "ufromfp ufromfpx=ufromfp")
	t.floating("j0 j1 y0 y1", signature("r:r").sourced)
	t.floating("jn yn", signature("r:ir").sourced)
	t.sourced("f:dd", "fadd fsub fmul fdiv")
	t.sourced("f:d", "fsqrt")
	t.floating("nexttoward", nextToward)
	t.floating("totalorder totalordermag getpayload setpayload setpayloadsig canonicalize", throughPointers)
	t.floating("@inf @huge_val nan @nans", specialValue)

	t.builtins("i:f", "isnanf=isnan isinff=tf_infinity_sign @signbitf=signbit")
	t.builtins("i:g", "isnan isinf @isinf_sign=tf_infinity_sign isfinite signbit @issignaling=tf_is_signaling")
	t.builtins("i:gg", "isgreater isgreaterequal isless islessequal islessgreater isunordered")
	t.add("isnormal", func(c *call) *ir.Expr {
		c.takes(1)
		return c.builtin(ir.Int, "tf_is_normal", c.classified(0))
	})
	t.add("@fpclassify", func(c *call) *ir.Expr {
		c.takes(6)
		return c.builtin(ir.Int, "tf_classify", append([]*ir.Expr{c.classified(5)}, c.args[:5]...)...)
	})
	t.builtins("f:u", "@tofrom_as_float=as_float")
	t.builtins("d:z", "@tofrom_as_double=as_double")
	t.builtins("z:d", "@tofrom_double_bits=as_ulong")
}

func addComplex(t table) {
	t.templates("r:c", "creal cimag cabs carg")
	t.templates("c:c", "conj cproj cexp clog clog10 csqrt csin ccos ctan csinh ccosh ctanh casin cacos catan casinh cacosh catanh")
	t.templates("c:cc", "cpow")
	t.add("@complex", func(c *call) *ir.Expr {
		c.takes(2)
		c.require(0, c.args[0].Type.Kind == ir.Float)
		return ir.MakeComplex(ir.ComplexOf(c.args[0].Type), c.args[0], c.real(1))
	})
}

// classified returns a float or double that is a normal number exactly if argument index is. A half is scaled, so that
// its subnormal values stay subnormal as floats.
func (c *call) classified(index int) *ir.Expr {
	x := c.real(index)
	if c.args[index].Type.Kind == ir.Half {
		return ir.Binary(x, "*", &ir.Expr{Op: ir.OpLiteral, Type: ir.Float32, Text: "0x1p-112"})
	}
	return ir.Cast(x, ir.Common(x.Type, ir.Float32))
}

// nextToward expands nexttoward. Its second parameter is a long double, which a device lacks, so the expansion uses
// that argument as it was before its conversion.
func nextToward(_ string, floating *ir.Type) expansion {
	return func(c *call) *ir.Expr {
		c.takes(2)
		if toward := c.args[1]; toward.Op == ir.OpCast && toward.Type.Kind == ir.Opaque {
			c.args = []*ir.Expr{c.args[0], toward.Args[0]}
		}
		if from := c.args[1].Type; from.IsInteger() && from.Size == 8 {
			n, known := constant(c.args[1])
			c.require(1, known && n < 1<<53 && n > -1<<53)
		}
		return signature("r:rd").builtin("tf_nexttoward", floating)(c)
	}
}

// throughPointers expands the functions that take floating-point operands by address, such as totalorder and
// getpayload.
func throughPointers(target string, floating *ir.Type) expansion {
	return func(c *call) *ir.Expr {
		pointer := func(index int) *ir.Expr { return c.converted(index, ir.PointerTo(floating)) }
		if target == "getpayload" {
			c.takes(1)
			return c.builtin(floating, "tf_getpayload", ir.Deref(pointer(0)))
		}
		c.takes(2)
		switch target {
		case "canonicalize":
			return c.builtin(ir.Int, "tf_canonicalize", ir.Deref(pointer(1)), pointer(0))
		case "setpayload":
			return c.builtin(ir.Int, "tf_setpayload", c.converted(1, floating), pointer(0), ir.Number(1))
		case "setpayloadsig":
			return c.builtin(ir.Int, "tf_setpayload", c.converted(1, floating), pointer(0), ir.Number(0))
		}
		return c.builtin(ir.Int, "tf_"+target, ir.Deref(pointer(0)), ir.Deref(pointer(1)))
	}
}

var payloadPattern = regexp.MustCompile(`^(0[xX][[:xdigit:]]+|\d+)$`)

// specialValue expands the functions that return an infinity or a NaN. It builds a NaN from its bits, since OpenCL's
// NAN may have other bits than the host's.
func specialValue(target string, floating *ir.Type) expansion {
	precision, infinity := int64(53), int64(0x7ff)<<52
	if floating.Size == ir.Float32.Size {
		precision, infinity = 24, 0xff<<23
	}
	return func(c *call) *ir.Expr {
		if !strings.HasPrefix(target, "nan") {
			c.takes(0)
			return ir.Cast(&ir.Expr{Op: ir.OpLiteral, Type: ir.Float32, Text: "INFINITY"}, floating)
		}
		c.takes(1)
		text, known := c.Text(c.args[0])
		if !known && target == "nans" {
			c.fail("%s takes a string literal", c.name)
		}
		if !known {
			return fromWord(c.function("nan_bits", c.converted(0, charPointer), ir.Number(0), ir.Number(precision)), floating)
		}
		quiet, payload := int64(1)<<(precision-2), int64(0)
		if payloadPattern.MatchString(text) {
			n, _ := strconv.ParseUint(text, 0, 64) // on overflow it returns the largest number, like strtoul
			payload = int64(n) & (quiet - 1)
		}
		if target == "nan" {
			payload |= quiet
		} else if payload == 0 {
			payload = quiet >> 1
		}
		return fromWord(ir.Number(infinity|payload), floating)
	}
}
