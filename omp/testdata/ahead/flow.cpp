// flow.c for what is particular to C++.
#include <array>
#include <cassert>
#include <cstdio>
#include <omp.h>
#include <vector>

constexpr int n = 256;

struct Field {
	int *values, scale;

	void add(int x)
	{
#pragma omp target teams distribute parallel for
		for (int i = 0; i < n; i++)
			values[i] += scale * x;
	}
};

template <class F> void for_all(F body)
{
#pragma omp target teams distribute parallel for
	for (int i = 0; i < n; i++)
		body(i);
}

// Adds 5 * k.
static void send(int k, int *sum)
{
	Field field{sum, 2};
	field.add(k);
	field.scale = 0;

	std::array<int, 2> weights{0, k};
#pragma omp target teams distribute parallel for
	for (int i = 0; i < n; i++) {
		assert(weights[0] == 0);
		sum[i] += weights[1];
	}
	weights.fill(-1);

	for_all([=](int i) { sum[i] += k; });

	std::vector<int> input(1 << 18, k);
	int *data = input.data();
#pragma omp target teams distribute parallel for map(to: data[0:input.size()])
	for (int i = 0; i < n; i++)
		sum[i] += data[1000 * i];
	input.assign(input.size(), 0);
}

int main()
{
	std::vector<int> sums(n);
	int *sum = sums.data();
#pragma omp target data map(sum[0:n])
	{
		send(100, sum);
		omp_get_wtime();
		std::puts("ready");
		std::fflush(stdout);
		std::getchar();
		for (int k = 1; k <= 10; k++)
			send(k, sum);
		std::puts("sent");
		std::fflush(stdout);
	}
	for (int value : sums)
		assert(value == 5 * 155);
}
