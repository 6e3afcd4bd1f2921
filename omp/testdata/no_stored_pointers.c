// On a device without stored pointers, only the second region must fail.
#include <stdio.h>

#pragma omp declare target
int number = 7, *pointer = &number;
#pragma omp end declare target

int main(void)
{
	int got;
#pragma omp target update to(pointer)
#pragma omp target map(from: got)
	got = number;
	printf("%d\n", got);
#pragma omp target map(from: got)
	got = *pointer;
}
