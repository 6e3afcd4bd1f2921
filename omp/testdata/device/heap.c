// The heap serves any number of requests as long as what is live fits, in whatever order blocks are freed.
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>

enum { KIB = 1024, MIB = KIB * KIB, THREADS = 16 };

int main(void)
{
	size_t huge = SIZE_MAX / 2 + 2;
	volatile size_t hidden = huge;
	huge = hidden;
#pragma omp target
	{
		char *kept = malloc(0), *older = malloc(300 * KIB);
		for (int i = 0; i < 100; i++) {
			char *newer = malloc(300 * KIB);
			assert(newer && newer != older && newer != kept);
			free(older);
			older = newer;
		}
		int *list = NULL;
		for (int i = 0; i < 200; i++) {
			list = realloc(list, (i + 1) * sizeof *list);
			list[i] = i;
		}
		list = realloc(list, 50 * sizeof *list);
		for (int i = 0; i < 50; i++)
			assert(list[i] == i);
		free(list);
		list = calloc(200, sizeof *list);
		for (int i = 0; i < 200; i++)
			assert(list[i] == 0);
		void *aligned = NULL, *volatile none = calloc(huge, 2);
		assert(!none && posix_memalign(&aligned, 24, 8) != 0 && posix_memalign(&aligned, 512, 8) == 0 && (uintptr_t)aligned % 512 == 0);
		free(kept), free(older), free(list), free(aligned);

		char *volatile most = malloc(7 * MIB + 600 * KIB);
		assert(most);
		free(most);
	}

	int wrong = 0;
#pragma omp target teams distribute parallel for reduction(+: wrong)
	for (int i = 0; i < THREADS; i++) {
		int *blocks[3];
		for (int j = 0; j < 3; j++)
			*(blocks[j] = malloc(40 << j)) = i + j;
		for (int j = 0; j < 3; j++)
			wrong += *blocks[j] != i + j;
	}
	assert(wrong == 0);
}
