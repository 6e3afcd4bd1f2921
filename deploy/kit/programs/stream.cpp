// Times five loops in the manner of BabelStream, and checks their results. Usage: stream [MIB IN EACH ARRAY]
// The values are small whole numbers, so floats hold every result exactly.
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <omp.h>
#include <vector>

template <class Body> void each(int n, Body body)
{
#pragma omp target teams distribute parallel for simd
	for (int i = 0; i < n; i++)
		body(i);
}

template <class T> T dot(int n, const T *x, const T *y)
{
	T sum = 0;
#pragma omp target teams distribute parallel for simd reduction(+: sum)
	for (int i = 0; i < n; i++)
		sum += x[i] * y[i];
	return sum;
}

struct Loop {
	const char *name;
	int arrays;
	std::vector<double> times = {};

	template <class Work> void time(Work work)
	{
		double start = omp_get_wtime();
		work();
		times.push_back(omp_get_wtime() - start);
	}
};

int main(int argc, char **argv)
{
	int mib = argc > 1 ? std::atoi(argv[1]) : 32;
	if (mib < 1 || mib > 4096)
		return std::fputs("usage: stream [MIB IN EACH ARRAY, 1 TO 4096]\n", stderr), 2;
	int n = mib << 18;
	float *a = new float[n], *b = new float[n], *c = new float[n], *d = new float[n];
	float scalar = -1; // so each round changes the sign of a
	long expected = 0;
	for (int i = 0; i < n; i++) {
		a[i] = 1 + i % 5, d[i] = i % 7 - 3;
		expected += (1 + i % 5) * (i % 7 - 3);
	}

	Loop loops[] = {{"copy", 2}, {"mul", 2}, {"add", 3}, {"triad", 3}, {"dot", 2}};
#pragma omp target enter data map(to: a[0:n], d[0:n]) map(alloc: b[0:n], c[0:n])
	for (int round = 0; round < 11; round++) {
		float sum;
		loops[0].time([&] { each(n, [=](int i) { c[i] = a[i]; }); });
		loops[1].time([&] { each(n, [=](int i) { b[i] = scalar * c[i]; }); });
		loops[2].time([&] { each(n, [=](int i) { c[i] = a[i] + b[i]; }); });
		loops[3].time([&] { each(n, [=](int i) { a[i] = b[i] + scalar * c[i]; }); });
		loops[4].time([&] { sum = dot(n, a, d); });
		if (sum != (expected = -expected))
			return std::printf("dot in round %d: expected %ld, got %g\n", round, expected, sum), 1;
	}
#pragma omp target exit data map(from: a[0:n])
	for (int i = 0; i < n; i++)
		if (a[i] != -(1 + i % 5))
			return std::printf("a[%d]: expected %d, got %g\n", i, -(1 + i % 5), a[i]), 1;

	for (Loop &loop : loops) {
		std::sort(loop.times.begin(), loop.times.end());
		std::printf("%-5s %9.1f GB/s\n", loop.name, 4e-9 * n * loop.arrays / loop.times[loop.times.size() / 2]);
	}
}
