// Reference counts, and when data moves.
#include "probe.h"

static void only_new_storage_is_copied(void)
{
	int a[2] = {1, 2};
#pragma omp target enter data map(to: a)
	a[0] = 10;
#pragma omp target enter data map(to: a)
	assert(peek(a) == 1);
#pragma omp target enter data map(always, to: a)
	assert(peek(a) == 10);

	poke(a, 20);
#pragma omp target exit data map(from: a)
	assert(a[0] == 10);
#pragma omp target exit data map(always, from: a)
	assert(a[0] == 20 && present(a));
	poke(a, 30);
#pragma omp target exit data map(from: a)
	assert(a[0] == 30 && !present(a));
}

static void release_and_delete_copy_nothing(void)
{
	int x = 1;
	for (int i = 0; i < 3; i++) {
#pragma omp target enter data map(alloc: x)
	}
	poke(&x, 2);
#pragma omp target exit data map(release: x)
	assert(present(&x));
#pragma omp target exit data map(delete: x)
	assert(x == 1 && !present(&x));
#pragma omp target exit data map(from: x)
	assert(x == 1);
}

static void storage_named_twice_counts_once(void)
{
	int x = 1;
#pragma omp target map(from: x) map(to: x)
	x++;
	assert(x == 2 && !present(&x));
#pragma omp target enter data map(alloc: x) map(to: x)
	assert(peek(&x) == 2);
	poke(&x, 3);
#pragma omp target exit data map(release: x) map(from: x)
	assert(x == 3 && !present(&x));
}

static void delete_with_from_copies_first(void)
{
	int x = 1;
#pragma omp target enter data map(to: x)
#pragma omp target enter data map(to: x)
	poke(&x, 2);
#pragma omp target exit data map(delete: x) map(from: x)
	assert(x == 2 && !present(&x));
}

static void last_exit_of_a_part_removes_the_whole(void)
{
	int a[4] = {0};
#pragma omp target enter data map(to: a)
	poke(a, 1), poke(a + 2, 1);
#pragma omp target exit data map(from: a[2:2])
	assert(a[0] == 0 && a[2] == 1 && !present(a));
}

static void modifiers(void)
{
	int x = 1;
#pragma omp target data map(ompx_hold, close, tofrom: x)
	{
#pragma omp target exit data map(delete: x)
#pragma omp target data map(present, tofrom: x)
		poke(&x, 2);
		assert(x == 1);
	}
	assert(x == 2 && !present(&x));
}

static void bounds_are_read_once(void)
{
	int a[4] = {0}, *p = a, n = 4;
#pragma omp target data map(p[0:n])
	{
		poke(a + 3, 1);
		p = NULL, n = 0;
	}
	assert(a[3] == 1 && !present(a));
}

int declared = 1;
#pragma omp declare target(declared)

static void declared_storage_stays(void)
{
	declared = 2;
#pragma omp target exit data map(delete: declared)
#pragma omp target data map(tofrom: declared)
	assert(peek(&declared) == 1);
	assert(declared == 2);
#pragma omp target update to(declared)
	assert(peek(&declared) == 2);
	poke(&declared, 3);
#pragma omp target exit data map(always, from: declared)
	assert(declared == 3 && present(&declared));
}

int main(void)
{
	declared_storage_stays();
	only_new_storage_is_copied();
	release_and_delete_copy_nothing();
	storage_named_twice_counts_once();
	delete_with_from_copies_first();
	last_exit_of_a_part_removes_the_whole();
	modifiers();
	bounds_are_read_once();
}
