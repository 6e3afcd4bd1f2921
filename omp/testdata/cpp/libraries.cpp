// The functions that compiled C++ expects of the C library, the compiler's runtime and libstdc++.
// Options: -latomic

#include <array>
#include <cassert>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <omp.h>
#include <vector>

struct alignas(128) Wide {
	int value = 5;
};

static int first_caller(int caller)
{
	static int first = caller;
	return first;
}

template <class T> static bool near(std::complex<T> a, std::complex<T> b) { return std::abs(a - b) < T(1e-4); }

#define CHECK(condition) (failed = failed ? failed : (condition) ? 0 : __LINE__)

int main(int argc, char **)
{
	int failed = 0, seven = 6 + argc;
#pragma omp target map(tofrom : failed)
	{
		std::complex<float> z(seven, -2);
		std::complex<double> w(0.5, seven);
		CHECK(near(std::sqrt(z) * std::sqrt(z), z) && near(z * z / z, z));
		CHECK(near(std::exp(std::log(w)), w) && near(std::pow(w, std::complex<double>(2)), w * w));

		std::div_t half = std::div(-seven, 2);
		CHECK(half.quot == -3 && half.rem == -1);
		std::ldiv_t third = std::ldiv(seven * 10000000000L, 3);
		CHECK(third.quot == 23333333333L && third.rem == 1);

		Wide *wide = new Wide[seven];
		CHECK(reinterpret_cast<std::uintptr_t>(wide) % 128 == 0 && wide[6].value == 5);
		delete[] wide;
		char *volatile huge = new (std::nothrow) char[std::size_t(seven) << 50];
		CHECK(!huge);
		std::vector<int> list;
		for (int i = 0; i < seven; i++)
			list.push_back(i);
		std::array<int, 8> squares{0, 1, 4, 9, 16, 25, 36, 49};
		CHECK(squares.at(list.at(seven - 1)) == 36);

		CHECK(first_caller(seven) == 7 && first_caller(0) == 7);
		char text[16];
		CHECK(std::snprintf(text, sizeof text, "%d|%.1f", seven, z.imag()) == 6 && text[2] == '-');
		std::fprintf(stderr, "%s", "");
		std::fflush(stdout);

		int placed[4] = {seven};
#pragma omp allocate(placed) allocator(omp_default_mem_alloc)
		CHECK(placed[0] == 7 && placed[3] == 0);
	}

	_Complex double total = 0;
#pragma omp target teams distribute parallel for map(tofrom : total)
	for (int i = 0; i < 20; i++) {
#pragma omp atomic
		total += i;
		if (i == seven)
			std::fputs("", stderr);
	}
	CHECK(__real__ total == 190);

	if (failed)
		std::printf("the check on line %d failed\n", failed);
	return failed != 0;
}
