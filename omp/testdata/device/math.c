// All of math.h agrees with the host's, at special values and over the whole range. With an argument, the program prints
// the largest differences; -DRANDOM=100000 then gives a better measure.
#define _GNU_SOURCE
// It needs the ability ieee.
#include <stdio.h>
#include <stdlib.h>

#include "inputs.h"

#ifndef RANDOM
#define RANDOM 60
#endif

// These have one right result. Which zero is the greater is open for fmax and its like, so 0 is added to them.
#define EXACT(X, F) \
	X(F(ceil)(x)) X(F(floor)(x)) X(F(trunc)(x)) X(F(round)(x)) X(F(roundeven)(x)) X(F(rint)(x)) X(F(nearbyint)(x)) \
	X(F(lrint)(x)) X(F(llrint)(x)) X(F(lround)(x)) X(F(llround)(x)) X(F(ilogb)(x)) X(F(llogb)(x)) X(F(logb)(x)) \
	X(F(fabs)(x)) X(F(sqrt)(x)) X(F(significand)(x)) X(F(nextup)(x)) X(F(nextdown)(x)) X(F(nextafter)(x, y)) \
	X(F(nexttoward)(x, y)) X(F(nexttoward)(x, 2.0L) + F(nexttoward)(y, (long double)x)) X(F(copysign)(x, y)) X(F(fdim)(x, y)) X(F(fma)(x, y, x)) \
	X(F(fmax)(x, y) + 0) X(F(fmin)(x, y) + 0) X(F(fmaxmag)(x, y) + 0) X(F(fminmag)(x, y) + 0) \
	X(F(fmaximum)(x, y)) X(F(fminimum)(x, y)) X(F(fmaximum_num)(x, y)) X(F(fminimum_num)(x, y)) \
	X(F(fmaximum_mag)(x, y)) X(F(fminimum_mag)(x, y)) X(F(fmaximum_mag_num)(x, y)) X(F(fminimum_mag_num)(x, y)) \
	X(F(fmod)(x, y)) X(F(remainder)(x, y)) X(F(drem)(x, y)) X(F(remquo)(x, y, &whole)) \
	X(isnan(F(remquo)(x, y, &whole)) ? 0 : whole % 8) X(F(frexp)(x, &whole)) X(isfinite(F(frexp)(x, &whole)) ? whole : 0) \
	X(F(modf)(x, &part)) X((F(modf)(x, &part), part)) X(F(ldexp)(x, n)) X(F(scalbn)(x, 50 * n)) X(F(scalbln)(x, n * 0x100000000)) \
	X(F(scalb)(x, y)) X(F(__builtin_powi)(x, n)) X(F(fromfp)(x, (n + 50) % 5, 9)) X(F(ufromfp)(x, (n + 50) % 5, 64)) \
	X(F(totalorder)(&x, &y)) X(F(totalordermag)(&x, &y)) X(F(getpayload)(&x)) X(F(canonicalize)(&part, &x) + part) \
	X(F(setpayload)(&part, x) ? -2 : F(getpayload)(&part)) X(F(setpayloadsig)(&part, x) ? -2 : !!issignaling(part)) \
	X((part = F(nan)("0x2a"), F(getpayload)(&part))) X((part = F(nan)(n > 0 ? "17" : "1x"), F(getpayload)(&part))) \
	X(fpclassify(x)) X(F(__fpclassify)(x)) X(isinf(x)) X(!!isnan(x)) X(!!F(finite)(x)) X(!!isnormal(x)) X(!!signbit(x)) \
	X(iszero(x)) X(issubnormal(x)) X(!!issignaling(x)) X(iseqsig(x, y)) X(islessgreater(x, y)) X(isunordered(x, n)) \
	X(isfinite(x) ? (LGAMMA_R(x, &whole), whole) : 0) X(fadd(x, y)) X(fmul(x, y)) X(fdiv(x, y)) X(fsqrt(x))

// These have a tolerance in units of the last place. It is that of OpenCL, which states none for lgamma.
#define ROUNDED(X, F) \
	X(4, F(acos)(x)) X(4, F(acosh)(x)) X(4, F(asin)(x)) X(4, F(asinh)(x)) X(5, F(atan)(x)) X(5, F(atanh)(x)) X(6, F(atan2)(x, y)) \
	X(4, F(cos)(x)) X(4, F(cosh)(x)) X(4, F(sin)(x)) X(4, F(sinh)(x)) X(5, F(tan)(x)) X(5, F(tanh)(x)) \
	X(4, (F(sincos)(x, &part, &other), part)) X(4, (F(sincos)(x, &part, &other), other)) \
	X(3, F(exp)(x)) X(3, F(exp2)(x)) X(3, F(exp10)(x)) X(3, F(expm1)(x)) X(3, F(log)(x)) X(3, F(log2)(x)) X(3, F(log10)(x)) \
	X(2, F(log1p)(x)) X(4, F(cbrt)(x)) X(4, F(hypot)(x, y)) X(16, F(pow)(x, y)) X(16, F(pow)(x, n)) \
	X(16, F(erf)(x)) X(16, F(erfc)(x)) X(16, F(tgamma)(x))

// These have zeros, near which the last place is that of the given size.
#define WAVY(X, F) \
	X(16, 1, F(lgamma)(x)) X(16, 1, LGAMMA_R(x, &whole)) X(16, WAVE(0), F(j0)(x)) X(16, WAVE(1), F(j1)(x)) X(16, WAVE(0), F(y0)(x)) \
	X(16, WAVE(1), F(y1)(x)) X(64, WAVE(n), F(jn)(n, x)) X(64, WAVE(n), F(yn)(n, x))
#define WAVE(order) (fabs(x) > abs(order) + 0.5 ? 1 / sqrt(fabs(x)) : 0)

#define DOUBLE(name) name
#define FLOAT(name) name##f
#define LGAMMA_R(x, sign) _Generic(x, float: lgammaf_r, double: lgamma_r)(x, sign)

#define RESULT(e) *out++ = e;
#define RESULT2(tolerance, e) RESULT(e)
#define RESULT3(tolerance, size, e) RESULT(e)
#define EVALUATE(T, F) \
	static void evaluate_##T(double *out, T x, T y, int n) \
	{ \
		T part, other; \
		int whole; \
		EXACT(RESULT, F) ROUNDED(RESULT2, F) WAVY(RESULT3, F) \
	}
EVALUATE(double, DOUBLE)
EVALUATE(float, FLOAT)

#define ONE(...) +1
enum { RESULTS = 0 EXACT(ONE, DOUBLE) ROUNDED(ONE, DOUBLE) WAVY(ONE, DOUBLE) };

static const double edges[] = {0, -0.0, 1, -1, 2.5, -0.5, -3, INFINITY, -INFINITY, NAN, DBL_MAX, DBL_TRUE_MIN};
enum { PAIRS = COUNT(edges) * COUNT(edges), N = PAIRS + RANDOM };

static struct { double x, y; int n; } inputs[2][N];
static double results[2][N][RESULTS], worst[2][RESULTS];
static const char *names[RESULTS];
static int failures;

static void check(int single, int i)
{
	double x = inputs[single][i].x, y = inputs[single][i].y, want[RESULTS];
	int n = inputs[single][i].n, k = 0;
	single ? evaluate_float(want, x, y, n) : evaluate_double(want, x, y, n);
#define CHECK3(tolerance, size, e) \
	{ \
		double got = results[single][i][k], error = distance(got, want[k], fmax(size, fabs(want[k])), single); \
		if (!(error <= tolerance) && !(worst[single][k] > tolerance)) \
			failures++, printf("%s in %s at %a, %a and %d is %a, not %a\n", #e, single ? "float" : "double", x, y, n, got, want[k]); \
		worst[single][k] = fmax(worst[single][k], isnan(error) ? INFINITY : error), names[k++] = #e; \
	}
#define CHECK2(tolerance, e) CHECK3(tolerance, 0, e)
#define CHECK(e) CHECK3(0, 0, e)
	EXACT(CHECK, DOUBLE) ROUNDED(CHECK2, DOUBLE) WAVY(CHECK3, DOUBLE)
}

// Programs count on these being whole numbers, although no standard says so.
static int whole_results(double two, double ten)
{
	return pow(ten, 2) == 100 && pow(ten, 15) == 1e15 && pow(two + 1, 7) == 2187 && exp2(ten) == 1024 && exp10(two) == 100 &&
		log2(two * 4) == 3 && log10(ten * 100) == 3 && cbrt(ten - 2) == 2 && hypot(two + 1, 4) == 5 && tgamma(ten) == 362880 &&
		powf(ten, 2) == 100 && log10f(ten * 100) == 3 && log2f(two * 4) == 3 && cbrtf(ten + 17) == 3 && tgammaf(ten / 2) == 24;
}

int main(int argc, char **argv)
{
	for (int single = 0; single < 2; single++)
		for (int i = 0; i < N; i++) {
			double pair[2];
			for (int j = 0; j < 2; j++) {
				pair[j] = i < PAIRS ? edges[j ? i % COUNT(edges) : i / COUNT(edges)] : random_real(single);
				if (single && i < PAIRS)
					pair[j] = pair[j] == DBL_MAX ? FLT_MAX : pair[j] == DBL_TRUE_MIN ? FLT_TRUE_MIN : pair[j];
			}
			inputs[single][i].x = pair[0], inputs[single][i].y = pair[1], inputs[single][i].n = (int)(random_bits() % 41) - 20;
		}
	int whole = 0, exponent = 0;
	double two = 2, fraction = 0;
#pragma omp target teams num_teams(1) map(to: inputs) map(from: results) map(whole, exponent, fraction)
	{
		double shared;
#pragma omp parallel for
		for (int i = 0; i < N; i++) {
			evaluate_double(results[0][i], inputs[0][i].x, inputs[0][i].y, inputs[0][i].n);
			evaluate_float(results[1][i], inputs[1][i].x, inputs[1][i].y, inputs[1][i].n);
			if (i == 0) // these write to the team's memory and to global memory
				fraction = modf(two + 0.25, &shared) + frexp(two, &exponent);
		}
		whole = whole_results(shared, 5 * two);
	}
	if (!whole || exponent != 2 || fraction != 0.75)
		failures++, printf("got %d, %d and %g\n", whole, exponent, fraction);
	for (int i = 0; i < 2 * N; i++)
		check(i % 2, i / 2);
	for (int k = 0; argc > 1 && k < RESULTS; k++)
		if (worst[0][k] || worst[1][k])
			printf("%-45s %8.1f %8.1f\n", names[k], worst[0][k], worst[1][k]);
	return failures > 0;
}
