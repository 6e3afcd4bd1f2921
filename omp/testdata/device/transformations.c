// Loop transformations run their iterations in the order that OpenMP gives, and induction variables follow the iterations.
#include <assert.h>
#include <limits.h>
#include <omp.h>
#include <stdio.h>
#include <string.h>

#define SIZE 2

// A trace is the iterations in the order in which they ran, with a space after each nest.
#define NOTE(n) (*next++ = (char)('a' + (n)))
#define END (*next++ = ' ')

#pragma omp declare target
static void trace(char *next, int three, int *left)
{
	int i, j, row[5];

#pragma omp reverse
	for (int k = 1; k <= 7; k += three)
		NOTE(k);
	END;
#pragma omp interchange
	for (i = 0; i < 2; i++) {
		for (j = three; j > 0; j--)
			NOTE(3 * i + j);
	}
	END;
	left[0] = i, left[1] = j;
#pragma omp interchange permutation(3, 1, 2)
	for (int a = 0; a < 2; a++)
		for (unsigned b = 0; b != 2; b = b + 1)
			for (char c = 0; 2 > c; c++)
				NOTE(4 * a + 2 * b + c);
	END;
#pragma omp tile sizes(SIZE, three - 1)
	for (int a = 0; a < 3; a++)
		for (int b = 0; b < three; b++) {
			if (a == 2 && b == 0)
				continue;
			NOTE(3 * a + b);
		}
	END;
#pragma omp stripe sizes(3)
	for (int *p = row; p < row + 5; p++)
		NOTE(p - row);
	END;
#pragma omp reverse
#pragma omp unroll partial(2)
	for (long k = 0; k < 5; k++)
		NOTE(k);
	END;
#pragma omp tile sizes(2, 2) apply(grid: interchange, reverse) apply(intratile(1): reverse)
	for (int a = 0; a < 3; a++)
		for (int b = 0; b < 3; b++)
			NOTE(3 * a + b);
	END;
#pragma omp fuse
	{
		for (i = 0; i < three; i++) {
			if (i == 1)
				continue;
			NOTE(i);
		}
#pragma omp reverse
		for (int k = 10; k < 12; k++)
			NOTE(k);
	}
	END;
	left[2] = i;
#pragma omp fuse looprange(2, 2)
	{
		for (int k = 0; k < 2; k++)
			NOTE(k);
		for (int k = 2; k < 4; k++)
			NOTE(k);
		for (int k = 4; k < 6; k++)
			NOTE(k);
	}
	END;
#pragma omp split counts(2, omp_fill, 2) apply(split: nothing, reverse, unroll)
	for (int k = 0; k < 7; k++)
		NOTE(k);
	END;
#pragma omp reverse
	for (int k = INT_MIN; k < INT_MAX / 2; k += INT_MAX / 2 + 1)
		NOTE(k < 0 ? k == INT_MIN : 2);
#pragma omp reverse
	for (unsigned k = 3; k < (unsigned)three; k++)
		NOTE(25);
	END;
#pragma omp metadirective when(user = {condition(three == 3)}: reverse) otherwise(unroll)
	for (int k = 0; k < 3; k++)
		NOTE(k);
	*next = 0;
}
#pragma omp end declare target

static void order(void)
{
	char got[128];
	int three = 3, left[3];

#pragma omp target map(from: got, left)
	trace(got, three, left);
	if (strcmp(got, "heb dgcfbe acegbdfh abdecfhi adbec ecdab fcideabgh alkc abcedf abedcfg cab cba") != 0)
		assert(!puts(got));
	assert(left[0] == 2 && left[1] == 0 && left[2] == 3);
}

// A loop construct shares out the generated loops.
static void shared(void)
{
	int tiled[5][3], unrolled[6], inner[2][3], threads = 0, last = 0, n = 5;

#pragma omp target parallel num_threads(2) map(from: tiled, unrolled, inner) map(threads, last)
	{
#pragma omp single
		threads = omp_get_num_threads();
#pragma omp for collapse(2) schedule(static, 1)
#pragma omp tile sizes(2, 2)
		for (int i = 0; i < n; i++)
			for (int j = 0; j < 3; j++)
				tiled[i][j] = omp_get_thread_num();
#pragma omp for schedule(static, 1) lastprivate(last)
#pragma omp unroll partial(3)
		for (last = 0; last < 6; last++)
			unrolled[last] = omp_get_thread_num();
#pragma omp for collapse(2) schedule(static, 1)
		for (int i = 0; i < 2; i++)
#pragma omp reverse
			for (int j = 0; j < 3; j++)
				inner[i][j] = omp_get_thread_num();
	}
	assert(threads == 2 && last == 6);
	for (int i = 0; i < 5; i++)
		for (int j = 0; j < 3; j++)
			assert(tiled[i][j] == j / 2 && unrolled[i] == i / 3 && inner[i % 2][j] == (3 * (i % 2) + 2 - j) % 2);
}

struct point { int x, y; };
#pragma omp declare induction(along : (struct point, int)) collector(omp_step * omp_idx) \
	inductor((omp_var.x += omp_step, omp_var.y -= omp_step))

static void inductions(void)
{
	long sum = 10, power = 1, seen[12][3];
	struct point at = {1, 1};
	int two = 2;

	// The loop starts from the device's value.
#pragma omp target data map(sum)
	{
		if (omp_get_num_devices() > 0)
			sum = -1;
#pragma omp target teams distribute parallel for collapse(2) num_teams(3) map(from: seen) \
	induction(step(two + 1), +: sum) induction(step(two), *: power) induction(step(5), along: at)
		for (int i = 4; i > 0; i--)
			for (int j = 0; j < 3; j++) {
				long *own = seen[3 * (4 - i) + j];
				own[0] = sum, own[1] = power, own[2] = at.y;
				sum += 3, power *= 2, at.x += 5, at.y -= 5;
			}
		assert(sum == -1 || omp_get_num_devices() == 0);
	}
	for (int k = 0; k < 12; k++)
		assert(seen[k][0] == 10 + 3 * k && seen[k][1] == 1 << k && seen[k][2] == 1 - 5 * k);
	assert(sum == 46 && power == 4096 && at.x == 61 && at.y == -59);

	double half = 8, total = 0;
#pragma omp parallel num_threads(3)
#pragma omp for induction(step(0.5), *: half) reduction(+: total)
#pragma omp reverse
	for (int i = 0; i < 4; i++) {
		total += i * half;
		half /= 2;
	}
	assert(total == 3 * 8 + 2 * 4 + 2 && half == 0.5);
}

int main(void)
{
	order();
	shared();
	inductions();
	return 0;
}
