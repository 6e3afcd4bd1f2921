// The Bessel functions of math.h, and its operations that round to a narrower type.

// The values of the Bessel functions of both kinds and of the orders 0 and 1, for one argument.
struct __tofrom_c_bessel {
	double j0, j1, y0, y1;
};

// Computes the Bessel functions for x >= 25, where Hankel's asymptotic series reach full precision before they start to
// diverge.
static struct __tofrom_c_bessel __tofrom_c_bessel_far(double x)
{
	double p0 = 0, q0 = 0, p1 = 0, q1 = 0, term0 = 1, term1 = 1;
	for (int k = 1; k < 24 && __builtin_fabs(term1) > 0x1p-60; k += 2) {
		double odd = (2 * k - 1) * (2 * k - 1), even = (2 * k + 1) * (2 * k + 1), step = 0.125 / k / x;
		q0 += term0 *= -odd * step;
		q1 += term1 *= (4 - odd) * step;
		step = 0.125 / (k + 1) / x;
		p0 += term0 *= even * step;
		p1 += term1 *= (even - 4) * step;
	}
	p0 += 1;
	p1 += 1;

	// The phase is x - pi/4, which cannot be computed without losing precision, so the formulas use sin x + cos x and
	// sin x - cos x. One of those two suffers from cancellation. It is computed from the other and from their product,
	// which is -cos 2x.
	double sine = __builtin_sin(x), cosine = __builtin_cos(x), sum = sine + cosine, difference = sine - cosine;
	if (x < 0x1p1023) {
		if (sine * cosine < 0)
			sum = -__builtin_cos(2 * x) / difference;
		else
			difference = -__builtin_cos(2 * x) / sum;
	}
	double amplitude = 0.56418958354775628695 / __builtin_sqrt(x); // the constant is 1/sqrt(pi)
	struct __tofrom_c_bessel b = {
		amplitude * (p0 * sum - q0 * difference), amplitude * (p1 * difference + q1 * sum),
		amplitude * (p0 * difference + q0 * sum), amplitude * (q1 * difference - p1 * sum),
	};
	return b;
}

// Computes the Bessel functions for x < 25. Miller's method runs the recurrence of J downward from an order at which J
// is negligible, and normalizes by J0 + 2 J2 + 2 J4 + ... = 1. Neumann's series gives Y from the same values.
static struct __tofrom_c_bessel __tofrom_c_bessel_near(double x)
{
	double even = 1, odd = x / 2, total = 1, series0 = 0, series1 = 0;
	if (x > 0x1p-32) {
		odd = total = 0;
		for (int k = x < 0x1p-8 ? 4 : 12 + (int)x; k > 0; k--) {
			double above = odd, weight = (k & 1 ? -1.0 : 1.0) / k;
			total += 2 * even;
			odd = 4 * k * even / x - above;
			series0 += weight * even;
			series1 += weight * (odd - above);
			even = (4 * k - 2) * odd / x - even;
		}
		total += even;
	}
	const double two_over_pi = 0.63661977236758134308, euler_less_log2 = -0.11593151565841244881;
	double j0 = even / total, j1 = odd / total, logarithm = __builtin_log(x) + euler_less_log2;
	struct __tofrom_c_bessel b = {
		j0, j1, two_over_pi * (logarithm * j0 - 2 * series0 / total),
		two_over_pi * (logarithm * j1 + series1 / total) - two_over_pi * j0 / x,
	};
	return b;
}

// Returns the Bessel functions of the absolute value of x.
static struct __tofrom_c_bessel __tofrom_c_bessel_at(double x)
{
	struct __tofrom_c_bessel b = {x, x, x, x};
	x = __builtin_fabs(x);
	if (x == 0)
		b.j0 = 1, b.j1 = 0, b.y0 = b.y1 = -__builtin_inf();
	else if (x < 25)
		b = __tofrom_c_bessel_near(x);
	else if (x < __builtin_inf())
		b = __tofrom_c_bessel_far(x);
	else if (x == x)
		b.j0 = b.j1 = b.y0 = b.y1 = 0;
	return b;
}

static double __tofrom_c_j0(double x) { return __tofrom_c_bessel_at(x).j0; }

static double __tofrom_c_j1(double x) { return (__builtin_signbit(x) ? -1 : 1) * __tofrom_c_bessel_at(x).j1; }

static double __tofrom_c_y0(double x) { return x < 0 ? __builtin_nan("") : __tofrom_c_bessel_at(x).y0; }

static double __tofrom_c_y1(double x) { return x < 0 ? __builtin_nan("") : __tofrom_c_bessel_at(x).y1; }

// Returns the Bessel function of the given order, by running the recurrence upward from value and next, which are those
// of the orders 0 and 1.
static double __tofrom_c_bessel_up(double value, double next, long order, double x)
{
	if (order == 0)
		return value;
	for (long k = 1; k < order && __builtin_isfinite(next); k++) {
		double below = value;
		value = next;
		next = 2 * k / x * value - below;
	}
	return next;
}

// The upward recurrence for J is stable only up to the order x. For higher orders, the ratios between neighbouring
// orders are computed by the downward recurrence.
static double __tofrom_c_jn(int n, double x)
{
	long order = n < 0 ? -(long)n : n;
	double sign = (n & 1) && (n < 0) != !!__builtin_signbit(x) ? -1 : 1;
	struct __tofrom_c_bessel b = __tofrom_c_bessel_at(x = __builtin_fabs(x));
	long turn = x < order && order > 1 ? (long)x : order;
	double value = __tofrom_c_bessel_up(b.j0, b.j1, turn, x), ratio = 0, product = 0x1p200; // scaled against underflow
	if (turn == order)
		return sign * (x == __builtin_inf() ? 0 : value);
	for (long k = order + 20 + (long)(10 * __builtin_cbrt(x)); k > turn && product > 0; k--) {
		ratio = x / (2 * k - x * ratio);
		if (k <= order)
			product *= ratio;
	}
	return sign * value * product * 0x1p-200;
}

static double __tofrom_c_yn(int n, double x)
{
	if (x < 0)
		return __builtin_nan("");
	struct __tofrom_c_bessel b = __tofrom_c_bessel_at(x);
	return (n < 0 && (n & 1) && (n == -1 || x < __builtin_inf()) ? -1 : 1) * __tofrom_c_bessel_up(b.y0, b.y1, n < 0 ? -(long)n : n, x);
}

// Rounds value + error to a float, where error is less than one unit in the last place of value. An inexact value is
// first rounded to odd, so that the conversion cannot mistake it for a tie.
static float __tofrom_c_narrow(double value, double error)
{
	if (value != 0 && __builtin_isfinite(value) && (error < 0 || error > 0) && !(__builtin_tofrom_double_bits(value) & 1))
		value = __builtin_nextafter(value, __builtin_copysign(__builtin_inf(), error));
	return value;
}

static float __tofrom_c_fadd(double x, double y)
{
	double sum = x + y;
	return __tofrom_c_narrow(sum, __builtin_fabs(x) > __builtin_fabs(y) ? y - (sum - x) : x - (sum - y));
}

static float __tofrom_c_fsub(double x, double y) { return __tofrom_c_fadd(x, -y); }

static float __tofrom_c_fmul(double x, double y) { return __tofrom_c_narrow(x * y, __builtin_fma(x, y, -(x * y))); }

static float __tofrom_c_fdiv(double x, double y) { return __tofrom_c_narrow(x / y, __builtin_fma(-(x / y), y, x) / y); }

static float __tofrom_c_fsqrt(double x)
{
	double root = __builtin_sqrt(x);
	return __tofrom_c_narrow(root, __builtin_fma(-root, root, x));
}
