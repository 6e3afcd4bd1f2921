// A region that only reads a variable by its name may still change it by another way, so the copy back must stay.
// It needs stored pointers.
#include "probe.h"

struct pair { int first, second; };
struct holder { int *to; };

int global;

static int get(void) { return global; }
static void set(int value) { global = value; }

int main(void)
{
	int a[2] = {1, 2}, *inside = a + 1, *past = a + 2;
#pragma omp target
	*inside += a[0];
	assert(a[1] == 3);
#pragma omp target map(a)
	past[-1] += a[0];
	assert(a[1] == 4);

	struct holder holder = {a};
#pragma omp target map(a) map(to: holder, holder.to[0:2])
	holder.to[1] += a[0];
	assert(a[1] == 5);

	struct pair pair = {1, 2};
	int *second = &pair.second;
#pragma omp target map(pair.first, pair.second)
	second[-1] += pair.second;
	assert(pair.first == 3);

	int *to_global = &global, seen = 0;
#pragma omp target map(global)
	set(global + 1);
	assert(global == 1);
#pragma omp target map(to_global[0:1])
	*to_global = get() + 1;
	assert(global == 2);
#pragma omp target map(to_global[0:1])
	set(*to_global + 1);
	assert(global == 3);

#pragma omp target map(seen)
#pragma omp parallel for lastprivate(seen)
	for (seen = 0; seen < 5; seen++)
		;
	assert(seen == 5);

	// An earlier region has changed what this one only reads.
#pragma omp target data map(to: a)
	{
#pragma omp target
		a[0] = 9;
#pragma omp target map(always, from: a)
		assert(a[0] == 9);
		assert(a[0] == 9);
	}
}
