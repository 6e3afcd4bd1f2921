// Times five loops in the manner of BabelStream, and checks their results. Usage: stream [MIB IN EACH ARRAY]
// The values are small whole numbers, so floats hold every result exactly.
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>

enum { LOOPS = 5, ROUNDS = 11 };

static int ascending(const void *a, const void *b) { return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b); }

int main(int argc, char **argv)
{
	int mib = argc > 1 ? atoi(argv[1]) : 32;
	if (mib < 1 || mib > 4096)
		return fputs("usage: stream [MIB IN EACH ARRAY, 1 TO 4096]\n", stderr), 2;
	int n = mib << 18;
	float *a = malloc(n * sizeof *a), *b = malloc(n * sizeof *b), *c = malloc(n * sizeof *c), *d = malloc(n * sizeof *d);
	if (!a || !b || !c || !d)
		return perror("stream"), 1;
	float scalar = -1; // so each round changes the sign of a
	long dot = 0;
	for (int i = 0; i < n; i++) {
		a[i] = 1 + i % 5, d[i] = i % 7 - 3;
		dot += (1 + i % 5) * (i % 7 - 3);
	}

	double times[LOOPS][ROUNDS], at[LOOPS + 1];
#pragma omp target enter data map(to: a[0:n], d[0:n]) map(alloc: b[0:n], c[0:n])
	for (int round = 0; round < ROUNDS; round++) {
		float sum = 0;
		at[0] = omp_get_wtime();
#pragma omp target teams distribute parallel for simd
		for (int i = 0; i < n; i++)
			c[i] = a[i];
		at[1] = omp_get_wtime();
#pragma omp target teams distribute parallel for simd
		for (int i = 0; i < n; i++)
			b[i] = scalar * c[i];
		at[2] = omp_get_wtime();
#pragma omp target teams distribute parallel for simd
		for (int i = 0; i < n; i++)
			c[i] = a[i] + b[i];
		at[3] = omp_get_wtime();
#pragma omp target teams distribute parallel for simd
		for (int i = 0; i < n; i++)
			a[i] = b[i] + scalar * c[i];
		at[4] = omp_get_wtime();
#pragma omp target teams distribute parallel for simd reduction(+: sum)
		for (int i = 0; i < n; i++)
			sum += a[i] * d[i];
		at[5] = omp_get_wtime();
		if (sum != (dot = -dot))
			return printf("dot in round %d: expected %ld, got %g\n", round, dot, sum), 1;
		for (int loop = 0; loop < LOOPS; loop++)
			times[loop][round] = at[loop + 1] - at[loop];
	}
#pragma omp target exit data map(from: a[0:n])
	for (int i = 0; i < n; i++)
		if (a[i] != -(1 + i % 5))
			return printf("a[%d]: expected %d, got %g\n", i, -(1 + i % 5), a[i]), 1;

	const char *names[] = {"copy", "mul", "add", "triad", "dot"};
	const int arrays[] = {2, 2, 3, 3, 2};
	for (int loop = 0; loop < LOOPS; loop++) {
		qsort(times[loop], ROUNDS, sizeof(double), ascending);
		printf("%-5s %9.1f GB/s\n", names[loop], 4e-9 * n * arrays[loop] / times[loop][ROUNDS / 2]);
	}
}
