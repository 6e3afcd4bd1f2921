#include <complex.h>
#include <math.h>
#include <omp.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// SEE adds a value to the checksum of its line. MIX adds it to the variable sum, in code that may not write to seen.
static unsigned long seen[LINES];
#define SEE(...) (seen[__LINE__] = seen[__LINE__] * 31 + (unsigned long)(__VA_ARGS__) + 1)
#define MIX(...) (sum = sum * 31 + (unsigned long)(__VA_ARGS__) + 1)

#define TYPE_OF(...) _Generic((__VA_ARGS__), _Bool: 1, char: 2, signed char: 3, unsigned char: 4, short: 5, \
	unsigned short: 6, int: 7, unsigned: 8, long: 9, unsigned long: 10, long long: 11, unsigned long long: 12, \
	float: 13, double: 14, float _Complex: 15, double _Complex: 16, default: 17)

#pragma omp declare target
// C does not specify the sign of a NaN, so all NaNs give the same result.
static unsigned long real_bits(double x)
{
	union { double real; unsigned long bits; } both = {x};
	return x != x ? 1 : both.bits;
}

// Adding 0.0 turns -0.0 into 0.0, because the sign of a zero part depends on which formula computed a product.
static unsigned long complex_bits(double _Complex z) { return real_bits(creal(z) + 0.0) * 7 + real_bits(cimag(z) + 0.0); }

// The result can be converted to any signed integer type.
static double bounded(double x) { return x > -120 && x < 120 ? x : 1.5; }

// The result's parts are small integers, so that products are exact.
static float _Complex whole(double _Complex z) { return CMPLXF((int)bounded(creal(z)), (int)bounded(cimag(z))); }
#pragma omp end declare target

static void report(void)
{
	for (int line = 0; line < LINES; line++)
		if (seen[line])
			printf("line %d: %lx\n", line, seen[line]);
}
