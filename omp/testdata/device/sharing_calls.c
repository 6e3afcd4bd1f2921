// Functions that many chains of calls lead to. With a copy for each chain, no kernel here could be built.
// It needs the ability large-kernels.
#include <assert.h>
#include <omp.h>

#define SIX(LEVEL, n, below) \
	LEVEL(n##a, below) LEVEL(n##b, n##a) LEVEL(n##c, n##b) LEVEL(n##d, n##c) LEVEL(n##e, n##d) LEVEL(n, n##e)
#define TOWER(LEVEL, n, base) SIX(LEVEL, n##1, base) SIX(LEVEL, n##2, n##1) SIX(LEVEL, n##3, n##2) SIX(LEVEL, n, n##3)

static int *mark(int *cell, unsigned path)
{
	int row[path % 3 + 1];
	row[path % 3] = omp_get_thread_num() + 1;
#pragma omp atomic
	*cell += row[path % 3];
	return cell;
}

#define MARK(name, below) \
	static int *name(int *cell, unsigned path) { return path & 1 ? below(cell, path / 2) : below(cell + 1, path / 2) - 1; }
TOWER(MARK, mark_deep, mark)

// The same functions serve pointers into the memory of a thread, of the team and of the device.
static void every_space(unsigned path)
{
	int mapped[2] = {0}, of_team, of_thread[3];
#pragma omp target map(mapped) map(from: of_team, of_thread)
	{
		int shared[2] = {0};
#pragma omp parallel num_threads(3)
		{
			int own[2] = {0};
			of_thread[omp_get_thread_num()] = mark_deep(own, path)[1];
			mark_deep(shared, path);
			mark_deep(mapped, path);
		}
		of_team = shared[1];
	}
	assert(mapped[0] == 0 && mapped[1] == 6 && of_team == 6 && of_thread[0] == 1 && of_thread[2] == 3);
}

static int fill(int *cells, unsigned value)
{
#pragma omp for
	for (int i = 0; i < 6; i++)
		cells[i] += value;
	return cells[5 - omp_get_thread_num()] + omp_get_num_threads();
}

#define FILL(name, below) \
	static int name(int *cells, unsigned path) \
	{ \
		if (path & 1) \
			return below(cells, path / 2); \
		return below(cells, path / 2) + 1; \
	}
SIX(FILL, fill_deep, fill)

static int count_threads(int *cells, unsigned threads)
{
	int count = 0;
#pragma omp parallel num_threads(threads) reduction(+: count)
	count += fill_deep(cells, 1 << 6 | 63) > 0;
	return count;
}
SIX(FILL, count_deep, count_threads)

static int step(int *turns)
{
#pragma omp barrier
#pragma omp single
	++*turns;
	return *turns;
}

static void barriers_in_calls(unsigned path)
{
	int cells[6] = {0}, results[3], count, turns = 0;
#pragma omp target map(cells, turns) map(from: results, count)
	{
#pragma omp parallel num_threads(3)
		{
			results[omp_get_thread_num()] = fill_deep(cells, path);
			while (path && step(&turns) < 3)
				;
		}
		count = count_deep(cells, 2 << 6 | 62);
	}
	assert(cells[0] == 8 && cells[5] == 8 && results[0] == 7 + 3 + 2 && results[2] == results[0] && count == 3 && turns == 3);
}

int main(void)
{
	every_space(0xffffef);
	barriers_in_calls(7 << 6 | 0x36);
}
