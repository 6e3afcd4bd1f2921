// Parallel loops with loops inside, which a CPU runs in step. Each region must match the host to the bit.
#include <assert.h>
#include <math.h>
#include <omp.h>
#include <string.h>

enum { ROWS = 2, N = 300, DEPTH = 6 };
typedef struct { float x, y; } point;
static float b[DEPTH][N], c[ROWS][N];
static point points[DEPTH];

static void accumulate(float *sum, float term) { *sum += term; }

static long run(int offload, int n, int depth)
{
	long count = 0;
	int i, j, k;
	float sum, own[2];
#pragma omp target teams distribute parallel for collapse(2) num_teams(1) private(k, sum, own) reduction(+: count) if(target: offload)
	for (i = 0; i < ROWS; i++)
		for (j = 0; j < n; j++) {
			k = 1;
			int before = j + k, at = i * N + j;
			const float *column = &b[0][0] + j;
			sum = own[0] = 0, own[1] = j;
			for (k = 0; k < depth; k++) {
				float weight = b[k][i];
				sum += weight * column[k * N] + before;
				for (int again = k; again < depth; again += 2)
					accumulate(own + again % 2, b[again][j]), count += j > again;
			}
			for (int other = 0; other < depth; other++) {
				if (other == j % 7)
					continue;
				point d = {points[other].x - j, points[other].y};
				sum += sqrtf(d.x * d.x + d.y);
			}
			for (int rest = j; rest > 0; rest /= 2)
				sum += 1;
			(&c[0][0])[at] = sum + own[0] * own[1] + k;
		}

	// With one thread, iterations may depend on each other.
#pragma omp target parallel for if(target: offload) if(parallel: n < 0)
	for (int j = 1; j < n; j++) {
		float carried = c[0][j - 1];
		for (int k = 0; k < depth; k++)
			carried = carried / 2 + b[k][j];
		c[0][j] += carried;
	}
	return count;
}

static void loops_in_braces(void)
{
	int sum = 0;
#pragma omp target teams distribute reduction(+: sum)
	{
		for (int i = 0; i < 3; i++)
#pragma omp parallel for reduction(+: sum)
		{
			for (int j = 0; j < 4; j++)
				sum += i * j;
		}
	}
	assert(sum == 18);
}

static void every_variable_listed(int offload)
{
	int a[4];
#pragma omp target teams distribute parallel for if(offload) default(none) shared(a) firstprivate(offload)
	for (int i = 0; i < 4; i++)
		a[i] = i + offload;
	assert(a[3] == 3 + offload);
}

static void inner_binding(void)
{
	int sum = 0;
#pragma omp target teams loop bind(parallel) reduction(+: sum)
	for (int i = 0; i < 10; i++)
		sum += i;
	assert(sum == 45 || omp_get_num_devices() == 0); // the host's runtime chooses its own number of teams
}

int main(void)
{
	every_variable_listed(0), every_variable_listed(1);
	inner_binding();
	loops_in_braces();
	for (int k = 0; k < DEPTH; k++) {
		points[k] = (point){k / 3.0f, k};
		for (int j = 0; j < N; j++)
			b[k][j] = 1.0f / (1 + j + k);
	}
	float want[ROWS][N];
	long count = run(0, N, DEPTH);
	memcpy(want, c, sizeof c), memset(c, 0, sizeof c);
	assert(run(1, N, DEPTH) == count && !memcmp(want, c, sizeof c));
}
