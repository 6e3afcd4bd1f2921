// How variables reach a region.
#include "probe.h"

struct point { int x, y; };

static void implicit_rules(void)
{
	int scalar = 1, array[2] = {1, 2}, target[2] = {3, 4}, *pointer = target + 1;
	const int constants[2] = {5, 6};
	static const double table[] = {0.5, 1.5};
	struct point point = {7, 8};
	register char letter = 'a';
	_Bool flag = 1;
	enum { RED, GREEN } colour = GREEN;
#pragma omp target data map(target)
#pragma omp target
	scalar++, array[0] = scalar + constants[1] + 2 * table[1], *pointer++ = letter, point.y += flag + colour;
	assert(scalar == 1 && array[0] == 11 && target[1] == 'a' && pointer == target + 1 && point.y == 10);
}

static void default_maps(void)
{
	int scalar = 1, array[1] = {1};
#pragma omp target defaultmap(tofrom: scalar) defaultmap(firstprivate: aggregate)
	scalar += ++array[0];
	assert(scalar == 3 && array[0] == 1);
#pragma omp target defaultmap(to) map(from: array)
	array[0] = ++scalar;
	assert(scalar == 3 && array[0] == 4);
#pragma omp target data map(scalar)
#pragma omp target defaultmap(present: scalar) defaultmap(none: aggregate) map(to: array)
	scalar += array[0];
	assert(scalar == 7);
}

static void private_copies(int n)
{
	int own = 1, first[2] = {2, 3}, sized[n], out = 0;
	struct point point = {4, 5};
	sized[n - 1] = 6;
#pragma omp target private(own) firstprivate(first, point, sized) map(from: out)
	own = 10, out = own + ++first[1] + ++point.y + ++sized[n - 1];
	assert(out == 27 && own == 1 && first[1] == 3 && point.y == 5 && sized[n - 1] == 6);
}

static void device_addresses(void)
{
	int a[2] = {1, 2}, *p = a, x = 3, b[4] = {0}, *host = &x;
#pragma omp target data map(a, x, b[1:2])
#pragma omp target data use_device_ptr(p) use_device_addr(x, b[1:2])
	{
		assert(p == omp_get_mapped_ptr(a, 0) && &x == omp_get_mapped_ptr(host, 0));
#pragma omp target is_device_ptr(p) has_device_addr(x)
		x += p[1]++;
	}
	assert(x == 5 && a[1] == 3 && p == a);
}

static void false_condition_moves_nothing(void)
{
	int where = -1, no = 0, scalar = 1;
#pragma omp target enter data map(to: where) if(no)
#pragma omp target data map(to: where) if(no)
	assert(!present(&where));
#pragma omp target map(to: where) if(no)
	where = omp_is_initial_device(), scalar = 2;
	assert(where == 1 && scalar == 1);
}

static void pointers_to_const(void)
{
	static const int constant[2] = {1, 2};
	int data[2] = {0}, *writer = data;
	const int *reader = data, *table = constant, *slots[1] = {data};
#pragma omp target data map(reader[0:2], table[0:2])
#pragma omp target
	writer[1] = table[1], slots[0] = NULL;
	assert(data[1] == 2 && slots[0] == NULL);
}

static void every_device(void)
{
	int count = omp_get_num_devices();
	assert(count > 0 && HOST == count && omp_get_default_device() == 0 && omp_is_initial_device());
	for (int d = -1; d <= count; d++) {
		int number, initial;
		omp_set_default_device(d);
		assert(omp_get_default_device() == d);
#pragma omp target map(from: number, initial)
		number = omp_get_device_num(), initial = omp_is_initial_device();
		assert(number == (d < 0 ? count : d) && initial == (number == count));
	}
	omp_set_default_device(0);
}

int main(void)
{
	implicit_rules();
	default_maps();
	private_copies(3);
	device_addresses();
	false_condition_moves_nothing();
	pointers_to_const();
	every_device();
}
