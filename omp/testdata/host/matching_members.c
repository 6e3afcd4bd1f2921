// Pointer members are matched as pointer variables are. It needs stored pointers.
#include "probe.h"

struct span { int *begin, *end; };
typedef struct { int *data; } view;
#pragma omp declare mapper(view v) map(v, v.data[0:0])

static void in_a_region(void)
{
	int a[16] = {0}, b[16] = {0};
	struct span s = {a, a + 5};
	view v = {b};
#pragma omp target data map(s.begin[3:2], b[6:2])
#pragma omp target
	s.begin[3] = s.end - s.begin, s.end[-1] = 2, v.data[7] = 3;
	assert(a[3] == 5 && a[4] == 2 && b[7] == 3 && s.begin == a && v.data == b);
}

static void in_data_constructs(void)
{
	int a[16] = {0};
	view v = {a};
#pragma omp target enter data map(to: a[6:2])
#pragma omp target enter data map(to: v)
#pragma omp target
	v.data[6]++;
	// The attachment has not raised the block's count.
#pragma omp target exit data map(from: a[6:2])
	assert(a[6] == 1 && !present(&a[6]));
#pragma omp target exit data map(release: v)

	// Nor does it lower a hold of the same construct.
#pragma omp target data map(ompx_hold, tofrom: a[6:2]) map(to: v)
	{
#pragma omp target exit data map(delete: a[6:2])
		assert(peek(&a[6]) == 1);
	}
	assert(!present(&a[6]) && !present(&v));
}

int main(void)
{
	in_a_region();
	in_data_constructs();
}
