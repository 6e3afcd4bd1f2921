// The numeric intrinsics that Flang does not expand inline. Macros such as DIGITS describe the type real, which is
// float or double.

static real real_mod(struct site site, real a, real p)
{
	if (p == 0)
		__builtin_tofrom_fault_at(site.place, "the argument P of mod or modulo is zero");
	return REAL(fmod)(a, p);
}

static real real_modulo(struct site site, real a, real p)
{
	real rest = real_mod(site, a, p);
	if (__builtin_isinf(p))
		return __builtin_nanf("");
	return rest != 0 && (a < 0) != (p < 0) ? rest + p : rest;
}

// Implements exponent. For an infinity or a NaN it returns largest, the greatest number of the result's kind.
static long real_exponent(real x, long largest)
{
	return !__builtin_isfinite(x) ? largest : x == 0 ? 0 : REAL(ilogb)(x) + 1;
}

static real real_scale(real x, long n) { return REAL(scalbln)(x, n); }

static real real_fraction(real x) { return __builtin_isfinite(x) ? real_scale(x, -real_exponent(x, 0)) : x - x; }

static real real_set_exponent(real x, long n) { return real_scale(real_fraction(x), n); }

static real real_rrspacing(real x) { return real_set_exponent(REAL(fabs)(x), DIGITS); }

static real real_spacing(real x)
{
	if (!__builtin_isfinite(x))
		return x - x;
	long exponent = real_exponent(x, 0) - DIGITS;
	return real_scale(1, x == 0 || exponent < LEAST_EXPONENT ? LEAST_EXPONENT : exponent);
}

static real real_nearest(real x, int up) { return REAL(nextafter)(x, up ? __builtin_inff() : -__builtin_inff()); }

// Returns exp(x * x) without the error that rounding the square would cause.
static real real_exp_square(real x)
{
	real square = x * x;
	return REAL(exp)(square) * (1 + REAL(fma)(x, x, -square));
}

// Implements erfc_scaled. From x = 6 on it uses a continued fraction, which converges quickly there, because erfc(x)
// approaches the underflow limit of a float.
static real real_erfc_scaled(real x)
{
	if (x < -27)
		return __builtin_inff();
	if (!(x >= 6))
		return real_exp_square(x) * REAL(erfc)(x);
	real denominator = x;
	for (int k = 20; k > 0; k--)
		denominator = x + k * 0.5f / denominator;
	return LITERAL(0.56418958354775628695) / denominator; // 1/sqrt(pi)
}

static real real_power(real base, long n)
{
	real result = 1;
	for (unsigned long rest = n < 0 ? -(unsigned long)n : n; rest; rest >>= 1) {
		if (rest & 1)
			result *= base;
		base *= base;
	}
	return n < 0 ? 1 / result : result;
}

static complex_real real_complex_power(real re, real im, long n)
{
	complex_real base = __builtin_complex(re, im), result = 1;
	for (unsigned long rest = n < 0 ? -(unsigned long)n : n; rest; rest >>= 1) {
		if (rest & 1)
			result *= base;
		base *= base;
	}
	return n < 0 ? 1 / result : result;
}

// Makes the vector of the Bessel functions of the orders from first to last.
static void real_bessel(struct site site, struct array *result, int first, int last, real x, int second_kind)
{
	result->size = sizeof(real);
	rt_set_bounds(result, 0, 1, last - first + 1);
	rt_make_room(site, result);
	for (int n = first; n <= last; n++)
		((real *)result->base)[n - first] = second_kind ? REAL(yn)(n, x) : REAL(jn)(n, x);
}

// Returns the value of an optional integer argument, or absent if argument is null.
static long rt_optional(char *argument, int kind, long absent) { return argument ? rt_integer(argument, kind) : absent; }

static int rt_selected_int_kind(char *range, int kind)
{
	long r = rt_integer(range, kind);
	return r <= 2 ? 1 : r <= 4 ? 2 : r <= 9 ? 4 : r <= 18 ? 8 : r <= 38 ? 16 : -1;
}

static int rt_selected_logical_kind(char *bits, int kind)
{
	long n = rt_integer(bits, kind);
	return n <= 8 ? 1 : n <= 16 ? 2 : n <= 32 ? 4 : n <= 64 ? 8 : -1;
}

// Implements selected_real_kind. It gives the same answers as the host, including kinds that a device lacks.
static int rt_selected_real_kind(char *precision, int precision_kind, char *range, int range_kind, char *radix, int radix_kind)
{
	long p = rt_optional(precision, precision_kind, 0), r = rt_optional(range, range_kind, 0);
	if (rt_optional(radix, radix_kind, 2) != 2)
		return -5;
	if (p > 33 || r > 4931)
		return -(p > 33) - 2 * (r > 4931);
	if (p <= 3 && r <= 4)
		return 2;
	if (r <= 37 && p <= 6)
		return p <= 2 ? 3 : 4;
	return p <= 15 && r <= 307 ? 8 : p <= 18 ? 10 : 16;
}
