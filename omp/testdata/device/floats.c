// Floating point follows C, and math.h agrees with the host's.
// It needs the ability ieee.
#include <assert.h>
#include <complex.h>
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
		!!isnan(x - x + NAN), isinf(-1 / (x - x)), !!isfinite(x), !!signbit(-x), x < HUGE_VAL, fpclassify(x) == FP_NORMAL,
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

struct wave { char tag; float complex amplitude; double complex phases[2]; };

static const double complex units[] = {1, I, 2.5 - 2 * I};

static double complex squared(double complex z) { return z * z; }

static void complex_results(double complex *out, double complex z, const struct wave *wave)
{
	float complex f = wave->amplitude;
	double complex w = wave->phases[1], changed = 2;
	double real = 3;
	changed *= z, changed -= 1u, changed /= f, changed += 1, __imag__ changed += 2, real *= z;
	double complex results[] = {
		z + w, z - f, z * w, z / w, w / z, z / I, 2 - z, 2 / z, z / 2, 3 * f, -z, f * f, squared(3), squared(f), changed, real, (int)z,
		z == w, z != w, !z, I && z, (_Bool)I, real > 0 ? z : 1, CMPLX(1, real), units[0] + units[1] * units[2], creal(z), cimagf(f),
		conj(z), cabs(z), carg(w), cexp(z), clog(w), csqrt(z), csqrt(w), csqrt(0 * z), cpow(z, w), cpow(0 * z, 2), csin(z), ccos(z), csinh(z),
		ccosh(z), cexpf(f),
	};
	memcpy(out, results, sizeof results);
}

static void complex_numbers(double complex z)
{
	struct wave wave = {1, 0.5f + 2 * I, {0, -3 - 0.25 * I}};
	double complex host[N] = {0}, device[N] = {0}, sum = 1;
	float complex product = 2;
	complex_results(host, z, &wave);
#pragma omp target
	complex_results(device, z, &wave), z = 0;
	for (int i = 0; i < N; i++)
		assert(cabs(device[i] - host[i]) <= 1e-6 * cabs(host[i]));

#pragma omp target teams distribute parallel for reduction(+: sum) reduction(*: product)
	for (int i = 0; i < 101; i++)
		sum += i * z, product *= I;
	assert(z != 0 && sum == 1 + 5050 * z && product == 2 * I);
}

#include <tgmath.h>

static void generic(double *out, double x, float f)
{
	out[0] = sqrt(f), out[1] = sqrt(x), out[2] = fmax(f, 3), out[3] = ldexp(f, 1) / 3, out[4] = fabs(f * I) + cimag(sqrt(-4 + 0 * I));
}

int main(void)
{
	complex_numbers(1.5 + 0.5 * I);
	for (double x = 1.1; x < 4; x += 0.7) {
		double host[2][N] = {{0}}, device[2][N] = {{0}};
		exact(host[0], x, x), generic(host[0] + N - 5, x, x), approximate(host[1], x, x);
#pragma omp target
		exact(device[0], x, x), generic(device[0] + N - 5, x, x), approximate(device[1], x, x);
		for (int i = 0; i < N; i++)
			assert(device[0][i] == host[0][i] && fabs(device[1][i] - host[1][i]) <= 1e-6 * fabs(host[1][i]));
	}
}
