// 100 regions. With the argument "sums", each brings its result back.
#include <assert.h>
#include <string.h>

int main(int argc, char **argv)
{
	int x = 0;
#pragma omp target data map(x) if (strcmp(argv[1], "sums"))
	for (int i = 0; i < 100; i++) {
#pragma omp target map(x)
		x++;
	}
	assert(x == 100);
}
