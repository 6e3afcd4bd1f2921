// A region crashes its device among others that have been sent ahead.
#include <stdio.h>

int main(void)
{
	int x = 0;
#pragma omp target data map(x)
	for (int i = 0; i < 3; i++) {
		int *wild = i == 2 ? (int *)(1L << 46) : NULL;
#pragma omp target map(alloc: x)
		x++;
#pragma omp target
		if (wild)
			*wild = 1;
#pragma omp target map(alloc: x)
		x++;
	}
	printf("%d\n", x);
}
