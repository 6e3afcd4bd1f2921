// Loop constructs and their clauses.
#include <assert.h>
#include <omp.h>
#include <string.h>

enum { N = 103 };
static int a[N];

static void expect_all(int value)
{
	for (int i = 0; i < N; i++)
		assert(a[i] == value);
	memset(a, 0, sizeof a);
}

static void combined_forms(int n)
{
#pragma omp target teams distribute parallel for simd
	for (int i = 0; i < n; i++)
		a[i]++;
#pragma omp target teams distribute simd simdlen(4)
	for (size_t i = n; i > 0; i--)
		a[i - 1]++;
#pragma omp target teams loop
	for (unsigned char i = 0; i != n; ++i)
		a[i]++;
#pragma omp target parallel for schedule(dynamic, 7)
	for (long i = -5; n - 6 >= i; i = i + 1)
		a[i + 5]++;
#pragma omp target simd safelen(2)
	for (int i = 0; i < n; i++)
		a[i]++;
	int *first = a;
#pragma omp target parallel loop map(first[0:N])
	for (int *p = first; p < first + n; p++)
		++*p;
	expect_all(n ? 6 : 0);
}

static void collapse(int rows, int columns)
{
	int i, j, k, last = 0, cube[4][5][6] = {0};
#pragma omp target teams distribute parallel for collapse(3) lastprivate(i, j, k, last)
	for (i = 0; i < 4; i++)
		for (j = rows - 1; j >= 0; j -= 2)
			for (k = 1; k <= columns; k += 3) {
				if (k == 1)
					continue;
				cube[i][j][k]++, last = 100 * i + 10 * j + k;
			}
	assert(i == 4 && j == -2 && k == 7 && last == 304);
	for (int n = 0; n < 120; n++)
		assert(((int *)cube)[n] == (n / 6 % 5 % 2 == 0 && n % 6 == 4));

	int triangle = 0;
#pragma omp target parallel loop collapse(2) reduction(+: triangle) lastprivate(i, j)
	for (i = 0; i < 10; i++)
		for (j = i; j < 12; j++)
			triangle++;
	assert(triangle == 75 && i == 10 && j == 12);
}

static void schedules(int chunk)
{
	int team[N], thread[N], teams, threads;
#pragma omp target teams distribute parallel for num_teams(3) thread_limit(4) num_threads(4) \
	dist_schedule(static, 10) schedule(static, chunk) map(from: team, thread, teams, threads)
	for (int i = 0; i < N; i++) {
		team[i] = omp_get_team_num(), thread[i] = omp_get_thread_num();
		if (i == 0)
			teams = omp_get_num_teams(), threads = omp_get_num_threads();
	}
	assert(teams == 3 && threads >= 1 && threads <= 4);
	for (int i = 0; i < N; i++)
		assert(team[i] == i / 10 % 3 && thread[i] == i % 10 / chunk % threads);
}

static void carried_values(void)
{
	int step = 3, both = 5, found = -1, order[N], at = 0, sum = 0, prefix[N];
#pragma omp target map(step, both, found, sum)
#pragma omp parallel num_threads(4)
	{
#pragma omp for linear(step: 2) schedule(static) nowait
		for (int i = 0; i < N; i++)
			a[i] = step - 2 * i, step += 2;
#pragma omp for firstprivate(both) lastprivate(both) schedule(guided)
		for (int i = 0; i < N; i++)
			if (i == N - 1)
				both *= 2;
#pragma omp for lastprivate(conditional: found)
		for (int i = 0; i < N; i++)
			if (i % 10 == 7)
				found = i;
#pragma omp for ordered
		for (int i = 0; i < N; i++) {
#pragma omp ordered
			order[at++] = i;
		}
#pragma omp for reduction(inscan, +: sum)
		for (int i = 0; i < N; i++) {
			sum += i;
#pragma omp scan inclusive(sum)
			prefix[i] = sum;
		}
	}
	assert(step == 3 + 2 * N && both == 10 && found == 97);
	for (int i = 0; i < N; i++)
		assert(order[i] == i && prefix[i] == i * (i + 1) / 2);
	expect_all(3);
}

static void exclusive_scan(void)
{
	int sum = 0, prefix[N];
#pragma omp target map(sum) map(from: prefix)
#pragma omp parallel for reduction(inscan, +: sum)
	for (int i = 0; i < N; i++) {
		prefix[i] = sum;
#pragma omp scan exclusive(sum)
		sum += i;
	}
	for (int i = 0; i < N; i++)
		assert(prefix[i] == i * (i - 1) / 2);
}

int main(void)
{
	combined_forms(N);
	combined_forms(0);
	collapse(5, 5);
	schedules(2);
	carried_values();
	exclusive_scan();
}
