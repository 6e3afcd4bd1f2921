// Solves Laplace's equation on a square. The grids stay on the device, and each sweep brings back one number.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
	int n = argc > 1 ? atoi(argv[1]) : 33, sweeps = 0;
	if (n < 3)
		return fputs("usage: jacobi [POINTS ON A SIDE, 3 OR MORE]\n", stderr), 2;
	double (*u)[n] = calloc(n, n * sizeof(double)), (*next)[n] = calloc(n, n * sizeof(double));
	if (!u || !next)
		return perror("jacobi"), 1;
	for (int i = 0; i < n; i++) // the solution is i + j
		for (int j = 0; j < n; j++)
			if (i % (n - 1) == 0 || j % (n - 1) == 0)
				u[i][j] = next[i][j] = i + j;

#pragma omp target data map(u[0:n], next[0:n])
	for (double change = 1; change > 0.01 / n / n; sweeps++) {
		change = 0;
#pragma omp target teams distribute parallel for collapse(2) reduction(max: change)
		for (int i = 1; i < n - 1; i++)
			for (int j = 1; j < n - 1; j++) {
				next[i][j] = (u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1]) / 4;
				change = fmax(change, fabs(next[i][j] - u[i][j]));
			}
		double (*old)[n] = u;
		u = next, next = old;
	}

	double error = fabs(u[n / 2][n / 2] - n / 2 * 2);
	printf("after %d sweeps the centre is off by %.1e\n", sweeps, error);
	return error > 0.01;
}
