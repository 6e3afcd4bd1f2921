// The directives and clauses of OpenMP 5.1, 5.2 and 6.0 that older compilers lack or ignore.
#include <assert.h>
#include <omp.h>
#include <stdint.h>

#define WIDE 128
// The volatile copy keeps a compiler from answering by what it assumes.
#define ALIGNED(x, n) ({ volatile uintptr_t address = (uintptr_t)&(x); address % (n) == 0; })

#pragma omp assumes no_openmp_routines
#pragma omp begin assumes no_parallelism
#pragma omp begin declare_target
static int twice(int n) { return 2 * n; }
#pragma omp end declare_target
#pragma omp end assumes

#pragma omp declare_reduction(most : int) combiner(omp_out = omp_in > omp_out ? omp_in : omp_out) initializer(omp_priv = 0)

static int own = 7;
#pragma omp declare_target local(own)

static int of_team;
#pragma omp groupprivate(of_team)

static char table[3];
#pragma omp allocate(table) align(WIDE * 2)

static void in_region(void)
{
	int start = 5, pair[2] = {1, 2}, sum = 0, best = 0, aligned = 1, steps = 0, threads = 0, stop = 0, k = 0;
	int chain[6] = {1};
	char before;

#pragma omp target_data map(sum)
#pragma omp target firstprivate(target: start) map(best, aligned, steps, threads, k, sum) nowait(stop) \
	private(before) allocate(align(4 * WIDE): before)
	{
		char padded[3];
#pragma omp allocate(padded) align(WIDE) allocator(omp_default_mem_alloc)
		aligned = ALIGNED(padded, WIDE) && ALIGNED(before, 4 * WIDE);
#pragma omp assume holds(start > 0)
		own = twice(own);
		[[omp::directive(parallel num_threads(strict: 3) message("three") severity(fatal))]] {
#pragma omp scope firstprivate(start, pair) reduction(+: sum) allocate(align(WIDE): start) nowait(stop)
			{
				start++, pair[1]++;
				sum += start + pair[0] + pair[1] + !ALIGNED(start, WIDE);
			}
#pragma omp for reduction(most: best) linear(k: val, step(2)) nowait(0)
			for (int i = 0; i < 9; i++) {
				best = k + sum > best ? k + sum : best;
				k += 2;
			}
#pragma omp for ordered(1)
			for (int i = 1; i < 6; i++) {
#pragma omp ordered doacross(sink: omp_cur_iteration - 1)
				chain[i] = 2 * chain[i - 1];
#pragma omp ordered doacross(source:)
			}
#pragma omp begin metadirective when(user = {condition(score(1 + 1): !stop)}: single) otherwise(nothing)
			steps++;
			steps += start + pair[1];
#pragma omp end metadirective
		}
#pragma omp parallel single num_threads(2) default(firstprivate: scalar) shared(threads)
		{
			threads = omp_get_num_threads();
			steps = -1;
		}
#pragma omp taskgraph
		[[omp::sequence(directive(task replayable threadset(omp_team) shared(steps)), omp::directive(atomic update(1)))]] steps += own;
	}
	assert(aligned && sum == 30 && best == 46 && k == 18 && chain[5] == 32);
	assert(steps == 8 + 14 && threads == 2 && start == 5 && pair[1] == 2);
}

static void teams(void)
{
	int start = 5, seen[3] = {0}, kept = 1, count = 0;

	// The region has one copy, which its teams share.
#pragma omp target teams distribute parallel for num_teams(3) firstprivate(target: start) map(seen)
	for (int i = 0; i < 3; i++) {
#pragma omp atomic capture
		seen[i] = start++;
	}
	assert(seen[0] + seen[1] + seen[2] == 5 + 6 + 7);
#pragma omp target teams num_teams(3) if(teams: kept) firstprivate(teams: start) default(private: scalar) reduction(+: count)
	{
		of_team = omp_get_team_num();
		kept = ++start;
#pragma omp parallel num_threads(2) safesync(1)
#pragma omp masked
		seen[omp_get_team_num()] = of_team + kept;
		count++;
	}
	assert(count == 3 && seen[0] == 6 && seen[1] == 7 && seen[2] == 8 && start == 5 && kept == 1);
}

static void on_host(void)
{
	omp_alloctrait_t trait = {omp_atk_alignment, 1024};
	omp_allocator_handle_t allocator = omp_init_allocator(omp_default_mem_space, 1, &trait);
	int inner = 0, value = 0, seen = -1, teams = 0, run[8] = {1};
	char first, second;
#pragma omp allocate(first, second) allocator(allocator)
	omp_depend_t object;

	assert(ALIGNED(first, 1024) && ALIGNED(second, 1024) && ALIGNED(table, 2 * WIDE));
	omp_destroy_allocator(allocator);

	omp_set_max_active_levels(2);
#pragma omp parallel masked num_threads(2, 3)
#pragma omp parallel masked
	inner = omp_get_num_threads();
	assert(inner == 3);
#pragma omp teams num_teams(4) if(inner < 3) reduction(+: teams)
	teams++;
	assert(teams == 1);

#pragma omp depobj init(inoutset(value): object)
#pragma omp parallel single num_threads(3)
	{
#pragma omp task depend(depobj: object)
		for (double end = omp_get_wtime() + 0.01; omp_get_wtime() < end;)
			value = 1;
#pragma omp taskwait nowait depend(in: value)
#pragma omp task transparent(omp_impex)
#pragma omp task depend(inout: value)
		value += 2;
#pragma omp task depend(inout: omp_all_memory)
		seen = value;
#pragma omp taskloop nogroup
		for (int i = 1; i < 8; i++) {
#pragma omp task_iteration depend(in: run[i - 1]) depend(out: run[i])
			run[i] = run[i - 1] + 1;
		}
	}
#pragma omp depobj(object) destroy(object)
	assert(seen == 3 && run[7] == 8);
}

int main(void)
{
	in_region();
	teams();
	on_host();
	return 0;
}
