// floats_test.go runs these regions as they are lowered for a device that lacks doubles or exact division.
#include <math.h>

void divide(int n, float *x, float *y, float *out)
{
#pragma omp target
	for (int i = 0; i < n; i++) {
		float *next = out + 3 * i;
		*next++ = x[i] / y[i];
		*next = x[i];
		*next++ /= y[i];
		*next = sqrtf(x[i]);
	}
}

static float same(float x) { return x; }

static float third(float x) { return x / 3.0; }

void narrow(int n, float *x, float *y, float *out)
{
#pragma omp target
	for (int i = 0; i < n; i++) {
		float *o = out + 9 * i, tenth = 0.1;
		o[0] = x[i], o[0] *= 0.5;
		o[1] = x[i] - -1.5;
		o[2] = (double)x[i] * y[i];
		o[3] = third(x[i]);
		o[4] = sqrt(x[i]);
		o[5] = fabs(x[i]);
		o[6] = x[i] < 0.5;
		o[7] = tenth;
		o[8] = same(-1e-3);
	}
}

// Floats would give other results than the doubles in each of these.
void inexact_constant(float *x)
{
#pragma omp target
	*x *= 0.1;
}

void inexact_comparison(float *x)
{
#pragma omp target
	*x = *x < 0.1;
}

void two_operations(float *x)
{
#pragma omp target
	*x = *x * 3.0 + 1.0;
}

void wide_integer(int n, float *x)
{
#pragma omp target
	*x = n * 1.5;
}
