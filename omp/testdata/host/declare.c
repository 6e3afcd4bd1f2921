// Declare target, declare variant and metadirective.
#include "probe.h"

#pragma omp requires unified_address dynamic_allocators atomic_default_mem_order(seq_cst)

#pragma omp declare target
int counter = 5, zeros[2000];
static int next(void) { return ++counter + zeros[1999]; }
#pragma omp end declare target

int linked[3] = {1, 2, 3};
#pragma omp declare target link(linked)
static int sum_linked(void) { return linked[0] + linked[1] + linked[2]; }

static const short primes[] = {2, 3, 5, 7};
static int calls(void)
{
	static int count = 10;
	static const double weights[] = {1, 2.5f, -3};
	return ++count + primes[3] + (int)(weights[0] + weights[1] + weights[2] + 0.5);
}
static int implicitly_declared(void) { return calls(); }

static void variables(void)
{
	int got[3];
	counter = 100, zeros[1999] = 100;
	assert(!present(linked));
	for (int i = 0; i < 2; i++) {
		linked[0] += 10;
#pragma omp target map(from: got) map(to: linked)
		got[0] = next(), got[1] = sum_linked(), got[2] = implicitly_declared();
		assert(got[0] == 6 + i && got[1] == 16 + 10 * i && got[2] == 19 + i);
	}
#pragma omp target update from(counter)
	assert(counter == 7 && !present(linked) && calls() == 19);
}

int on_device(void) { return 1; }
int in_parallel(void) { return 2; }
#pragma omp declare variant(on_device) match(device={kind(nohost)})
int place(void) { return 0; }
#pragma omp declare variant(in_parallel) match(construct={parallel})
int construct(void) { return 0; }

static void variants(int wide)
{
	int got[3], a[8] = {0}, threads = 0;
#pragma omp target map(from: got) map(threads)
	{
		got[0] = place(), got[1] = construct();
#pragma omp parallel num_threads(1)
		got[2] = construct();
#pragma omp metadirective when(device={kind(host)}: nothing) when(user={condition(wide)}: parallel for num_threads(2)) default(simd)
		for (int i = 0; i < 8; i++)
			a[i] = omp_get_num_threads();
	}
	assert(got[0] == 1 && got[1] == 0 && got[2] == 2 && place() == 0 && a[7] == 1 + wide);

#pragma omp metadirective when(user={condition(wide)}: target map(from: got)) otherwise(nothing)
	got[0] = omp_is_initial_device();
	assert(got[0] == !wide);
}

int main(void)
{
	variables();
	variants(0);
	variants(1);
}
