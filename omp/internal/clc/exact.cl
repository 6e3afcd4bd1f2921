// Templates that compute float quotients and square roots with integer arithmetic, for a device that does not round
// these correctly. They are in the form that library.go describes. Computing in double would not work, since a compiler
// may narrow the operation to float again.

//: tf_unpack_float
// Returns the 24-bit significand of a finite, nonzero float, and sets exponent so that |x| = significand * 2^exponent.
static ulong tf_unpack_float(float x, int *exponent)
{
	uint bits = as_uint(x) & 0x7fffffff, shift = bits < 0x800000 ? clz(bits) - 8 : 0;
	*exponent = max((int)(bits >> 23), 1) - 150 - (int)shift;
	return (bits << shift & 0x7fffff) | 0x800000;
}

//: tf_nearest_float
// Returns the bits of the float nearest to n * 2^exponent. n has 26 to 40 bits. Its lowest bit is a sticky bit, which
// is set if any nonzero bits were dropped.
static uint tf_nearest_float(ulong n, int exponent)
{
	int top = 63 - (int)clz(n), biased = top + exponent + 127, shift = min(top - 23 + max(1 - biased, 0), 48);
	ulong kept = n >> shift, rest = n - (kept << shift), tie = 1UL << (shift - 1);
	kept += rest > tie || (rest == tie && kept % 2);
	return min(((ulong)(max(biased, 1) - 1) << 23) + kept, 0x7f800000UL);
}

//: tf_exact_quotient
static float tf_exact_quotient(float x, float y)
{
	// If one operand is zero, infinite or NaN, only the sign of a finite nonzero ("plain") operand matters. The device
	// might flush that operand or its reciprocal to zero, so it is replaced by 1 with the same sign.
	int x_is_plain = isfinite(x) && as_uint(x) << 1, y_is_plain = isfinite(y) && as_uint(y) << 1;
	if (!x_is_plain || !y_is_plain)
		return (x_is_plain ? copysign(1.0f, x) : x) / (y_is_plain ? copysign(1.0f, y) : y);
	int above, below;
	ulong dividend = @tf_unpack_float(x, &above) << 32, divisor = @tf_unpack_float(y, &below), quotient = dividend / divisor;
	uint sign = (as_uint(x) ^ as_uint(y)) & 0x80000000;
	return as_float(sign | @tf_nearest_float(quotient | (quotient * divisor != dividend), above - below - 32));
}

//: tf_exact_root
static float tf_exact_root(float x)
{
	if (!isfinite(x) || as_int(x) <= 0)
		return sqrt(x);
	int exponent;
	ulong square = @tf_unpack_float(x, &exponent) << 28;
	square <<= exponent & 1;
	ulong root = sqrt((float)square);
	while (root * root > square)
		root--;
	while ((root + 1) * (root + 1) <= square)
		root++;
	return as_float(@tf_nearest_float(root << 1 | (root * root != square), (exponent - 28 - (exponent & 1)) / 2 - 1));
}
