// 400 time steps of three regions inside a data region, with one number read every 100 steps.
// Heat spreads along a rod that also cools. A sine wave keeps its shape, so the right values are known.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { n = 1 << 19, waves = 1 << 12, steps = 400, probe = 64 };

static double exact(int i, int step)
{
	double half = sin(M_PI * waves / n / 2);
	return pow(0.999 * (1 - half * half), step) * sin(M_PI * waves * i / n);
}

static void check(const double *u, int i, int step)
{
	if (!(fabs(u[i] - exact(i, step)) < 1e-9)) {
		printf("after %d steps u[%d] is %g, not %g\n", step, i, u[i], exact(i, step));
		exit(1);
	}
}

int main(void)
{
	double *u = malloc((n + 1) * sizeof *u), *flux = malloc(n * sizeof *flux), rate = 0.25, cooling = 0.999;
	for (int i = 0; i <= n; i++)
		u[i] = sin(M_PI * waves * i / n);
#pragma omp target data map(tofrom: u[0:n + 1]) map(alloc: flux[0:n])
	for (int step = 1; step <= steps; step++) {
#pragma omp target teams distribute parallel for
		for (int i = 0; i < n; i++)
			flux[i] = rate * (u[i + 1] - u[i]);
#pragma omp target teams distribute parallel for
		for (int i = 1; i < n; i++)
			u[i] += flux[i] - flux[i - 1];
#pragma omp target teams distribute parallel for
		for (int i = 1; i < n; i++)
			u[i] *= cooling;
		if (step % 100 == 0) {
#pragma omp target update from(u[probe:1])
			check(u, probe, step);
		}
	}
	for (int i = 0; i <= n; i += 101)
		check(u, i, steps);
}
