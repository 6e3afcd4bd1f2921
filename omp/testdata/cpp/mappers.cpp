// Attached pointers, declared mappers, and variables that a device constructs.
// It needs stored pointers. It needs a device.
#include "../probe.h"

struct Row {
	int length, *cells;
};
#pragma omp declare mapper(Row r) map(r, r.cells[0:r.length])
#pragma omp declare mapper(read_only: Row r) map(to: r, r.cells[0:r.length])

struct Table {
	int count;
	Row *rows;
};
#pragma omp declare mapper(Table t) map(t, t.rows[0:t.count])

static void add(Table &table, int step)
{
#pragma omp target map(table)
	for (int i = 0; i < table.count; i++)
		for (int j = 0; j < table.rows[i].length; j++)
			table.rows[i].cells[j] += step;
}

static void mappers()
{
	int cells[3][3] = {};
	Row rows[] = {{2, cells[0]}, {0, nullptr}, {3, cells[2]}};
	Table table{3, rows};
	add(table, 1);
	assert(cells[0][1] == 1 && cells[0][2] == 0 && cells[2][2] == 1 && table.rows == rows && rows[2].cells == cells[2]);
	assert(!present(rows) && !present(cells[2]));

	// The modifiers of a clause reach all that the mapper names.
#pragma omp target enter data map(to: table)
	cells[2][0] = 10;
#pragma omp target enter data map(always, present, to: table)
	add(table, 1);
	assert(peek(cells[2]) == 11 && cells[2][0] == 10);
#pragma omp target update from(rows[2:1:2])
	assert(cells[2][0] == 11 && cells[0][0] == 1 && rows[2].cells == cells[2]);
#pragma omp target exit data map(delete: table)
	assert(!present(&table) && !present(rows) && !present(cells[0]) && !present(cells[2]));

#pragma omp target data map(mapper(read_only), tofrom: rows[0:3])
	poke(cells[0], 50);
	assert(cells[0][0] == 1 && !present(rows));
}

struct Link {
	int *values;
	Link *next;
};

static void attachment_needs_something_new()
{
	int first[4] = {0, 1, 2, 3}, second[4] = {4, 5, 6, 7};
	Link tail{first, nullptr}, head{nullptr, &tail}, *p = &head;
	auto read = [p] {
		int got;
#pragma omp target map(from: got)
		got = p->next->values[2];
		return got;
	};
#pragma omp target enter data map(to: second)
#pragma omp target data map(p[0:1])
#pragma omp target data map(p->next[0:1])
#pragma omp target data map(p->next->values[2:2])
	{
		assert(read() == 2);
		tail.values = second;
#pragma omp target update to(tail)
#pragma omp target data map(tail.values[0:4])
		assert(read() == 2);
	}
	assert(head.next == &tail && tail.values == second);
#pragma omp target exit data map(release: second)
}

#pragma omp begin declare target
static int next_number()
{
	static int last;
	return ++last;
}
int earlier = next_number(), later = 10 * next_number();
#pragma omp end declare target

static void constructed_before_any_update()
{
	earlier = later = 0;
#pragma omp target update from(earlier, later)
	assert(earlier == 1 && later == 20);
}

int main()
{
	constructed_before_any_update();
	mappers();
	attachment_needs_something_new();
}
