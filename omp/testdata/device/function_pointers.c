// Calls through pointers, which hold the host's addresses of functions.
#include <assert.h>
#include <omp.h>

static int twice(int n) { return 2 * n; }
static int square(int n) { return n * n; }
static int thread_plus(int n) { return omp_get_thread_num() + n; }
static double half(double x) { return x / 2; }
static _Bool opposite(_Bool b) { return !b; }
static char following(char c) { return c + 1; }
static void increase(int *n) { ++*n; }

static int negate(int n) { return -n; }
#pragma omp declare target to(negate) indirect

static int (*choose(int which))(int) { return which ? square : twice; }

// The recursion runs through a pointer.
static int factorial(int n);
static int apply(int (*f)(int), int n) { return f(n); }
static int factorial(int n) { return n > 1 ? n * apply(factorial, n - 1) : 1; }

struct operation { int (*run)(int); int operand; };

static void in_one_thread(int (*from_host)(int))
{
	int out[8];
	double halved;
	int (*chosen)(int);
	struct operation stored = {from_host, 4};
#pragma omp target map(from: out, halved, chosen) map(to: stored)
	{
		int (*table[2])(int) = {twice, square}, own = 1;
		void (*change)(void *) = (void (*)(void *))increase;
		double (*scale)(double) = &half;
		change(&own);
		out[0] = table[own - 1](5) + (*table[0])(5);
		out[1] = choose(0)(7);
		out[2] = from_host(3) + stored.run(stored.operand);
		out[3] = apply(factorial, 5);
		out[4] = table[1] == square && table[0] != square && from_host;
		out[5] = own;
		_Bool (*test)(_Bool) = opposite;
		char (*step)(char) = following;
		out[6] = test(own), out[7] = step('a');
		halved = scale(3);
		chosen = choose(1);
	}
	assert(out[0] == 35 && out[1] == 14 && out[2] == -7 && out[3] == 120 && out[4] && out[5] == 2 && halved == 1.5);
	assert(chosen == square && out[6] == 0 && out[7] == 'b');
}

static void in_threads(void)
{
	int out[3];
#pragma omp target parallel num_threads(3) map(from: out)
	out[omp_get_thread_num()] = apply(omp_get_thread_num() ? thread_plus : twice, 10);
	assert(out[0] == 20 && out[1] == 11 && out[2] == 12);
}

int main(void)
{
	in_one_thread(negate);
	in_threads();
}
