// Variants that are defined after begin declare variant, that have run-time conditions, or that dispatch calls.
#include <assert.h>
#include <omp.h>

static int side(void) { return 0; }

#pragma omp begin declare variant match(device = {kind(nohost)})
static int side(void) { return 1; }
int only_variants(int n) { return n + 100; }
#pragma omp begin declare variant match(construct = {parallel})
static int side(void) { return 2; }
#pragma omp end declare variant
#pragma omp begin declare variant match(device = {isa(sm_80)})
this is for another compiler
#pragma omp end declare variant
#pragma omp end declare variant

#pragma omp begin declare variant match(device = {kind(host)})
int only_variants(int n) { return n + 200; }
#pragma omp end declare variant

enum { LOW = 1 };
#pragma omp begin declare variant match(implementation = {vendor(score(LOW + 9): tofrom)})
static int scored(void) { return 10; }
#pragma omp end declare variant
#pragma omp begin declare variant match(implementation = {vendor(score(LOW): tofrom)})
static int scored(void) { return 1; }
#pragma omp end declare variant
static int scored(void) { return 0; }

int mode;
#pragma omp declare target enter(mode)

static int fast(int n) { return n + 1; }
static int faster(int n) { return n + 2; }
static int dispatched(int n) { return n + 4; }
#pragma omp declare variant(fast) match(user = {condition(mode > 0)})
#pragma omp declare variant(faster) match(user = {condition(score(2): mode > 1)})
#pragma omp declare variant(dispatched) match(construct = {dispatch}, user = {condition(score(5): 1)})
static int pick(int n) { return n; }

#pragma omp declare target
// Each digit of the result is the choice of one call.
static int choices(int yes)
{
	int digits = 0, x;

	for (int m = 0; m < 3; m++) {
		mode = m;
		digits = 10 * digits + pick(1);
	}
#pragma omp dispatch
	x = pick(pick(0));
	digits = 10 * digits + x;
#pragma omp dispatch nocontext(yes)
	x = pick(0);
	digits = 10 * digits + x;
#pragma omp dispatch novariants(yes) nocontext(!yes)
	x = pick(0);
	return 10 * digits + x;
}
#pragma omp end declare target

int main(void)
{
	int got[5], on_device = 0;

	assert(side() == 0 && only_variants(1) == 201 && scored() == 10 && choices(1) == 123620);
	{
		int mode = 0; // the condition means the other one
		assert(pick(mode) == 2 && (*&pick)(0) == 0);
	}
#pragma omp target map(from: got, on_device)
	{
		on_device = !omp_is_initial_device();
		got[0] = side(), got[1] = only_variants(1), got[2] = scored(), got[3] = choices(1);
#pragma omp parallel num_threads(1)
		got[4] = side();
	}
	assert(got[0] == on_device && got[1] == (on_device ? 101 : 201) && got[2] == 10 && got[3] == 123620 && got[4] == 2 * on_device);
	return 0;
}
