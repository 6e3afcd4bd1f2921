// Every way of naming a pointee attaches the pointers that lead to it. It needs stored pointers.
#include "probe.h"

struct leaf { int count, *cells; };
struct branch { int tag; struct leaf own, *next; };
struct root { long pad; struct branch *first; };

static void members_in_a_region(void)
{
	int a[4] = {0}, b[4] = {0}, c[8] = {0}, d[4] = {0}, e[4] = {0};
	struct leaf s = {4, a}, t = {4, b}, u = {4, c}, v = {4, d}, w = {0, e}, *g = &w;
#pragma omp target map(s.cells[2], s.count) map(t.count, *t.cells) map(iterator(k = 7:0:-3), tofrom: u.cells[k]) map(u.count) \
	map(v.cells[1:2]) map(g->cells[0:g->count])
	s.cells[2] = s.count, *t.cells = t.count + g->count, u.cells[1] = u.cells[7] = u.count, v.cells[2] = v.count;
	assert(a[2] == 4 && b[0] == 4 && c[1] == 4 && c[7] == 4 && d[2] == 4 && s.cells == a && v.cells == d);
}

static void chains_in_a_region(void)
{
	int a[4] = {0}, b[4] = {0}, storage[3][4] = {{0}}, *rows[3] = {storage[2], storage[0], storage[1]}, **p = rows;
	int more[3][2] = {{0}};
	struct leaf last = {4, a}, list[3] = {{2, more[0]}, {2, more[1]}, {2, more[2]}}, *items = list;
	struct branch middle = {7, {4, b}, &last};
	struct root top = {0, &middle}, *r = &top;
#pragma omp target map(r->first->next->cells[1:3], r->first->own.cells[0:4]) map(iterator(i = 2:0:-1), tofrom: p[i][1:2]) \
	map(iterator(i = 0:3:2), tofrom: items[i].cells[0:items[i].count])
	{
		r->first->next->cells[3] = r->first->tag, r->first->own.cells[0] = r->first->next->count;
		p[1][1] = 1, p[2][2] = 2;
		items[0].cells[1] = 3, items[2].cells[0] = items[2].count;
	}
	assert(a[3] == 7 && b[0] == 4 && storage[0][1] == 1 && storage[1][2] == 2 && more[0][1] == 3 && more[2][0] == 2);
	assert(top.first == &middle && middle.next == &last && !present(&top) && !present(rows));
}

static void bump(struct branch *b)
{
#pragma omp target
	b->next->cells[1] += b->tag;
}

static void chains_in_data_constructs(void)
{
	int a[4] = {0};
	struct leaf last = {4, a};
	struct branch middle = {1, {0}, &last}, *b = &middle;
#pragma omp target data map(b->next->cells[1:2])
	{
		assert(!present(b) && !present(&last));
		bump(b), bump(b);
	}
	assert(a[1] == 2);

	// Members and their data, in either order.
#pragma omp target data map(b->next->cells[0:4], b->next->count) map(b->tag)
	bump(b);
	assert(a[1] == 3 && !present(&last.cells) && !present(a));

	// The data comes first, and the structs that lead to it later.
#pragma omp target enter data map(to: b->next->cells[0:4])
#pragma omp target enter data map(to: b->next[0:1])
#pragma omp target enter data map(to: b[0:1])
	bump(b);
#pragma omp target exit data map(from: b->next->cells[0:4])
	assert(a[1] == 4 && !present(a));
#pragma omp target exit data map(release: b->next[0:1], b[0:1])
	assert(!present(b) && !present(&last));
}

int *table;
static void set_through_table(int value) { table[2] = value; }

static void pointers_that_are_mapped_themselves(void)
{
	int a[4] = {0}, b[4] = {0}, *p = b;
	struct { struct leaf inner; } nested = {{4, a}};
	table = a;
#pragma omp target data map(table[1:2], p[2:2])
#pragma omp target defaultmap(tofrom: pointer)
	set_through_table(5), p[3] = 6, nested.inner.cells[1] = 7;
	assert(a[2] == 5 && b[3] == 6 && a[1] == 7 && table == a && p == b);
}

static void elements_of_variables(void)
{
	int grid[4][4] = {{0}}, *flat = grid[0];
	struct leaf list[4] = {{0}}, *q = list;
#pragma omp target data map(grid[2][1:2], list[2].count)
#pragma omp target
	flat[9] = 1, q[2].count = 2;
	assert(grid[2][1] == 1 && list[2].count == 2);
}

extern int unsized[];

static void unusual_bases(void)
{
	struct { int n; struct leaf items[]; } *f = malloc(sizeof *f + 2 * sizeof(struct leaf));
	int a[4] = {0}, b[4] = {0}, c[4] = {0}, kept[4] = {0}, scalar = 0, *p = b;
	register int *r = a;
	f->n = 2, f->items[1].cells = c;
#pragma omp target map(r[2], *(p + 3), unsized[2:2], f->items[1].cells[0:2]) map(iterator(i = 0:4:2), to: kept[i]) \
	defaultmap(private: scalar)
	r[2] = p[3] = unsized[3] = f->items[1].cells[1] = kept[2] = scalar = f->n;
	assert(a[2] == 2 && b[3] == 2 && unsized[3] == 2 && c[1] == 2 && kept[2] == 0 && scalar == 0);
	free(f);
}

int unsized[6];

int main(void)
{
	members_in_a_region();
	chains_in_a_region();
	chains_in_data_constructs();
	pointers_that_are_mapped_themselves();
	elements_of_variables();
	unusual_bases();
}
