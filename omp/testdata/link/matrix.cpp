// matrix.c in C++.
#include <cstdint>
#include <cstdio>
#include <vector>

constexpr int n = 2048, steps = 30, gap = 67;

struct Bits {
	std::uint64_t x = 1;

	std::uint64_t operator()()
	{
		x ^= x << 13;
		x ^= x >> 7;
		return x ^= x << 17;
	}
};

template <class T> void invert_row(std::vector<T> &matrix, int row)
{
	T *a = matrix.data();
#pragma omp target teams distribute parallel for map(tofrom: a[0:matrix.size()])
	for (int j = 0; j < n; j++)
		a[row * n + j] = ~a[row * n + j];
}

int main()
{
	std::vector<std::uint64_t> matrix(n * n);
	Bits first, again;
	for (auto &element : matrix)
		element = first();
	for (int step = 0; step < steps; step++)
		invert_row(matrix, step * gap);
	for (int i = 0; i < n * n; i++) {
		int row = i / n;
		std::uint64_t x = again();
		if (matrix[i] != (row % gap == 0 && row / gap < steps ? ~x : x)) {
			std::printf("element %d is wrong\n", i);
			return 1;
		}
	}
}
