// The host can count the iterations of typical loops, and atomic operations keep their kinds and their fences.
#include <cstddef>
#include <omp.h>

#define SCHEDULE schedule(static)

template <class T> struct Stream {
	std::ptrdiff_t size;
	T *a, *b;

	void copyWithLocals()
	{
		std::ptrdiff_t n = size;
		T *to = a, *from = b;
		// Raised: loop(teams threads vector)
#pragma omp target teams distribute parallel for simd
		for (std::ptrdiff_t i = 0; i < n; i++)
			to[i] = from[i];
	}

	T dotOfMembers()
	{
		T sum = 0;
		// Raised: loop(teams threads vector partials=1 unknown) reduce(threads 8) reduce(teams 8)
#pragma omp target teams distribute parallel for simd reduction(+ : sum)
		for (int i = 0; i < size; i++)
			sum += a[i] * b[i];
		return sum;
	}
};
template struct Stream<double>;

void counts(std::size_t n, int m, const int &limit, float *a)
{
	// Raised: loop(teams threads concurrent levels=2)
#pragma omp target teams distribute parallel for collapse(2) order(concurrent)
	for (std::size_t i = 1; i < n - 1; i++)
		for (int j = m; j >= 0; j -= 2)
			a[i * m + j] = 0;
	// Raised: loop(teams threads concurrent) loop(concurrent)
#pragma omp target teams loop
	for (int i = 0; i < limit; i++)
#pragma omp loop
		for (int j = 0; j < m; j++)
			a[i * m + j] = 0;
	// Raised: loop(teams threads)
#pragma omp target
#pragma omp teams
#pragma omp distribute parallel for
	for (int i = 0; i < m; i++)
		a[i] = 0;
	// Raised: loop(threads)
#pragma omp target parallel for
	for (int i = 0; i < m; i++)
		a[i] = 0;
}

void schedules(int n, int *a)
{
	// Raised: loop(teams threads)
#pragma omp target teams distribute parallel for
	for (int i = 0; i < n; i++)
		a[i] = omp_get_thread_num();
	// Raised: loop(teams threads blocked)
#pragma omp target teams distribute parallel for SCHEDULE
	for (int i = 0; i < n; i++)
		a[i] = omp_get_thread_num();
	// Raised: loop(teams threads blocked)
#pragma omp target teams distribute parallel for schedule(static)
	for (int i = 0; i < n; i++)
		a[i] = 0;
}

void atomics(float *x, double *y, int *k)
{
	// Raised: modify_add_float modify_add_double modify_add_double modify_load modify_compare
#pragma omp target
	{
#pragma omp atomic
		*x += 2;
#pragma omp atomic
		*y -= *x;
#pragma omp atomic
		*y = 3 + *y;
#pragma omp atomic
		*x += 0.1;
	}
	// Raised: flush modify_add_float flush flush
#pragma omp target
	{
#pragma omp atomic seq_cst
		*x += 2;
	}
	// Raised: flush modify_store flush flush
#pragma omp target
	{
#pragma omp atomic write release
		*k = 2;
	}
	// Raised: flush modify_load flush flush
#pragma omp target
	{
#pragma omp atomic read acquire
		k[1] = *k;
	}
	// Raised: flush
#pragma omp target
	{
#pragma omp flush
	}
}
