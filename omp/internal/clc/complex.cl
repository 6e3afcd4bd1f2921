// Templates for the operators of complex numbers, in the form that library.go describes.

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

//: tf_complex_direction
// Returns an infinite number with 1 for each infinite part and 0 for the other. In any other number, NaN becomes 0.
static $T $NAME($T z)
{
	if (isinf(z.re) || isinf(z.im))
		return ($T){copysign(($PART)isinf(z.re), z.re), copysign(($PART)isinf(z.im), z.im)};
	return ($T){isnan(z.re) ? 0 : z.re, isnan(z.im) ? 0 : z.im};
}

//: tf_complex_multiply
// Annex G of the C standard wants an infinite product where the plain formula gives only NaN.
static $T $NAME($T z, $T w)
{
	$PART a = z.re * w.re, b = z.im * w.im, c = z.re * w.im, d = z.im * w.re;
	$T product = {a - b, c + d};
	if (!isnan(product.re) || !isnan(product.im))
		return product;
	if (!(isinf(z.re) | isinf(z.im) | isinf(w.re) | isinf(w.im) | isinf(a) | isinf(b) | isinf(c) | isinf(d)))
		return product;
	z = @tf_complex_direction(z);
	w = @tf_complex_direction(w);
	return ($T){INFINITY * (z.re * w.re - z.im * w.im), INFINITY * (z.re * w.im + z.im * w.re)};
}

//: tf_complex_quotient
// Like the host, this divides floats in double precision. Otherwise it uses Smith's method, which squares no part and so
// does not overflow early.
static $T $NAME($T z, $T w)
{
#if $DIGITS == 24 && defined(cl_khr_fp64)
	double norm = (double)w.re * w.re + (double)w.im * w.im;
	return ($T){((double)z.re * w.re + (double)z.im * w.im) / norm, ((double)z.im * w.re - (double)z.re * w.im) / norm};
#else
	if (fabs(w.re) < fabs(w.im)) {
		z = ($T){z.im, -z.re};
		w = ($T){w.im, -w.re};
	}
	$PART largest = fmax(fabs(w.re), fmax(fabs(z.re), fabs(z.im)));
	$PART scale = largest > $LIMITS_MAX / 2 ? 0.5f : largest < $LIMITS_MAX / 0x1p62f ? 0x1p60f : 1;
	z = ($T){z.re * scale, z.im * scale};
	w = ($T){w.re * scale, w.im * scale};
	$PART ratio = w.im / w.re, divisor = w.im * ratio + w.re;
	if (w.im != 0 && fabs(ratio) < $LIMITS_MIN)
		return ($T){(z.re + w.im * (z.im / w.re)) / divisor, (z.im - w.im * (z.re / w.re)) / divisor};
	return ($T){(z.im * ratio + z.re) / divisor, (z.im - z.re * ratio) / divisor};
#endif
}

//: tf_complex_divide
// Annex G wants an infinity or a zero for some quotients that the formulas give as NaN.
static $T $NAME($T z, $T w)
{
	$T quotient = @tf_complex_quotient(z, w);
	if (!isnan(quotient.re) || !isnan(quotient.im))
		return quotient;
	$PART scale = INFINITY;
	if (w.re == 0 && w.im == 0)
		return ($T){copysign(scale, w.re) * z.re, copysign(scale, w.re) * z.im};
	if ((isinf(w.re) || isinf(w.im)) && isfinite(z.re) && isfinite(z.im))
		scale = 0, w = @tf_complex_direction(w);
	else if ((isinf(z.re) || isinf(z.im)) && isfinite(w.re) && isfinite(w.im))
		z = @tf_complex_direction(z);
	else
		return quotient;
	return ($T){scale * (z.re * w.re + z.im * w.im), scale * (z.im * w.re - z.re * w.im)};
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
