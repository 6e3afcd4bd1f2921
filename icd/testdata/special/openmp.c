// OpenMP and OpenCL in one process.
#include "../check.h"

int main(void)
{
	open_devices(1);
	cl_mem buffer = counting(4);
	add(queue, adder(), buffer, 4, 20, NULL, NULL);
	int n = element(queue, buffer, 1);
#pragma omp target map(tofrom: n)
	n *= 2;
	CHECK(n == 42 && element(queue, buffer, 0) == 20);
}
