// Templates for the functions of complex.h, in the form that library.go describes. The cases for infinite and NaN parts
// are those of Annex G of the C standard.

//: tf_complex_swap
// Exchanging the parts before and after turns each of sinh, tanh and their inverses into its circular counterpart.
static $T $NAME($T z) { return ($T){z.im, z.re}; }

//: tf_complex_scale
// Returns a power of 4 that moves z away from both overflow and the subnormal numbers.
static $PART $NAME($T z)
{
	$PART larger = fmax(fabs(z.re), fabs(z.im));
	return larger > $LIMITS_MAX / 4 ? 0.25f : larger < 4 * $LIMITS_MIN ? 0x1p60f : 1;
}

//: tf_cproj
static $T $NAME($T z) { return isinf(z.re) || isinf(z.im) ? ($T){INFINITY, copysign(($PART)0, z.im)} : z; }

//: tf_cexp
static $T $NAME($T z)
{
	if (z.im == 0)
		return ($T){exp(z.re), z.im};
	if (isinf(z.re) && !isfinite(z.im))
		return z.re < 0 ? ($T){0, copysign(($PART)0, z.im)} : ($T){z.re, NAN};
	$PART length = exp(z.re), rest = 1;
	if (isinf(length)) // the products may still be finite
		length = rest = exp(z.re / 2);
	return ($T){length * cos(z.im) * rest, length * sin(z.im) * rest};
}

//: tf_clog
static $T $NAME($T z)
{
	$PART x = fmax(fabs(z.re), fabs(z.im)), y = fmin(fabs(z.re), fabs(z.im)), angle = atan2(z.im, z.re);
	if (x > 0.5f && x < 2 && !isnan(angle)) {
		// Near the unit circle the result depends on the digits that the squares lose.
		$PART xx = x * x, yy = y * y, lost = fma(x, x, -xx) + fma(y, y, -yy);
		$PART excess = yy < 0.25f ? (xx - 1) + yy : (xx - 0.5f) + (yy - 0.5f);
		return ($T){log1p(excess + lost) / 2, angle};
	}
	$PART scale = @tf_complex_scale(z);
	return ($T){log(hypot(z.re * scale, z.im * scale)) - log(scale), angle};
}

//: tf_clog10
static $T $NAME($T z)
{
	z = @tf_clog(z);
	return ($T){z.re * M_LOG10E$SUFFIX, z.im * M_LOG10E$SUFFIX};
}

//: tf_csqrt
// The smaller part comes from the larger, as a difference would lose its digits.
static $T $NAME($T z)
{
	if (isinf(z.im))
		return ($T){INFINITY, z.im};
	$PART scale = @tf_complex_scale(z), x = fabs(z.re) * scale;
	$PART larger = sqrt((x + hypot(x, z.im * scale)) / 2) / sqrt(scale);
	$PART smaller = larger == 0 ? 0 : z.re == 0 ? larger : fabs(z.im) / (2 * larger);
	return z.re < 0 ? ($T){smaller, copysign(larger, z.im)} : ($T){larger, copysign(smaller, z.im)};
}

//: tf_cpow
static $T $NAME($T z, $T w)
{
	if (z.re == 0 && z.im == 0 && w.re == 0 && w.im == 0)
		return ($T){1, 0};
	return @tf_cexp(@tf_complex_multiply(w, @tf_clog(z)));
}

//: tf_csinh
static $T $NAME($T z)
{
	if (z.im == 0)
		return ($T){sinh(z.re), z.im};
	if (!isfinite(z.im) && (z.re == 0 || isinf(z.re)))
		return ($T){z.re, NAN};
	if (fabs(z.re) < 40)
		return ($T){sinh(z.re) * cos(z.im), cosh(z.re) * sin(z.im)};
	$PART root = exp(fabs(z.re) / 2);
	return ($T){copysign(root, z.re) / 2 * cos(z.im) * root, root / 2 * sin(z.im) * root};
}

//: tf_ccosh
static $T $NAME($T z)
{
	if (z.im == 0)
		return ($T){cosh(z.re), copysign(($PART)0, z.re) * z.im};
	if (!isfinite(z.im) && (z.re == 0 || isinf(z.re)))
		return z.re == 0 ? ($T){NAN, 0} : ($T){INFINITY, NAN};
	if (fabs(z.re) < 40)
		return ($T){cosh(z.re) * cos(z.im), sinh(z.re) * sin(z.im)};
	$PART root = exp(fabs(z.re) / 2);
	return ($T){root / 2 * cos(z.im) * root, copysign(root, z.re) / 2 * sin(z.im) * root};
}

//: tf_ctanh
static $T $NAME($T z)
{
	if (z.im == 0)
		return ($T){tanh(z.re), z.im};
	if (!isfinite(z.im))
		return isinf(z.re) ? ($T){sign(z.re), copysign(($PART)0, z.im)} : ($T){z.re == 0 ? z.re : NAN, NAN};
	$PART sine = sin(z.im), cosine = cos(z.im);
	if (fabs(z.re) > 40) {
		$PART small = exp(-fabs(z.re));
		return ($T){sign(z.re), 4 * sine * cosine * small * small};
	}
	$PART hyperbolic = sinh(z.re), divisor = hyperbolic * hyperbolic + cosine * cosine;
	return ($T){hyperbolic * cosh(z.re) / divisor, sine * cosine / divisor};
}

//: tf_csin
static $T $NAME($T z) { return @tf_complex_swap(@tf_csinh(@tf_complex_swap(z))); }

//: tf_ccos
static $T $NAME($T z) { return @tf_ccosh(($T){-z.im, z.re}); }

//: tf_ctan
static $T $NAME($T z) { return @tf_complex_swap(@tf_ctanh(@tf_complex_swap(z))); }

//: tf_casin
// This and cacos use Kahan's formulas, in which no digits cancel. Far from 0 they tend to the logarithm of 2z.
static $T $NAME($T z)
{
	if (fmax(fabs(z.re), fabs(z.im)) > 0x1p30f)
		return ($T){atan2(z.re, fabs(z.im)), copysign(@tf_clog(z).re + M_LN2$SUFFIX, z.im)};
	if (z.re == 0)
		return ($T){z.re, asinh(z.im)};
	$T a = @tf_csqrt(($T){1 - z.re, -z.im}), b = @tf_csqrt(($T){1 + z.re, z.im});
	return ($T){atan2(z.re, a.re * b.re - a.im * b.im), asinh(a.re * b.im - a.im * b.re)};
}

//: tf_cacos
static $T $NAME($T z)
{
	if (fmax(fabs(z.re), fabs(z.im)) > 0x1p30f)
		return ($T){atan2(fabs(z.im), z.re), copysign(@tf_clog(z).re + M_LN2$SUFFIX, -z.im)};
	if (z.re == 0)
		return ($T){M_PI_2$SUFFIX, -asinh(z.im)};
	$T a = @tf_csqrt(($T){1 - z.re, -z.im}), b = @tf_csqrt(($T){1 + z.re, z.im});
	return ($T){2 * atan2(a.re, b.re), asinh(b.re * a.im - b.im * a.re)};
}

//: tf_casinh
static $T $NAME($T z) { return @tf_complex_swap(@tf_casin(@tf_complex_swap(z))); }

//: tf_cacosh
static $T $NAME($T z)
{
	$T w = @tf_cacos(z);
	return ($T){fabs(w.im), copysign(w.re, z.im)};
}

//: tf_catanh
static $T $NAME($T z)
{
	$PART x = fabs(z.re), y = fabs(z.im), re, im = M_PI_2$SUFFIX;
	if (x == 0)
		return ($T){z.re, atan(z.im)};
	if (fmax(x, y) > 0x1p60f) {
		$PART length = hypot(x / 2, y / 2);
		re = isinf(length) ? 0 : x / 4 / length / length;
		im = isnan(y) || (isnan(x) && !isinf(y)) ? NAN : im;
	} else {
		re = x == 1 && y < 0x1p-50f ? (M_LN2$SUFFIX - log(y)) / 2 : log1p(4 * x / ((1 - x) * (1 - x) + y * y)) / 4;
		im = atan2(2 * y, (1 - x) * (1 + x) - y * y) / 2;
	}
	return ($T){copysign(re, z.re), copysign(im, z.im)};
}

//: tf_catan
static $T $NAME($T z) { return @tf_complex_swap(@tf_catanh(@tf_complex_swap(z))); }
