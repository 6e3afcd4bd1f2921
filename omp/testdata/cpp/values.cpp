// Numbers of every kind and control flow of every shape give the same values on a device as on the host.
// Options: -ffp-contract=off -Wno-vla-cxx-extension
#include <cstring>
#include <initializer_list>

#pragma omp declare target
#include "../agree.h"

template <class T> static long bits(T x)
{
	long word = 0;
	std::memcpy(&word, &x, sizeof x);
	return word;
}

template <class T> static void wrapping(struct notes *notes, T x, T y)
{
	NOTE(T(x + y) ^ T(x - y) ^ T(x * y));
	NOTE(x / y + x % y);
	NOTE(T(x << 3) + (x >> 2));
	NOTE((x < y) + 2 * (x >= T(5)));
	NOTE(bits(float(x)) ^ bits(double(y)));
}

template <class T> static void overflows(struct notes *notes, T x, T y)
{
	T sum, difference, product;
	NOTE(__builtin_add_overflow(x, y, &sum) + 2 * __builtin_sub_overflow(x, y, &difference) + 4 * __builtin_mul_overflow(x, y, &product));
	NOTE(sum ^ difference ^ product);
	NOTE(__builtin_sub_overflow(x, -3, &sum) + 2 * __builtin_mul_overflow(x, -3, &product) + 4 * __builtin_mul_overflow(x, 3U, &product));
	NOTE(__builtin_elementwise_add_sat(x, y) ^ __builtin_elementwise_sub_sat(y, x));
}

template <class T> static void wide(struct notes *notes, T x, T y, int shift)
{
	T results[] = {x + y, x - y, x / y, x % y, x >> shift, T((unsigned __int128)x * y << shift), T(double(x) / 4), T(x < y)};
	for (T result : results)
		NOTE(long(result >> 64) * 31UL + long(result));
	NOTE(bits(float(x)));
	NOTE(__builtin_add_overflow(x, y, results) + 2 * __builtin_sub_overflow(x, y, results) + 4 * __builtin_mul_overflow(x, y, results));
}

static void integers(struct notes *notes, long seed)
{
	for (long x : {seed, -seed, seed << 29, -(seed << 60) - 1}) {
		wrapping<unsigned char>(notes, x, seed + 200);
		wrapping<short>(notes, x, -seed);
		wrapping<unsigned>(notes, x, -seed);
		wrapping<unsigned long>(notes, x, seed << 40);
		wrapping<unsigned _BitInt(19)>(notes, x, seed + 400000);
		wrapping<_BitInt(45)>(notes, x >> 30, -seed);
		overflows<int>(notes, x, seed << 29);
		overflows<unsigned>(notes, x, seed);
		overflows<long>(notes, x, seed << 61);
		overflows<unsigned long>(notes, x, seed);
		wide<__int128>(notes, x * ((__int128)seed << 58) + 1, -seed, x & 127);
		wide<unsigned __int128>(notes, x, (__int128)seed << 62, x & 127);
		NOTE(__builtin_ctzl(x) + 64 * __builtin_clzl(x) + 4096 * __builtin_popcount(x));
		NOTE(__builtin_bswap16(x) ^ __builtin_bitreverse32(x) ^ __builtin_rotateright8(x, seed) ^ __builtin_rotateleft64(x, x));
	}
}

static void floating(struct notes *notes, float seed)
{
	for (float x : {seed / 7, -0.0f, 1e-42f, -__builtin_inff(), __builtin_nanf("5")}) {
		NOTE(bits(x));
		NOTE((x < seed) + 2 * !(x >= seed) + 4 * (x != x) + 8 * __builtin_islessgreater(x, seed) + 16 * __builtin_isunordered(x, seed));
		NOTE(__builtin_isfpclass(x, 0x20) + 2 * __builtin_isfpclass(x, 0x90) + 4 * __builtin_isfpclass(x, 0x6) + 8 * __builtin_isfinite(x));
	}
	_Float16 half = seed / 7;
	NOTE(bits(_Float16(-half * half + _Float16(0.1))) + int(half * 100));
	NOTE(bits(seed * 0.1) + (unsigned long)(seed * 4e18));

	typedef float Four __attribute__((vector_size(16)));
	typedef short Eight __attribute__((vector_size(16)));
	Four v = {seed, 2, 3, 4};
	v = __builtin_shufflevector(v, v * v, 4, 1, 7, 2) + 0.5f;
	v[int(seed)] = (v > 3)[0];
	NOTE(((Eight)v >> 1)[int(seed) + 4] + v[0]);
}

struct __attribute__((packed)) Packed {
	char tag;
	double value;
	int low : 11;
	unsigned high : 13;
};

[[gnu::noinline]] static void change(Packed &p, volatile int &step) { p.value += step, p.low -= step, p.high += p.low; }

static void storage(struct notes *notes, int seed)
{
	Packed all[2] = {{1, 0.5, -3, 9}, {2, 1.5, 1000, 8000}};
	change(all[seed % 2], seed);
	NOTE(bits(all[1].value) + all[1].low * all[1].high);
	for (int length = seed; length < seed + 2; length++) {
		long row[length];
		for (int i = 0; i < length; i++)
			row[i] = i * seed;
		std::memmove(row + 1, row, 2 * sizeof *row);
		NOTE(row[1] + 10 * row[2]);
	}
}

static void control(struct notes *notes, int seed)
{
	int a = 1, b = 2, c = 3, before = 0, i = 0;
	for (; i < seed * 2; i++) { // the variables take each other's values
		int first = a;
		before = c, a = b, b = c, c = first + (i == 2);
	}
	NOTE(before + 10 * a + 100 * b + 1000 * c);
	for (i = 0; i < 9; i++) {
		for (int j = 0; j < i; j++) {
			if (i * j == seed * 4)
				goto next;
			if (i + j > 11 || (j > seed && i % 4 == 1))
				goto done;
			NOTE(j);
		}
		switch (i % 5) {
		case 0: NOTE(-1); [[fallthrough]];
		case 1: NOTE(-2); break;
		case 3: continue;
		default: NOTE(-3);
		}
		NOTE(-4);
	next:;
	}
done:
	if (seed % 2) // the loop has two entries
		goto middle;
	do {
		NOTE(i += 2);
	middle:
		NOTE(i *= 2);
	} while (i < 200);
}

static void everything(struct notes *notes, int seed)
{
	integers(notes, seed);
	floating(notes, seed);
	storage(notes, seed);
	control(notes, seed);
	control(notes, seed + 1);
}
#pragma omp end declare target

int main(int count, char **)
{
	static notes host, device;
	everything(&host, count + 2);
#pragma omp target map(tofrom : device)
	everything(&device, count + 2);
	return differ(&host, &device);
}
