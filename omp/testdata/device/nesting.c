// Code that would nest deeper than the 256 levels of brackets that a driver's compiler allows.
// It needs the ability large-kernels.
#include <assert.h>
#include <complex.h>

#define TIMES_3(...) __VA_ARGS__ __VA_ARGS__ __VA_ARGS__
#define TIMES_10(...) TIMES_3(TIMES_3(__VA_ARGS__)) __VA_ARGS__
#define TIMES_300(...) TIMES_3(TIMES_10(TIMES_10(__VA_ARGS__)))

// Each addition becomes a call.
static double complex sum(double complex z) { return TIMES_300(z +) 0; }

// The same, in an operand that must be evaluated only under a condition.
static double guarded(double complex z, int *calls, int wanted) { return wanted ? creal(++*calls TIMES_300(+ z)) : -1; }

// Each test needs a temporary, which is declared in the else branch before it.
static int position(int x)
{
	int tests = 0;
	TIMES_300(if ((++tests ?: 1) == x) x = 0; else) return -1;
	return tests;
}

int main(void)
{
	double got[3];
	int calls = 0, found[2], start = 2;
#pragma omp target map(from: got, found) map(calls)
	{
		got[0] = cimag(sum(start * I));
		got[1] = guarded(start, &calls, 0);
		got[2] = guarded(start, &calls, start);
		found[0] = position(140 * start);
		found[1] = position(200 * start);
	}
	assert(got[0] == 600 && got[1] == -1 && got[2] == 601 && calls == 1 && found[0] == 280 && found[1] == -1);
}
