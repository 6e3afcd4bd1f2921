// Templates for complex numbers, in the form of library.cl. $RESULT is the type of the result, and $PART that of its
// parts.

//: tf_complex
static $RESULT $NAME($T re, $T im) { return ($RESULT){re, im}; }

//: tf_complex_convert
static $RESULT $NAME($T z) { return ($RESULT){z.re, z.im}; }

//: tf_complex_equal
static int $NAME($T z, $T w) { return z.re == w.re && z.im == w.im; }

//: tf_complex_negate
static $T $NAME($T z) { return ($T){-z.re, -z.im}; }

//: tf_complex_add
static $T $NAME($T z, $T w) { return ($T){z.re + w.re, z.im + w.im}; }

//: tf_complex_subtract
static $T $NAME($T z, $T w) { return ($T){z.re - w.re, z.im - w.im}; }

//: tf_complex_multiply
static $T $NAME($T z, $T w) { return ($T){z.re * w.re - z.im * w.im, z.re * w.im + z.im * w.re}; }

//: tf_complex_divide
// Smith's method, which squares no part and so does not overflow early.
static $RESULT $NAME($T z, $T w)
{
	if (w.im == 0)
		return ($T){z.re / w.re, z.im / w.re};
	if (fabs(w.re) < fabs(w.im)) {
		$PART ratio = w.re / w.im, scale = w.re * ratio + w.im;
		return ($T){(z.re * ratio + z.im) / scale, (z.im * ratio - z.re) / scale};
	}
	$PART ratio = w.im / w.re, scale = w.im * ratio + w.re;
	return ($T){(z.im * ratio + z.re) / scale, (z.im - z.re * ratio) / scale};
}

//: tf_complex_add_real
static $RESULT $NAME($T z, $PART x) { return ($T){z.re + x, z.im}; }

//: tf_complex_multiply_real
static $RESULT $NAME($T z, $PART x) { return ($T){z.re * x, z.im * x}; }

//: tf_complex_divide_real
static $RESULT $NAME($T z, $PART x) { return ($T){z.re / x, z.im / x}; }

//: tf_creal
static $RESULT $NAME($T z) { return z.re; }

//: tf_cimag
static $RESULT $NAME($T z) { return z.im; }

//: tf_cabs
static $RESULT $NAME($T z) { return hypot(z.re, z.im); }

//: tf_carg
static $RESULT $NAME($T z) { return atan2(z.im, z.re); }

//: tf_conj
static $T $NAME($T z) { return ($T){z.re, -z.im}; }

//: tf_cexp
static $T $NAME($T z) { return ($T){exp(z.re) * cos(z.im), z.im == 0 ? z.im : exp(z.re) * sin(z.im)}; }

//: tf_clog
static $T $NAME($T z) { return ($T){log(hypot(z.re, z.im)), atan2(z.im, z.re)}; }

//: tf_csqrt
// The smaller part comes from the larger, as a difference would lose its digits.
static $RESULT $NAME($T z)
{
	$PART larger = sqrt(fabs(z.re) / 2 + hypot(z.re, z.im) / 2), smaller = larger == 0 ? 0 : fabs(z.im) / larger / 2;
	return z.re < 0 ? ($T){smaller, copysign(larger, z.im)} : ($T){larger, copysign(smaller, z.im)};
}

//: tf_cpow
static $RESULT $NAME($T z, $T w)
{
	if (z.re == 0 && z.im == 0 && (w.re > 0 || (w.re == 0 && w.im == 0)))
		return ($T){w.re == 0, 0};
	$PART logarithm = log(hypot(z.re, z.im)), angle = atan2(z.im, z.re);
	$PART length = exp(w.re * logarithm - w.im * angle), turn = w.re * angle + w.im * logarithm;
	return ($T){length * cos(turn), length * sin(turn)};
}

//: tf_csin
static $T $NAME($T z) { return ($T){sin(z.re) * cosh(z.im), cos(z.re) * sinh(z.im)}; }

//: tf_ccos
static $T $NAME($T z) { return ($T){cos(z.re) * cosh(z.im), -sin(z.re) * sinh(z.im)}; }

//: tf_csinh
static $T $NAME($T z) { return ($T){sinh(z.re) * cos(z.im), cosh(z.re) * sin(z.im)}; }

//: tf_ccosh
static $T $NAME($T z) { return ($T){cosh(z.re) * cos(z.im), sinh(z.re) * sin(z.im)}; }
