// What must happen exactly once, and what must be a copy.
#include <assert.h>
#include <limits.h>
#include <omp.h>
#include <stddef.h>

#pragma GCC diagnostic ignored "-Wbool-operation"

// Counts its call, and changes the location so that the first attempt of an atomic construct around it may fail.
static int disturb(int *calls, long *location, int value)
{
	++*calls;
#pragma omp atomic
	*location += 0;
	return value;
}

static void atomic_operands(void)
{
	enum { THREADS = 4, ROUNDS = 5 };
	long product = 1, cells[2] = {0}, highest = 0;
	double sum = 0;
	int wrong = 0;
#pragma omp target parallel num_threads(THREADS) map(product, cells, highest, sum) reduction(+: wrong)
	for (int round = 0; round < ROUNDS; round++) {
		int calls = 0, index = 0, skipped = 0, next = 0;
		long seen[3] = {-1, -1, -1};
#pragma omp atomic
		product *= round ? disturb(&calls, &product, 1) : disturb(&calls, &product, 2);
#pragma omp atomic
		sum += round < 0 && skipped++;
#pragma omp atomic
		sum += ({ calls++; 0.5; });
#pragma omp atomic capture
		seen[next++] = cells[index++] |= 1 << round;
#pragma omp atomic capture
		{
			seen[next++] = cells[1];
			cells[1] = cells[1] + (round >= 0 || skipped++);
		}
#pragma omp atomic write
		highest = (calls++, 7);
		wrong += calls != 3 || index != 1 || skipped || next != 2 || !(seen[0] >> round & 1) || seen[1] < 0 || seen[2] != -1;
	}
	assert(!wrong && product == 16 && sum == 10 && cells[0] == 31 && cells[1] == THREADS * ROUNDS && highest == 7);
}

static int count(int *calls) { return ++*calls; }

// Each of these statements needs a temporary. The first two run in serial code, whose variables the team may share.
static void atomic_temporaries(void)
{
	enum { THREADS = 4 };
	// A device updates whole words, and Oclgrind reports one that reaches beyond a mapped array.
	_Bool flags[4] = {0}, was = 1;
	char small[4] = {3};
	double sum = 0;
	int calls = 0, index = 0;
#pragma omp target map(flags, was, small, sum, calls, index)
	{
#pragma omp atomic
		small[0] *= count(&calls) + 1;
#pragma omp atomic capture
		was = flags[index++]++;
#pragma omp parallel num_threads(THREADS)
		{
			int own = 0;
#pragma omp atomic
			flags[count(&own)] |= 2;
#pragma omp atomic
			sum += own ?: 9;
		}
	}
	assert(small[0] == 6 && calls == 1 && index == 1 && !was && flags[0] && flags[1] && sum == THREADS);
}

struct box { int values[2]; };

static void overwrite(int *at) { *at = 9; }

static void copies(void)
{
	int mapped[2] = {1, 1}, *alias = mapped, out[5];
#pragma omp target map(mapped) map(from: out)
	{
		struct box box = {{2, 2}};
		int scalar = 3, array[2] = {4, 4}, *to_box = box.values, *to_scalar = &scalar, *to_array = array;
#pragma omp parallel num_threads(1) firstprivate(mapped, box)
		{
			alias[0] = 9;
			overwrite(to_box);
			out[0] = mapped[0], out[1] = box.values[0];
		}
#pragma omp parallel num_threads(1)
		{
			int own = 5, own_array[1] = {6}, *to_own = &own, *to_own_array = own_array;
#pragma omp task firstprivate(array)
			{
				*to_own = *to_own_array = *to_scalar = *to_array = 9;
				out[2] = own * 10 + own_array[0], out[3] = array[0], out[4] = scalar;
			}
#pragma omp taskwait
		}
	}
	assert(out[0] == 1 && out[1] == 2 && out[2] == 56 && out[3] == 4 && out[4] == 9 && mapped[0] == 9);
}

static void extreme_bounds(size_t start, long far)
{
	int counts[5] = {0};
#pragma omp target map(counts)
#pragma omp parallel num_threads(2) reduction(+: counts)
	{
#pragma omp for
		for (size_t i = start - 1; i < 10; i++)
			counts[0]++;
#pragma omp for
		for (size_t i = (size_t)LONG_MAX - 2; i < (size_t)LONG_MAX + 4 + start; i += 2)
			counts[1] += i % 2;
#pragma omp for
		for (unsigned i = 5 + start; i > 0; i += -1U)
			counts[2] += i;
#pragma omp for schedule(static, far / 8)
		for (long i = -far; i <= -far + 4; i++)
			counts[3] += i + far;
		for (int round = 0; round < 3; round++) {
			counts[4] += ({
				if (round == 1)
					continue;
				1;
			});
#pragma omp barrier
		}
	}
	assert(counts[0] == 0 && counts[1] == 3 && counts[2] == 15 && counts[3] == 10 && counts[4] == 4);
}

int main(void)
{
	atomic_operands();
	atomic_temporaries();
	copies();
	extreme_bounds(0, LONG_MAX / 2);
}
