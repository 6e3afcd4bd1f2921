// All of complex.h agrees with the host's, also where parts are infinite. With an argument, the program prints the largest
// differences; -DRANDOM=100000 then gives a better measure.
#define _GNU_SOURCE
// It needs the ability ieee.
#include <complex.h>
#include <stdio.h>

#include "inputs.h"

#ifndef RANDOM
#define RANDOM 100
#endif

#define FUNCTIONS(X, F) \
	X(F(cproj)(z)) X(F(conj)(z)) X(F(cabs)(z)) X(F(carg)(z)) X(F(cexp)(z)) X(F(clog)(z)) X(F(clog10)(z)) X(F(csqrt)(z)) \
	X(F(csin)(z)) X(F(ccos)(z)) X(F(ctan)(z)) X(F(csinh)(z)) X(F(ccosh)(z)) X(F(ctanh)(z)) \
	X(F(casin)(z)) X(F(cacos)(z)) X(F(catan)(z)) X(F(casinh)(z)) X(F(cacosh)(z)) X(F(catanh)(z)) X(z * w) X(z / w) X(w / z) \
	X(F(cabs)(z) > 0.1 && F(cabs)(z) < 10 ? F(cpow)(z, 0.5f - 0.25f * I) : 0)

#define DOUBLE(name) name
#define FLOAT(name) name##f
#define RESULT(e) *out++ = e;
#define NAME(e) #e,

static void evaluate_double(double complex *out, double complex z, double complex w) { FUNCTIONS(RESULT, DOUBLE) }

static void evaluate_float(double complex *out, float complex z, float complex w) { FUNCTIONS(RESULT, FLOAT) }

static const char *names[] = {FUNCTIONS(NAME, DOUBLE)};
static const double edges[] = {0, -0.0, 1, -1, 0.5, -2, INFINITY, -INFINITY, NAN};
enum { RESULTS = COUNT(names), PAIRS = COUNT(edges) * COUNT(edges), N = 2 * PAIRS + RANDOM, TOLERANCE = 12 };

static double complex z[2][N], w[2][N], results[2][N][RESULTS];

static double complex edge(int i) { return __builtin_complex(edges[i % PAIRS / COUNT(edges)], edges[i % COUNT(edges)]); }

// Annex G leaves open the sign of some zeros and infinities that come from an undefined angle or a NaN.
static int has_open_signs(double complex z, double complex result)
{
	return isnan(creal(z)) || isnan(cimag(z)) || isnan(creal(result)) || isnan(cimag(result)) || (isinf(creal(z)) && isinf(cimag(z)));
}

int main(int argc, char **argv)
{
	for (int single = 0; single < 2; single++)
		for (int i = 0; i < N; i++) {
			z[single][i] = i < 2 * PAIRS ? edge(i) : __builtin_complex(random_real(single), random_real(single));
			w[single][i] = i < 2 * PAIRS ? edge(random_bits() % PAIRS) : __builtin_complex(random_real(1), random_real(1));
		}
#pragma omp target teams distribute parallel for map(to: z, w) map(from: results)
	for (int i = 0; i < N; i++) {
		evaluate_double(results[0][i], z[0][i], w[0][i]);
		evaluate_float(results[1][i], z[1][i], w[1][i]);
	}
	int failures = 0;
	double worst[2][RESULTS] = {0};
	for (int i = 0; i < 2 * N; i++) {
		int single = i % 2;
		double complex at = z[single][i / 2], other = w[single][i / 2], wanted[RESULTS];
		single ? evaluate_float(wanted, at, other) : evaluate_double(wanted, at, other);
		for (int k = 0; k < RESULTS; k++) {
			double complex got = results[single][i / 2][k], want = wanted[k];
			double error = 0;
			for (int part = 0; part < 2; part++) {
				double x = part ? cimag(got) : creal(got), y = part ? cimag(want) : creal(want);
				if (has_open_signs(at, want) && (y == 0 || isinf(y)))
					x = fabs(x), y = fabs(y);
				double own = distance(x, y, k == RESULTS - 1 ? cabs(want) : fabs(y), single);
				error = fmax(error, isnan(own) ? INFINITY : own);
			}
			if (error > TOLERANCE && !(worst[single][k] > TOLERANCE)) {
				failures++;
				printf("%s in %s at (%a, %a) and (%a, %a) is (%a, %a), not (%a, %a)\n", names[k], single ? "float" : "double", creal(at),
					cimag(at), creal(other), cimag(other), creal(got), cimag(got), creal(want), cimag(want));
			}
			worst[single][k] = fmax(worst[single][k], error);
		}
	}
	for (int k = 0; argc > 1 && k < RESULTS; k++)
		printf("%-20.20s %8.1f %8.1f\n", names[k], worst[0][k], worst[1][k]);
	return failures > 0;
}
