// Prints the nanoseconds for each of 10,000 launches that are queued and then waited for together.
#include <time.h>

#include "../check.h"

int main(void)
{
	enum { launches = 10000, rounds = 4 };
	open_devices(1);
	cl_kernel kernel = adder();
	cl_command_queue plain = MAKE(clCreateCommandQueue, context, devices[0], 0);
	cl_mem buffer = counting(1);
	struct timespec start, end;
	for (int round = 0; round < rounds; round++) {
		if (round == 1)
			clock_gettime(CLOCK_MONOTONIC, &start);
		for (int i = 0; i < launches; i++)
			add(plain, kernel, buffer, 1, i % 2, NULL, NULL);
		OK(clFinish(plain));
	}
	clock_gettime(CLOCK_MONOTONIC, &end);
	CHECK(element(plain, buffer, 0) == rounds * launches / 2);
	printf("%f\n", ((end.tv_sec - start.tv_sec) * 1e9 + (end.tv_nsec - start.tv_nsec)) / ((rounds - 1) * launches));
}
