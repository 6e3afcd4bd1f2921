// GCC's builtins for bits and overflow give the host's results, and so do conversions of _Float16.
#include <limits.h>

#include "agree.h"
#include "inputs.h"

static void bits(struct notes *notes, unsigned long x)
{
	unsigned low = x;
	NOTE(__builtin_popcount(low) + 100 * __builtin_popcountll(x) + 10000 * __builtin_parity(low) + 20000 * __builtin_parityl(x));
	NOTE(__builtin_ffs(low) + 100 * __builtin_ffsll(x) + 10000 * __builtin_clrsb(low) + 1000000 * __builtin_clrsbl(x));
	NOTE(low ? __builtin_clz(low) - 100 * __builtin_ctz(low) : 0), NOTE(x ? __builtin_clzl(x) - 100 * __builtin_ctzll(x) : 0);
	NOTE(__builtin_bswap16(x)), NOTE(__builtin_bswap32(x)), NOTE(__builtin_bswap64(x)), NOTE(__builtin_bswap16(0x1234));
#ifdef __clang__
	NOTE(__builtin_bitreverse8(x)), NOTE(__builtin_bitreverse32(x)), NOTE(__builtin_bitreverse64(x));
	NOTE(__builtin_rotateleft8(x, x >> 9)), NOTE(__builtin_rotateright16(x, 3)), NOTE(__builtin_rotateleft64(x, x >> 9));
#endif
	int calls = 0;
	NOTE(__builtin_expect_with_probability(x, 1, 0.9)), NOTE(__builtin_expect(low, calls++)), __builtin_prefetch(notes->list + calls++);
	NOTE(calls), NOTE(__builtin_object_size(&low, 0));
}

// Each call adds its result and its verdict to a digest.
#define TRY(builtin, R, a, b) \
	{ \
		R result; \
		sum = sum * 3 + builtin(a, b, &result); \
		sum = sum * 131 + result; \
	}
#define MIX(A, B, R) \
	TRY(__builtin_add_overflow, R, (A)x, (B)y) TRY(__builtin_sub_overflow, R, (A)x, (B)y) TRY(__builtin_mul_overflow, R, (A)x, (B)y)

static void overflow(struct notes *notes, unsigned long x, unsigned long y)
{
	unsigned long sum = 0;
	MIX(long, long, long) MIX(unsigned long, unsigned long, unsigned long) MIX(int, int, int) MIX(unsigned, int, short)
	MIX(signed char, _Bool, unsigned char) MIX(int, unsigned, unsigned long) MIX(unsigned long, unsigned long, long)
#ifndef __clang__ // it needs a library of its own for these products
	MIX(long, unsigned long, long) MIX(unsigned long, long, unsigned long) MIX(long, long, unsigned)
	NOTE(__builtin_add_overflow_p((int)x, (int)y, (signed char)0) + 2 * __builtin_mul_overflow_p(x, (long)y, 0L));
#endif
	TRY(__builtin_sadd_overflow, int, x, y) TRY(__builtin_usubl_overflow, unsigned long, x, y) TRY(__builtin_smulll_overflow, long long, x, y)
	NOTE(sum);
	int values[2] = {INT_MAX, 5}, *at = values;
	NOTE(__builtin_add_overflow(values[0], (int)y, at++)), NOTE(values[0] + (at - values));
}

#ifdef __FLT16_MAX__
static void halves(struct notes *notes, unsigned long random)
{
	union { unsigned short bits; _Float16 value; } half = {random}, next = {half.bits + 1}, rounded;
	union { float value; unsigned bits; } wide = {half.value};
	NOTE(wide.bits);
	// The second and third would be rounded twice by way of float.
	double middle = ((double)half.value + next.value) / 2, near[] = {middle, middle * (1 + 0x1p-40), middle * (1 - 0x1p-40), middle * 4096};
	for (int i = 0; i < 4 && middle == middle; i++) {
		rounded.value = near[i], NOTE(rounded.bits);
		rounded.value = (float)near[i], NOTE(rounded.bits);
	}
}
#else
#define halves(notes, random)
#endif

enum { N = 14 };

static void everything(struct notes *notes, const unsigned long *inputs)
{
	for (int i = 0; i < N; i++) {
		bits(notes, inputs[i]);
		for (int j = 0; j < N; j++)
			overflow(notes, inputs[i], inputs[j]);
		for (int shift = 0; shift < 64; shift += 7)
			halves(notes, inputs[i] >> shift);
	}
}

int main(void)
{
	static struct notes host, device;
	unsigned long inputs[N] = {0, 1, -1, 2, 127, INT_MAX, INT_MIN, 1UL << 32, LONG_MAX, LONG_MIN, 0x7c007bff};
	for (int i = 11; i < N; i++)
		inputs[i] = random_bits() * 0x9e3779b97f4a7c15;
	everything(&host, inputs);
#pragma omp target map(device)
	everything(&device, inputs);
	return differ(&host, &device);
}
