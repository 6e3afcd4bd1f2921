// Serial code around parallel regions, and the constructs that order threads.
#include <assert.h>
#include <omp.h>

static void team_shared_variables(int rounds)
{
	int out[6];
#pragma omp target teams distribute num_teams(2) thread_limit(8) map(from: out)
	for (int row = 0; row < 6; row++) {
		int tile[20], total = row;
		for (int round = 0; round < rounds + row % 2; round++) {
			if (round == 1)
				continue;
#pragma omp parallel for
			for (int i = 0; i < 20; i++)
				tile[i] = total + i;
			total = tile[19];
			if (total > 40)
				break;
		}
#pragma omp parallel for reduction(+: total)
		for (int i = 0; i < 20; i++)
			total += tile[i] - tile[0];
		out[row] = total;
	}
	for (int row = 0; row < 6; row++)
		assert(out[row] == row + (row == 1 ? 57 : 38) + 190);
}

static void barriers(int threads)
{
	int ring[8], count = 0, singles = 0, master = -1, filtered = -1, sections[3] = {0}, critical = 0, agreed = 0;
#pragma omp target parallel num_threads(threads) map(ring, count, singles, master, filtered, sections, critical, agreed)
	{
		int me = omp_get_thread_num(), n = omp_get_num_threads(), secret;
		ring[me] = me;
		for (int step = 0; step < 3; step++) {
#pragma omp barrier
			int neighbour = ring[(me + 1) % n];
#pragma omp barrier
			ring[me] = neighbour;
		}
#pragma omp single copyprivate(secret)
		singles++, count = n, secret = 42;
#pragma omp master
		master = me;
#pragma omp masked filter(n - 1)
		filtered = me;
#pragma omp sections
		{
			sections[0]++;
#pragma omp section
			sections[1]++;
#pragma omp section
			sections[2]++;
		}
#pragma omp critical(sum)
		critical += me + 1, agreed += secret == 42;
	}
	assert(count == threads && singles == 1 && master == 0 && filtered == threads - 1 && agreed == threads);
	assert(sections[0] == 1 && sections[1] == 1 && sections[2] == 1 && critical == threads * (threads + 1) / 2);
	for (int i = 0; i < threads; i++)
		assert(ring[i] == (i + 3) % threads);
}

static int orphaned_sum(const int *values, int n, int *shared)
{
	if (n == 0)
		return -1;
#pragma omp for
	for (int i = 0; i < n; i++) {
#pragma omp atomic
		*shared += values[i];
	}
	return *shared;
}

static void calls_and_queries(int wide)
{
	int values[5] = {1, 2, 3, 4, 5}, sums[3], outside[4], inside[4], nested[2];
#pragma omp target map(from: sums, outside, inside, nested)
	{
		int shared = 0;
		outside[0] = omp_get_num_threads(), outside[1] = omp_in_parallel(), outside[2] = omp_get_level(), outside[3] = omp_get_num_teams();
#pragma omp parallel num_threads(3) if(wide)
		{
			sums[omp_get_thread_num()] = orphaned_sum(values, 0, &shared) + orphaned_sum(values, 5, &shared);
#pragma omp single
			{
				inside[0] = omp_get_num_threads(), inside[1] = omp_in_parallel(), inside[2] = omp_get_level(), inside[3] = omp_get_team_size(1);
#pragma omp parallel num_threads(1)
				nested[0] = omp_get_level(), nested[1] = omp_get_thread_num();
			}
		}
	}
	assert(outside[0] == 1 && !outside[1] && outside[2] == 0 && outside[3] == 1 && nested[0] == 2 && nested[1] == 0);
	assert(inside[0] == (wide ? 3 : 1) && inside[1] == wide && inside[2] == 1 && inside[3] == inside[0]);
	assert(sums[0] == 14 && sums[inside[0] - 1] == 14);
}

static void tasks(void)
{
	int x = 1, copy = 1, sum = 0, last = 0, group = 0;
#pragma omp target map(x, copy, sum, last, group)
#pragma omp parallel num_threads(2)
#pragma omp single
	{
		int own = 1;
#pragma omp task depend(out: x)
		x += ++own;
#pragma omp task depend(inout: x) firstprivate(copy)
		x *= ++copy;
#pragma omp taskwait
		x += own;
#pragma omp taskloop reduction(+: sum) lastprivate(last) grainsize(3)
		for (int i = 0; i < 10; i++)
			sum += i, last = i;
#pragma omp taskgroup task_reduction(+: group)
		for (int i = 0; i < 4; i++) {
#pragma omp task in_reduction(+: group)
			group += i;
		}
	}
	assert(x == 7 && copy == 1 && sum == 45 && last == 9 && group == 6);
}

static void locks(void)
{
	int count = 0, threads;
#pragma omp target map(count, threads)
	{
		omp_lock_t lock;
		omp_init_lock(&lock);
#pragma omp parallel num_threads(4)
		{
			omp_set_lock(&lock);
			count++, threads = omp_get_num_threads();
			omp_unset_lock(&lock);
		}
		omp_destroy_lock(&lock);
	}
	assert(count == threads);
}

static void use_threads(int n) { omp_set_dynamic(0), omp_set_num_threads(n); }

static void thread_counts(int wanted)
{
	int counts[3] = {0}, most;
#pragma omp target map(from: most)
	{
		use_threads(wanted);
#pragma omp parallel reduction(+: counts)
		counts[0]++;
		use_threads(wanted + 1);
#pragma omp parallel reduction(+: counts)
		counts[1]++;
#pragma omp parallel num_threads(2) reduction(+: counts)
		counts[2]++;
		most = omp_get_max_threads();
	}
	assert(counts[0] == wanted && counts[1] == wanted + 1 && counts[2] == 2 && most == wanted + 1);
}

int main(void)
{
	thread_counts(3);
	team_shared_variables(3);
	barriers(5);
	barriers(1);
	calls_and_queries(1);
	calls_and_queries(0);
	tasks();
	locks();
}
