// Reductions.
#include <assert.h>
#include <limits.h>
#include <math.h>
#include <omp.h>

enum { N = 600 };

static void every_operator(int n)
{
	int sum = 1, difference = 1, all = 1, any = 0;
	unsigned mask = ~1u, bits = 1, parity = 1;
	long product = 3;
	short least = 9;
	unsigned char most = 3;
	float low = 7;
	double high = -1e300, total = 0.5;
	_Bool seen = 0;
#pragma omp target teams distribute parallel for reduction(+: sum, total) reduction(-: difference) reduction(*: product) \
	reduction(&&: all) reduction(||: any, seen) reduction(&: mask) reduction(|: bits) reduction(^: parity) \
	reduction(min: least, low) reduction(max: most, high)
	for (int i = 0; i < n; i++) {
		sum += i, total += i, difference -= 2, product *= i % 100 ? 1 : 2;
		all = all && i != 500, any = any || i == 500, seen = seen || i == 1;
		mask &= ~(2u << i % 3), bits |= 2u << i % 3, parity ^= i == 77 ? 6 : 0;
		least = 5 - i < least ? 5 - i : least, low = fminf(low, i + 2);
		most = i % 200 > most ? i % 200 : most, high = fmax(high, -5.0 - i);
	}
	if (n == 0) {
		assert(sum == 1 && total == 0.5 && product == 3 && all && !any && mask == ~1u && least == 9 && low == 7 && high == -1e300);
		return;
	}
	assert(sum == 179701 && total == 179700.5 && difference == -1199 && product == 192 && !all && any && seen);
	assert(mask == ~15u && bits == 15 && parity == 7 && least == -594 && low == 2 && most == 199 && high == -5);
}

static void arrays(int bins)
{
	int histogram[10] = {100}, storage[12] = {0}, *section = storage;
	double grid[2][3] = {{0}};
#pragma omp target teams distribute parallel for num_teams(3) reduction(+: histogram, section[2:bins]) reduction(max: grid[1:1][:])
	for (int i = 0; i < N; i++) {
		histogram[i % 10]++, section[2 + i % bins] += 2;
		grid[1][i % 3] = fmax(grid[1][i % 3], i);
	}
	assert(histogram[0] == 160 && histogram[9] == 60 && storage[1] == 0 && storage[2] == 240 && storage[6] == 240 && storage[7] == 0);
	assert(grid[0][0] == 0 && grid[1][0] == 597 && grid[1][2] == 599);
}

struct best { double value; int at; };
static void keep_best(struct best *out, const struct best *in)
{
	if (in->value > out->value)
		*out = *in;
}
#pragma omp declare reduction(best: struct best: keep_best(&omp_out, &omp_in)) initializer(omp_priv = {-INFINITY, -1})
#pragma omp declare reduction(smallest: int, long: omp_out = omp_in < omp_out ? omp_in : omp_out) initializer(omp_priv = omp_orig)

static void declared(void)
{
	struct best best = {-1e9, -1};
	long smallest = 1000;
#pragma omp target teams distribute parallel for reduction(best: best)
	for (int i = 0; i < N; i++)
		keep_best(&best, &(struct best){-(i - 321) * (i - 321), i});
#pragma omp target parallel reduction(smallest: smallest) num_threads(3)
	smallest = omp_get_thread_num() + smallest / 250;
	assert(best.at == 321 && best.value == 0 && smallest == 4);
}

static void separate_constructs(void)
{
	int teams = 0, threads = 0, count = 0, rows = 0;
#pragma omp target teams num_teams(3) thread_limit(4) reduction(+: teams, threads, count, rows)
	{
		teams++;
#pragma omp parallel reduction(+: threads, count)
		{
			threads++;
#pragma omp master
			count += omp_get_num_threads();
		}
#pragma omp distribute
		for (int i = 0; i < 10; i++) {
			int row = 0;
#pragma omp parallel for simd reduction(+: row)
			for (int j = 0; j <= i; j++)
				row += j;
			rows += row;
		}
	}
	assert(teams == 3 && threads == count && threads >= 3 && rows == 165);

	float sum = 0;
#pragma omp target map(sum)
#pragma omp teams distribute parallel for reduction(+: sum)
	for (int i = 0; i < N; i++)
		sum += i;
#pragma omp target parallel for reduction(+: sum)
	for (int i = 0; i < N; i++)
		sum -= 2 * i;
	assert(sum == -179700);
}

static void inner_loops(int columns)
{
	double sum = 1, most = 0, rows = 0, fresh = 0;
#pragma omp target teams distribute reduction(+: sum, rows, fresh) reduction(max: most)
	for (int i = 0; i < 3; i++) {
#pragma omp parallel for reduction(+: sum) reduction(max: most)
		for (int j = 0; j < columns; j++)
			sum += j, most = fmax(most, i * j);
		double before = rows;
		for (int j = 0; j <= columns; j++) {
			if (j % 2)
				continue;
			rows += 1, sum += 1;
		}
		fresh += rows - before;
	}
	assert(sum == 1 + 3 * (44850 + 151) && most == 598 && rows == 453 && fresh == 453);
}

int main(void)
{
	inner_loops(300);
	every_operator(N);
	every_operator(0);
	arrays(5);
	declared();
	separate_constructs();
}
