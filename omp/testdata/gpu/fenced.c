// Each region orders what teams do, in one way. TestFencesCoverTheGPU compiles them, and nothing runs them.
#include <omp.h>

void regions(int n, int *x, omp_lock_t *lock)
{
#pragma omp target teams
#pragma omp critical
	x[0] += x[1];

#pragma omp target teams
	{
		omp_set_lock(lock);
		x[0] += x[1];
		omp_unset_lock(lock);
	}

#pragma omp target teams
	if (omp_test_lock(lock))
		x[0] += x[1];

#pragma omp target teams
	{
#pragma omp atomic write seq_cst
		x[0] = x[1];
	}

#pragma omp target teams
	{
#pragma omp atomic read acquire
		x[1] = x[0];
	}

#pragma omp target teams
	{
		x[0] = 1;
#pragma omp flush
		x[1] = 1;
	}

#pragma omp target teams
	__atomic_store_n(x, 1, __ATOMIC_RELEASE);

	int sum = 0;
#pragma omp target teams distribute parallel for reduction(+ : sum)
	for (int i = 0; i < n; i++)
		sum += x[i];

#pragma omp target teams distribute parallel for reduction(+ : x[:256])
	for (int i = 0; i < n; i++)
		x[i % 256]++;
}
