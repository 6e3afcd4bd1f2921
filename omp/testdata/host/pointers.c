// Attached pointers and mappers. It needs stored pointers.
#include "probe.h"

typedef struct { int n, *data; } vector;
typedef struct { int tag; vector left, right; } pair;
#pragma omp declare mapper(vector v) map(v, v.data[0:v.n])
#pragma omp declare mapper(input: vector v) map(to: v, v.data[0:v.n])

struct matrix { int rows, *start; double *values; };

static void members_are_attached(void)
{
	int start[3] = {0, 1, 3};
	double values[3] = {1, 2, 3};
	struct matrix m = {2, start, values}, *p = &m;
#pragma omp target enter data map(to: p[0:1])
#pragma omp target enter data map(to: p->start[0:3], p->values[1:2])
	m.rows = 1;
#pragma omp target update to(m)
#pragma omp target
	p->values[p->start[p->rows]] += 2, p->rows++;
#pragma omp target update from(m)
	assert(m.rows == 2 && m.start == start && m.values == values);
#pragma omp target exit data map(from: p->values[1:2]) map(release: p->start[0:3])
#pragma omp target exit data map(from: p[0:1])
	assert(m.values == values && values[1] + values[2] == 7 && !present(&m) && !present(start));

#pragma omp target map(p->values[0:3])
	p->values[0] = 7 + p->rows;
	assert(values[0] == 9);

	// A struct finds data that was mapped without it.
#pragma omp target data map(iterator(i = 0:3), tofrom: m.values[i])
#pragma omp target
	m.values[2] = m.rows + m.values[0];
	assert(values[2] == 11 && m.values == values);
}

static void rows_are_attached(void)
{
	int storage[3][2] = {{0}}, *rows[3] = {storage[2], storage[0], storage[1]}, **p = rows;
#pragma omp target map(to: p[0:3]) map(iterator(i = 0:3), tofrom: p[i][0:2])
	for (int i = 0; i < 3; i++)
		p[i][1] = i + 1;
	assert(storage[2][1] == 1 && storage[1][1] == 3 && rows[0] == storage[2]);
}

int *declared;
#pragma omp declare target(declared)

static void declared_pointers_are_attached(void)
{
	int a[2] = {1, 2};
	declared = a;
#pragma omp target map(declared[0:2])
	declared[1] += declared[0];
	assert(a[1] == 3 && declared == a);
}

static void mappers(void)
{
	int a[2] = {1, 2}, b[3] = {3, 4, 5}, c[1] = {6}, d[1] = {7};
	vector list[2] = {{2, a}, {3, b}};
	pair both = {0, {1, c}, {1, d}};
#pragma omp target map(list[0:2])
	list[1].data[2] += list[0].data[1], both.left.data[0] += both.right.data[0];
	assert(b[2] == 7 && c[0] == 13 && list[1].data == b && !present(a) && !present(list) && !present(d));

#pragma omp target data map(mapper(input), tofrom: list[0])
	poke(a, 0);
	assert(a[0] == 1);

#pragma omp target enter data map(to: list)
#pragma omp target enter data map(to: list)
	b[0] = 8;
#pragma omp target enter data map(always, to: list)
	assert(peek(b) == 8);
	poke(a, 9);
#pragma omp target update from(list[0])
	assert(a[0] == 9 && list[0].data == a);
#pragma omp target exit data map(delete: list)
	assert(!present(a) && !present(b) && !present(list));
}

static void device_code_stores_pointers(void)
{
	struct node { struct node *next; int value; } nodes[3] = {{0, 1}, {0, 2}, {0, 4}};
	int sum = 0;
#pragma omp target map(to: nodes) map(sum)
	{
		struct node own = {&nodes[2], 8};
		nodes[2].next = &nodes[0];
		int x = 16, *px = &x, **ppx = &px;
		for (struct node *n = &own; n; n = n->next)
			sum += n->value;
		sum += **ppx;
	}
	assert(sum == 29);
}

int main(void)
{
	members_are_attached();
	rows_are_attached();
	declared_pointers_are_attached();
	mappers();
	device_code_stores_pointers();
}
