// Templates for what math.h has beyond OpenCL C, in the form that library.go describes. Where C leaves a result open,
// they give that of glibc on x86-64.

//: tf_from_half
static float tf_from_half(ushort bits)
{
	uint magnitude = bits & 0x7fff, moved = magnitude << 13;
	if (magnitude >= 0x7c00)
		moved |= magnitude == 0x7c00 ? 0x7f800000 : 0x7fc00000;
	else if (magnitude >= 0x400)
		moved += (127 - 15) << 23;
	else
		moved = as_uint(magnitude * 0x1p-24f);
	return as_float(moved | (uint)(bits & 0x8000) << 16);
}

//: tf_to_half
// Rounds to the nearest, and a tie to the even one.
static ushort $NAME($T x)
{
	const int dropped = $DIGITS - 11;
	ushort negative = as_$WORD(x) >> (8 * sizeof x - 16) & 0x8000;
	$WORD bits = as_$WORD(x) << 1 >> 1;
	if (bits > as_$WORD(($T)INFINITY))
		return negative | 0x7e00 | (bits >> dropped & 0x3ff);
	if (bits >= as_$WORD(($T)65520))
		return negative | 0x7c00;
	if (bits < as_$WORD(($T)0x1p-14f))
		return negative | (int)rint(fabs(x) * 0x1p24f);
	bits += (($WORD)1 << (dropped - 1)) - 1 + (bits >> dropped & 1);
	return negative | (bits - as_$WORD(($T)0x1p-15f)) >> dropped;
}

//: tf_sincos
static void $NAME($T x, $1 $T *sine, $2 $T *cosine)
{
	*sine = sin(x);
	*cosine = cos(x);
}

//: tf_infinity_sign
static int $NAME($T x) { return isinf(x) ? (x < 0 ? -1 : 1) : 0; }

//: tf_is_normal
// Oclgrind's own isnormal takes a subnormal float for a normal one.
static int $NAME($T x) { return fabs(x) >= $LIMITS_MIN && isfinite(x); }

//: tf_classify
static int $NAME($T x, int nan, int infinite, int normal, int subnormal, int zero)
{
	return isnan(x) ? nan : isinf(x) ? infinite : @tf_is_normal(x) ? normal : x == 0 ? zero : subnormal;
}

//: tf_class
static int $NAME($T x) { return @tf_classify(x, 0, 1, 4, 3, 2); }

//: tf_is_signaling
static int $NAME($T x) { return isnan(x) && !(as_$WORD(x) >> ($DIGITS - 2) & 1); }

//: tf_ilogb
static int $NAME($T x) { return x == 0 || isnan(x) ? INT_MIN : isinf(x) ? INT_MAX : ilogb(x); }

//: tf_llogb
static long $NAME($T x) { return x == 0 || isnan(x) ? LONG_MIN : isinf(x) ? LONG_MAX : ilogb(x); }

//: tf_lrint
static long $NAME($T x) { return fabs(x) < 0x1p63f ? (long)rint(x) : LONG_MIN; }

//: tf_lround
static long $NAME($T x) { return fabs(x) < 0x1p63f ? (long)round(x) : LONG_MIN; }

//: tf_scalbln
static $T $NAME($T x, long n) { return ldexp(x, (int)clamp(n, -5000L, 5000L)); }

//: tf_scalb
static $T $NAME($T x, $T n)
{
	if (isinf(n))
		return n > 0 ? x * n : x / -n;
	return n == rint(n) ? @tf_scalbln(x, clamp(n, ($T)-5000, ($T)5000)) : NAN;
}

//: tf_significand
static $T $NAME($T x) { return x == 0 || !isfinite(x) ? x : @tf_scalbln(x, -ilogb(x)); }

//: tf_nextup
static $T $NAME($T x) { return nextafter(x, ($T)INFINITY); }

//: tf_nextdown
static $T $NAME($T x) { return nextafter(x, ($T)-INFINITY); }

//: tf_nexttoward
static $T $NAME($T x, double y) { return x < y ? @tf_nextup(x) : x > y ? @tf_nextdown(x) : x == y ? ($T)y : NAN; }

//: tf_gamma_sign
static int $NAME($T x)
{
	$T whole = floor(x);
	return (x == 0 ? signbit(x) : x < 0 && x != whole && floor(whole / 2) != whole / 2) ? -1 : 1;
}

//: tf_tgamma
// PoCL loses the sign of a result that underflows.
static $T $NAME($T x) { return copysign(tgamma(x), ($T)@tf_gamma_sign(x)); }

//: tf_whole_pow
// Programs truncate such results, and on NVIDIA's GPUs 10 to the power 2 is 99.99999 in float.
static $T $NAME($T x, $T y)
{
	$T power = pow(x, y);
	return y >= 0 && y == rint(y) && x == rint(x) ? rint(power) : power;
}

//: tf_whole_log2
// Programs truncate such results, and on NVIDIA's GPUs the logarithm of 8 is just below 3.
static $T $NAME($T x)
{
	$T logarithm = log2(x), whole = rint(logarithm);
	return x == ldexp(($T)1, convert_int_sat(whole)) ? whole : logarithm;
}

//: tf_lgamma_r
static $T $NAME($T x, $1 int *sign)
{
	*sign = @tf_gamma_sign(x);
	return lgamma(x);
}

//: tf_powi
static $T $NAME($T x, int n)
{
	$T power = 1;
	for (uint rest = abs(n); rest; rest >>= 1, x *= x)
		if (rest & 1)
			power *= x;
	return n < 0 ? 1 / power : power;
}

//: tf_fmaxmag
static $T $NAME($T x, $T y) { return fabs(x) > fabs(y) ? x : fabs(x) < fabs(y) ? y : fmax(x, y); }

//: tf_fminmag
static $T $NAME($T x, $T y) { return fabs(x) < fabs(y) ? x : fabs(x) > fabs(y) ? y : fmin(x, y); }

//: tf_fmaximum
static $T $NAME($T x, $T y) { return isunordered(x, y) ? x + y : x > y || (x == y && signbit(y)) ? x : y; }

//: tf_fminimum
static $T $NAME($T x, $T y) { return isunordered(x, y) ? x + y : x < y || (x == y && signbit(x)) ? x : y; }

//: tf_fmaximum_num
static $T $NAME($T x, $T y) { return isnan(x) ? y : isnan(y) ? x : @tf_fmaximum(x, y); }

//: tf_fminimum_num
static $T $NAME($T x, $T y) { return isnan(x) ? y : isnan(y) ? x : @tf_fminimum(x, y); }

//: tf_fmaximum_mag
static $T $NAME($T x, $T y) { return fabs(x) > fabs(y) ? x : fabs(x) < fabs(y) ? y : @tf_fmaximum(x, y); }

//: tf_fminimum_mag
static $T $NAME($T x, $T y) { return fabs(x) < fabs(y) ? x : fabs(x) > fabs(y) ? y : @tf_fminimum(x, y); }

//: tf_fmaximum_mag_num
static $T $NAME($T x, $T y) { return isnan(x) ? y : isnan(y) ? x : @tf_fmaximum_mag(x, y); }

//: tf_fminimum_mag_num
static $T $NAME($T x, $T y) { return isnan(x) ? y : isnan(y) ? x : @tf_fminimum_mag(x, y); }

//: tf_totalorder
static int $NAME($T x, $T y)
{
	if (signbit(x) != signbit(y))
		return signbit(x);
	return signbit(x) ? as_$WORD(x) >= as_$WORD(y) : as_$WORD(x) <= as_$WORD(y);
}

//: tf_totalordermag
static int $NAME($T x, $T y) { return as_$WORD(x) << 1 <= as_$WORD(y) << 1; }

//: tf_getpayload
static $T $NAME($T x) { return isnan(x) ? ($T)(as_$WORD(x) & ((($WORD)1 << ($DIGITS - 2)) - 1)) : -1; }

//: tf_setpayload
static int $NAME($T payload, $1 $T *x, int quiet)
{
	const $WORD quiet_bit = ($WORD)1 << ($DIGITS - 2);
	int valid = !signbit(payload) && payload >= !quiet && payload < quiet_bit && payload == rint(payload);
	*x = valid ? as_$T(as_$WORD(($T)INFINITY) | quiet * quiet_bit | ($WORD)payload) : 0;
	return !valid;
}

//: tf_canonicalize
static int $NAME($T x, $1 $T *result)
{
	*result = isnan(x) ? as_$T(as_$WORD(x) | ($WORD)1 << ($DIGITS - 2)) : x;
	return 0;
}

//: tf_round_as
// The directions are numbered as FP_INT_UPWARD and its like.
static $T $NAME($T x, int direction)
{
	return direction == 0 ? ceil(x) : direction == 1 ? floor(x) : direction == 2 ? trunc(x) : direction == 3 ? round(x) : rint(x);
}

//: tf_fromfp
static long $NAME($T x, int direction, uint width)
{
	if (width == 0)
		return 0;
	ulong limit = 1UL << (min(width, 64U) - 1);
	x = @tf_round_as(x, direction);
	return fabs(x) < limit ? (long)x : signbit(x) ? -limit : limit - 1;
}

//: tf_ufromfp
static ulong $NAME($T x, int direction, uint width)
{
	if (width == 0)
		return 0;
	ulong limit = 1UL << (min(width, 64U) - 1);
	x = @tf_round_as(x, direction);
	return signbit(x) ? 0 : x / 2 < limit ? (ulong)x : 2 * limit - 1;
}
