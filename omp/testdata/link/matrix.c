// 30 steps that each map the same matrix of 32 MiB tofrom, with no data region. The matrix holds random bits, and a step
// changes one row.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { n = 2048, steps = 30, gap = 67 };

static uint64_t next(uint64_t x)
{
	x ^= x << 13;
	x ^= x >> 7;
	return x ^ x << 17;
}

int main(void)
{
	uint64_t *a = malloc(n * n * sizeof *a), x = 1;
	for (int i = 0; i < n * n; i++)
		a[i] = x = next(x);
	for (int step = 0; step < steps; step++) {
#pragma omp target teams distribute parallel for map(tofrom: a[0:n * n])
		for (int j = 0; j < n; j++)
			a[step * gap * n + j] = ~a[step * gap * n + j];
	}
	x = 1;
	for (int i = 0; i < n * n; i++) {
		int row = i / n;
		x = next(x);
		if (a[i] != (row % gap == 0 && row / gap < steps ? ~x : x)) {
			printf("element %d is wrong\n", i);
			return 1;
		}
	}
}
