// Seeded inputs, and a measure of the distance between floating results.
#include <float.h>
#include <math.h>
#include <string.h>

#define COUNT(array) (int)(sizeof array / sizeof *array)

static inline unsigned long random_bits(void)
{
	static unsigned long state = 1;
	state ^= state << 13, state ^= state >> 7, state ^= state << 17;
	return state;
}

// Returns a number from the whole range of float or double, but more often one of a moderate size.
static inline double random_real(int single)
{
	int range = (int[]){2, 5, 11, single ? 149 : 1074}[random_bits() % 4];
	double x = ldexp((long)random_bits() * 0x1p-63, (int)(random_bits() % (2 * range + 1)) - range);
	return single ? (float)x : x;
}

// Returns the distance in units of the last place of a result of the given size. Special values must match exactly.
static inline double distance(double got, double want, double size, int single)
{
	if (isnan(want) || isnan(got))
		return isnan(want) && isnan(got) ? 0 : INFINITY;
	if (got == want)
		return !signbit(got) == !signbit(want) ? 0 : INFINITY;
	double unit = ldexp(single ? FLT_EPSILON : DBL_EPSILON, ilogb(fmin(fmax(size, single ? FLT_MIN : DBL_MIN), DBL_MAX)));
	return fabs(got - want) / unit;
}
