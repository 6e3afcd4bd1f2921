// Arrays of 24 MiB follow each other on two devices, under a quota that holds only one.
#include <assert.h>
#include <omp.h>
#include <stdlib.h>

enum { n = 6 << 20 };

int main(void)
{
	int *a = malloc(n * sizeof *a), total[2] = {0};
	for (int device = 0; device < 2; device++) {
#pragma omp target enter data map(to: total) device(device)
	}
	for (int turn = 0; turn < 12; turn++) {
		int device = turn % 2;
		if (turn % 3 == 2) {
			int *d = omp_target_alloc(n * sizeof *d, device);
			assert(d);
#pragma omp target is_device_ptr(d) device(device)
			total[device] += d[n - 1] = 1;
			omp_target_free(d, device);
			continue;
		}
#pragma omp target data map(alloc: a[0:n]) device(device)
#pragma omp target device(device)
		total[device] += a[n - 1] = 1;
	}
	for (int device = 0; device < 2; device++) {
#pragma omp target update from(total[device:1]) device(device)
		assert(total[device] == 6);
	}
}
