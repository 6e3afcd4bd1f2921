// The iterations of simd and loop constructs may be given to several threads, each with private variables of its own.
// It needs a device. On the host, Clang 22 gets the reduction of an array under simd wrong.
#include <cassert>

#define LOOP simd

const int rows = 5, columns = 37;

__attribute__((noinline)) void fill(int *three, int value) { three[0] = three[1] = three[2] = value; }

struct Scratch {
	int *cell = new int;
	~Scratch() { delete cell; }
};

void reductions(int n, int m, const int *a)
{
	int sums[rows], most[rows], every[rows];
	// Raised: loop(teams) loop(vector partials=3)
#pragma omp target teams distribute map(to : a[:n * m]) thread_limit(8)
	for (int i = 0; i < n; i++) {
		int sum = i, t;
		short high = -1;
		bool all = true;
#pragma omp simd reduction(+ : sum) reduction(max : high) reduction(&& : all) private(t)
		for (int j = 0; j < m; j++) {
			if (a[i * m + j] % 2)
				t = a[i * m + j];
			if (a[i * m + j] % 2)
				sum += t;
			high = a[i * m + j] > high ? a[i * m + j] : high;
			all = all && a[i * m + j] != 40;
		}
		sums[i] = sum, most[i] = high, every[i] = all;
	}
	assert(sums[0] == 324 && sums[1] == 1046 && most[4] == 184 && every[0] && !every[1]);

	float total = 1;
	// Raised: loop(teams threads concurrent partials=1) loop(concurrent levels=2 partials=1) reduce(threads 4) reduce(teams 4)
#pragma omp target teams loop map(to : a[:n * m]) reduction(+ : total) thread_limit(8)
	for (int i = 0; i < n; i++) {
#pragma omp loop collapse(2) reduction(+ : total)
		for (int k = 4; k > 0; k -= 2)
			for (int j = 0; j < m; j++)
				total += a[i * m + j] * k;
	}
	assert(total == 102121);

	long sum = 0;
	// Raised: loop(teams vector partials=1) reduce(teams 8)
#pragma omp target teams distribute simd map(to : a[:n * m]) reduction(+ : sum) thread_limit(8)
	for (int i = 0; i < n * m; i++)
		sum += a[i];
	assert(sum == 17020);
}

void privateMemory(int n, int m, int *a)
{
	int three[3];
	// Raised: loop(teams) loop(vector)
#pragma omp target teams distribute map(a[:n * m]) thread_limit(8)
	for (int i = 0; i < n; i++) {
#pragma omp simd private(three)
		for (int j = 0; j < m; j++) {
			int more[3];
			fill(three, j), fill(more, i * m);
			a[i * m + j] += three[j % 3] + more[i % 3];
		}
	}
	// Raised: loop(teams vector)
#pragma omp target teams distribute simd map(a[:n * m]) private(three) thread_limit(8)
	for (int i = 0; i < n * m; i++) {
		fill(three, i);
		a[i] += three[i % 3];
	}

	// These loops have one copy for all their iterations.
	int bins[2] = {};
	// Raised: loop(teams) reduce(teams 4x2)
#pragma omp target teams distribute simd map(a[:n * m]) reduction(+ : bins) num_teams(2) thread_limit(8)
	for (int i = 0; i < n * m; i++)
		bins[a[i] % 2]++;
	// Raised: loop(teams) heap heap loop()
#pragma omp target teams distribute map(a[:n * m]) num_teams(1) thread_limit(8)
	for (int i = 0; i < n; i++) {
		Scratch scratch;
#pragma omp simd private(scratch)
		for (int j = 0; j < m; j++) {
			*scratch.cell = i * m + j;
			a[i * m + j] += *scratch.cell;
		}
	}
	for (int i = 0; i < n * m; i++)
		assert(a[i] == 4 * i);
	assert(bins[0] == 93 && bins[1] == 92);
}

void dependences(int n, int m, int *a, bool wide)
{
	int lasts[rows];
	// Raised: loop(teams) loop(vector) loop(vector carries)
#pragma omp target teams distribute map(a[:n * m]) thread_limit(8)
	for (int i = 0; i < n; i++) {
		int *row = a + i * m, last = 0;
#pragma omp simd safelen(2)
		for (int j = 0; j < m; j++)
			row[j] = j < 2 ? j : row[j - 2] + 2;
#pragma omp simd if (simd : wide)
		for (int j = 1; j < m; j++)
			row[j] = row[j - 1] + 2;
#pragma omp LOOP lastprivate(last)
		for (int j = 0; j < m; j++)
			last = row[j] + i;
		lasts[i] = last;
	}
	assert(lasts[0] == 72 && lasts[4] == 76);

	int next = 0;
	// Raised: nothing
#pragma omp target map(a[:n * m], next)
#pragma omp simd
	for (int j = 0; j < m; j++) {
#pragma omp ordered simd
		a[next++] = j;
	}
	assert(next == m && a[m - 1] == m - 1);
}

int main(int argc, char **)
{
	int a[rows * columns], n = rows * argc, m = columns * argc;
	for (int i = 0; i < n * m; i++)
		a[i] = i;
	reductions(n, m, a);
	privateMemory(n, m, a);
	dependences(n, m, a, argc > 1);
}
