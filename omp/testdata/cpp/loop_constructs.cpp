// Loop constructs give each iteration to one thread, whatever the form of the loops and the schedule.
#include <cassert>
#include <omp.h>

template <class T, int N> static bool all(T (&a)[N], T value)
{
	for (T x : a)
		if (x != value)
			return false;
	return true;
}

static void orphaned(int *seen, int n)
{
#pragma omp for schedule(guided) nowait
	for (int *p = seen; p < seen + n; p++)
		++*p;
}

static void claim(int *owner, int n, int me)
{
#pragma omp for schedule(static) nowait
	for (int i = 0; i < n; i++)
		owner[i] = me;
}

int main(int argc, char **)
{
	const int from = argc + 2, step = argc + 1; // 3 and 2, which the compiler cannot know

	int cube[4][3][5] = {}, lastI = 0, lastJ = 0;
#pragma omp target teams distribute parallel for collapse(3) lastprivate(lastI, lastJ) map(lastI, lastJ) dist_schedule(static, 7)
	for (int i = from; i < from + 8; i += step)
		for (long j = 3; j > 0; j--)
			for (unsigned k = 0x7ffffffeu; k <= 0x80000002u; k++) {
				cube[(i - from) / step][j - 1][k - 0x7ffffffeu]++;
				lastI = i, lastJ = j;
			}
	for (auto &plane : cube)
		for (auto &row : plane)
			assert(all(row, 1));
	assert(lastI == 9 && lastJ == 1);

	int triangle[6][6] = {}, team[12] = {}, teams = 0;
#pragma omp target teams num_teams(3) map(teams)
	{
#pragma omp distribute parallel for simd collapse(2)
		for (int i = 0; i < 6; i++)
			for (int j = i; j < 6; j++)
				triangle[i][j]++;
#pragma omp distribute dist_schedule(static, step)
		for (short i = 0; i < 12; i++)
			team[i] = omp_get_team_num();
		if (omp_get_team_num() == 0)
			teams = omp_get_num_teams();
	}
	for (int i = 0; i < 36; i++)
		assert(triangle[i / 6][i % 6] == (i % 6 >= i / 6));
	for (int i = 0; i < 12; i++)
		assert(team[i] == i / step % teams);

	int cyclic[20], blocked[20], seen[20] = {}, order[20], done = 0, threads = 0, linear = 5, section = 0, sums[20] = {}, total = 0;
#pragma omp target parallel num_threads(4) map(done, threads, linear, section, total)
	{
#pragma omp masked filter(0)
		threads = omp_get_num_threads();
#pragma omp for schedule(static, from)
		for (int i = 0; i < 20; i++)
			cyclic[i] = omp_get_thread_num();
		claim(blocked, 20, omp_get_thread_num());
		orphaned(seen, 20);
#pragma omp barrier
#pragma omp for linear(linear : 2)
		for (int i = 19; i >= 0; i--) {
			seen[i] += linear == 5 + 2 * (19 - i);
			linear += 2;
		}
#pragma omp for ordered schedule(dynamic)
		for (int i = 0; i < 20; i++) {
#pragma omp ordered
			order[done++] = i;
		}
#pragma omp for ordered(1)
		for (int i = 1; i < 20; i++) {
#pragma omp ordered depend(sink : i - 1)
			sums[i] = sums[i - 1] + i;
#pragma omp ordered depend(source)
		}
#pragma omp for
		for (int i = from; i < 0; i++)
			seen[0] = -1;
#pragma omp sections lastprivate(section) reduction(+ : total)
		{
			section = 1, total += 1;
#pragma omp section
			section = 2, total += 10;
		}
	}
	for (int i = 0; i < 20; i++) {
		assert(cyclic[i] == i / from % threads && order[i] == i);
		assert(i == 0 || blocked[i] >= blocked[i - 1]);
	}
	assert(all(seen, 2) && linear == 45 && sums[19] == 190 && section == 2 && total == 11);
}
