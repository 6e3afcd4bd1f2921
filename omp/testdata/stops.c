// Each case ends in a fault on the device, after which a thread that went on would crash or never finish.
#include <assert.h>
#include <omp.h>
#include <stdio.h>

static int *descend(int *at, int depth) { return depth ? descend(at + 1, depth - 1) - 1 : at; }

static int fill(int length, int depth)
{
	int row[length];
	row[depth] = depth;
	return depth ? fill(length, depth - 1) + row[depth] : 0;
}

static int checked(int n)
{
	assert(n > 0);
	return n;
}

int main(int argc, char **argv)
{
	int depth = 5000, done = 0, which = argv[1][0];
	int (*pointer)(int) = which == 'h' ? putchar : 0;
#pragma omp target teams num_teams(2) thread_limit(2) map(done)
	{
		int *result = 0;
#pragma omp parallel num_threads(2)
		{
			int own = 1;
#pragma omp critical
			if (omp_get_thread_num() == 1) {
				while (which == 'd' && *descend(&own, depth) != 1)
					;
				while (which == 'v' && fill(depth, 2) != 3)
					;
				while (which == 'a' && checked(-depth) < 0)
					;
				while ((which == 'n' || which == 'h') && pointer(1) != 1)
					;
				result = &done;
			}
#pragma omp barrier
#pragma omp atomic
			*result += 1;
		}
		while (!result)
			;
	}
	printf("%d\n", done);
}
