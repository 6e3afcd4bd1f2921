// qsort is stable, and it and bsearch call back into the program, for data in private and in global memory.
#define _GNU_SOURCE
#include <assert.h>
#include <stdlib.h>

#include "inputs.h"

enum { ROWS = 4, N = 50 };

struct item { short key, place; };

static int by_key(const void *a, const void *b) { return ((const struct item *)a)->key - ((const struct item *)b)->key; }

static int by_value(const void *a, const void *b, void *direction) { return (*(const int *)a - *(const int *)b) * *(int *)direction; }

int main(void)
{
	struct item items[ROWS][N];
	int found[ROWS], largest[ROWS];
	for (int i = 0; i < ROWS * N; i++)
		items[i / N][i % N] = (struct item){i % N == 9 ? 5 : random_bits() % 8 * 2, i % N};
#pragma omp target teams distribute parallel for map(items) map(from: found, largest)
	for (int row = 0; row < ROWS; row++) {
		qsort(items[row], N, sizeof(struct item), by_key);
		struct item present = {5}, absent = {7}, *match = bsearch(&present, items[row], N, sizeof present, by_key);
		found[row] = match && !bsearch(&absent, items[row], N, sizeof absent, by_key) ? match->place : -1;
		int own[] = {3, 10 + row, 1, 2}, direction = -1;
		qsort_r(own, 4, sizeof *own, by_value, &direction);
		largest[row] = own[0] * 10 + own[3];
	}
	for (int row = 0; row < ROWS; row++) {
		assert(found[row] == 9 && largest[row] == 101 + 10 * row);
		for (int i = 1; i < N; i++)
			assert(items[row][i - 1].key * N + items[row][i - 1].place < items[row][i].key * N + items[row][i].place);
	}
}
