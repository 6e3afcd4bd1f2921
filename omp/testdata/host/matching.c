// Pointers that no block holds are translated through a block's extended range, or through one that they lie just past.
#include "probe.h"
#include <pthread.h>
#include <stdint.h>

// One region serves most cases. It adds one to p[index].
static void bump(int *p, int index)
{
#pragma omp target
	p[index]++;
}

static int keeps_value(int *p)
{
	uintptr_t seen;
#pragma omp target map(from: seen)
	seen = (uintptr_t)p;
	return seen == (uintptr_t)p;
}

static void *enter_tail(void *p)
{
	int *q = p;
#pragma omp target enter data map(to: q[40:4])
	return NULL;
}

static void blocks_of_other_constructs(void)
{
	int a[64] = {0}, *p = a + 8;
#pragma omp target data map(p[1:8])
	bump(p, 1), bump(p, 8);
	assert(p[1] == 1 && p[8] == 1 && keeps_value(p));

#pragma omp target data map(p[-4:2])
	{
		bump(p, -3), bump(p - 1, -3);
		assert(keeps_value(p + 1) && keeps_value(p - 5));
	}
	assert(p[-3] == 1 && p[-4] == 1);

#pragma omp target data map(a[20:3])
	{
		bump(a, 20), bump(a + 10, 11), bump(a + 23, -1);
		assert(keeps_value(a + 24) && !present(a) && !omp_get_mapped_ptr(a, 0));
	}
	assert(a[20] == 1 && a[21] == 1 && a[22] == 1);

	pthread_t thread;
	assert(!pthread_create(&thread, NULL, enter_tail, a) && !pthread_join(thread, NULL));
	bump(a, 41);
	assert(peek(&a[41]) == 1);

	// The range goes with its block, also if an exit names another part and the same bytes are mapped again.
	int *tail = a + 40;
#pragma omp target exit data map(delete: tail[3:1])
#pragma omp target data map(tail[0:4])
	assert(keeps_value(a));
}

static void the_closest_match_wins(void)
{
	int a[64] = {0}, *p = a, *q = a + 4;
#pragma omp target data map(p[10:2], q[20:2])
	{
		bump(p, 10), bump(q, 20);
		int *r = a + 2;
#pragma omp target data map(r[0:4])
		bump(q, 1), bump(p, 11), bump(r + 4, 19); // r + 4 is past r's block, but in q's extended range
	}
	assert(a[10] == 1 && a[24] == 1 && a[5] == 1 && a[11] == 1 && a[25] == 1);
}

static void blocks_of_the_same_construct(void)
{
	int a[16] = {0}, c[8] = {0}, *p = a, *alias = a + 1, *end = a + 7, *in_c = c, *empty = a;
	long length;
	// Only a part of c is present, so the implicit map of c does not hold in_c.
#pragma omp target data map(c[4:2])
	{
#pragma omp target map(p[3:4], empty[2:0]) map(from: length) nowait
		{
			alias[2] = 1, end[-1] = 2, empty[4] = 3, in_c[4] = 4, c[5] = 5;
			length = end - p;
		}
#pragma omp taskwait
	}
	assert(a[3] == 1 && a[6] == 2 && a[4] == 3 && c[4] == 4 && c[5] == 5 && length == 7);
}

static void members_and_empty_sections(void)
{
	struct record { int before[5], value, after[3]; } r = {{0}}, *p = &r;
	int a[8] = {0};
#pragma omp target data map(p->value, a[2:3])
#pragma omp target map(a[0:0])
	p->value = a[3] = 6;
	assert(r.value == 6 && a[3] == 6);
}

static void bump_on_device(int *p, int index)
{
#pragma omp target is_device_ptr(p)
	p[index]++;
}

static void device_addresses(void)
{
	static int a[9000];
	int *p = a, *end = a + 8004;
#pragma omp target data map(p[8000:4])
	{
		int *first = omp_get_mapped_ptr(&a[8000], 0);
#pragma omp target data use_device_ptr(p, end)
		{
			assert(p + 8000 == first && end == first + 4);
			bump_on_device(p, 8001), bump_on_device(end, -2);
		}
#pragma omp target data use_device_addr(a)
#pragma omp target has_device_addr(a)
		a[8000] = 3;
	}
	assert(a[8000] == 3 && a[8001] == 1 && a[8002] == 1);
#pragma omp target data use_device_ptr(p)
	assert(p == a);
}

// Elements that an iterator names lie in one block, in whatever order it names them.
static void scattered_elements(void)
{
	int a[12] = {0}, b[6] = {0}, *p = a, *q = b;
#pragma omp target data map(iterator(i = 1:12:3), tofrom: p[i]) map(iterator(i = 5:1:-1), tofrom: q[i])
	bump(p, 1), bump(p, 10), bump(q, 2), bump(q, 5), a[2] = 7;
	assert(a[1] == 1 && a[10] == 1 && a[2] == 7 && b[2] == 1 && b[5] == 1 && !present(&a[4]));
}

static void sections_without_a_length(void)
{
	int a[8] = {0}, b[8] = {0}, *p = a, *q = b;
#pragma omp target enter data map(to: p[2:3], q[0:8])
#pragma omp target enter data map(to: p[2:3])
#pragma omp target map(p[:], q[4:])
	p[2] = q[5] = 1;
	assert(peek(&a[2]) == 1 && peek(&b[5]) == 1 && a[2] == 0);
#pragma omp target data map(p[:]) use_device_addr(q[:])
	assert(q == omp_get_mapped_ptr(b, 0));
#pragma omp target exit data map(delete: p[:]) map(release: q[:])
	assert(!present(&a[2]) && !present(b));
}

int main(void)
{
	blocks_of_other_constructs();
	the_closest_match_wins();
	blocks_of_the_same_construct();
	members_and_empty_sections();
	device_addresses();
	scattered_elements();
	sections_without_a_length();
}
