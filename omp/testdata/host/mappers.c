// Mappers apply wherever their type is mapped. It needs stored pointers.
#include "probe.h"

struct vector { int n, *data; };
typedef const struct vector fixed;
typedef struct vector twins[2];
struct outer { int tag; struct { struct vector hidden; }; twins pair; };
struct table { int rows, **row; struct vector *extra; };
#pragma omp declare mapper(struct vector v) map(v.data[0:v.n], v)
#pragma omp declare mapper(struct table t) map(t, t.extra[0:1]) map(iterator(i = 0:t.rows), tofrom: t.row[i][0:2])
#pragma omp declare mapper(parts: struct vector v) map(to: v.n) map(v.data[1:v.n - 1])

static int cells[12][2];
#define VECTOR(i) {2, cells[i]}

static void implicit_maps(void)
{
	fixed constant = VECTOR(0);
	struct vector grid[2][1] = {{VECTOR(1)}, {VECTOR(2)}}, extra = VECTOR(3);
	struct outer o = {1, {VECTOR(4)}, {VECTOR(5), VECTOR(6)}};
	int *rows[2] = {cells[7], cells[8]};
	struct table t = {2, rows, &extra};
#pragma omp target
	constant.data[0] = grid[1][0].data[0] = o.hidden.data[0] = o.pair[1].data[0] = t.row[1][0] = t.extra->data[0] = ++o.tag;
	assert(cells[0][0] == 2 && cells[2][0] == 2 && cells[3][0] == 2 && cells[4][0] == 2 && cells[6][0] == 2 && cells[8][0] == 2);
	assert(o.tag == 2 && t.row == rows && !present(cells[8]) && !present(rows));
}

static void explicit_maps(void)
{
	struct vector list[3] = {VECTOR(0), VECTOR(1), VECTOR(2)}, *p = list, one = VECTOR(3), *q = &one, other = VECTOR(4);
	struct outer o = {1, {VECTOR(5)}, {VECTOR(6), VECTOR(7)}}, *g = &o;
#pragma omp target map(iterator(i = 0:3:2), tofrom: p[i]) map(*q, g->pair[1]) map(mapper(parts), tofrom: other)
	p[0].data[1] = p[2].data[1] = q->data[1] = g->pair[1].data[1] = other.data[1] = other.n + 1;
	assert(cells[0][1] == 3 && cells[2][1] == 3 && cells[3][1] == 3 && cells[7][1] == 3 && cells[4][1] == 3);
}

static void data_constructs(void)
{
	struct vector list[3] = {VECTOR(9), VECTOR(10), VECTOR(11)}, *p = list;
#pragma omp target enter data map(to: p[0:3])
	cells[9][0] = cells[10][0] = cells[11][0] = 4;
#pragma omp target update to(p[0:2:2])
	assert(peek(cells[9]) == 4 && peek(cells[10]) == 0 && peek(cells[11]) == 4);
#pragma omp target defaultmap(present: aggregate)
	list[1].data[0] = p[2].data[0] + 1;
#pragma omp target update from(iterator(i = 1:2): p[i])
	assert(cells[10][0] == 5);
#pragma omp target exit data map(release: list)
	assert(!present(cells[10]) && !present(list));
}

// The other elements hold no valid pointers, and the mapper must not look at them.
static void an_array_that_is_partly_present(void)
{
	struct vector list[3];
	memset(list, 0x55, sizeof list);
	list[1] = (struct vector)VECTOR(0);
#pragma omp target data map(list[1])
#pragma omp target
	list[1].data[0] = 8;
	assert(cells[0][0] == 8);
}

struct span { int n, *data; };
#pragma omp declare mapper(struct span s) map(s.data[0:s.n])

static void a_mapper_that_names_only_the_data(void)
{
	int data[3] = {0};
	struct span s = {3, data};
#pragma omp target
	s.data[s.n - 1] = s.n;
	assert(data[2] == 3 && s.data == data);
}

int main(void)
{
	a_mapper_that_names_only_the_data();
	implicit_maps();
	explicit_maps();
	data_constructs();
	an_array_that_is_partly_present();
}
