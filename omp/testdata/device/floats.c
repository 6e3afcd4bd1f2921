// Floating point follows C, and math.h agrees with the host's.
#include <assert.h>
#include <float.h>
#include <math.h>
#include <string.h>

enum { N = 64 };

// C fixes each of these results to the bit.
static void exact(double *out, double x, float f)
{
	double big = 1e16 * x;
	int exponent;
	double results[] = {
		x * x - 0.1 * x, (big + 1) - big, x / 3, sqrt(x), f / 3, sqrtf(f), f * f - 0.1f * f, f * 0.1, fma(x, x, -1), (float)x,
		floor(-x), ceil(x), round(2.5), rint(2.5), trunc(-x), fmod(x, 0.3), fabs(-x), copysign(x, -0.0), ldexp(x, 3),
		frexp(x, &exponent), lround(x * 10), (int)-x, DBL_MIN / 4 * x, FLT_EPSILON, DBL_MAX, M_PI, 0x1.8p1, fmax(x, NAN),
		!!isnan(x - x + NAN), !!isinf(1 / (x - x)), !!isfinite(x), !!signbit(-x), x < HUGE_VAL, fpclassify(x) == FP_NORMAL,
	};
	memcpy(out, results, sizeof results);
}

static void approximate(double *out, double x, float f)
{
	double results[] = {
		sin(x), cos(x), tan(x), exp(x), log(x), log10(x), pow(x, 2.5), pow(2, 3), atan2(x, 2), tanh(x), erf(x), cbrt(x), hypot(x, 1),
		sinf(f), expf(f), logf(f), powf(f, 2), sqrt(2), sin(f),
	};
	memcpy(out, results, sizeof results);
}

#include <tgmath.h>

static void generic(double *out, double x, float f) { out[0] = sqrt(f), out[1] = sqrt(x), out[2] = fmax(f, 3), out[3] = ldexp(f, 1) / 3; }

int main(void)
{
	for (double x = 1.1; x < 4; x += 0.7) {
		double host[2][N] = {{0}}, device[2][N] = {{0}};
		exact(host[0], x, x), generic(host[0] + N - 4, x, x), approximate(host[1], x, x);
#pragma omp target
		exact(device[0], x, x), generic(device[0] + N - 4, x, x), approximate(device[1], x, x);
		for (int i = 0; i < N; i++)
			assert(device[0][i] == host[0][i] && fabs(device[1][i] - host[1][i]) <= 1e-6 * fabs(host[1][i]));
	}
}
