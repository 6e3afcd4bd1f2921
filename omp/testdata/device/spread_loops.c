// A GPU gives loops to other threads than the directives name, so that neighbours touch neighbouring elements. Each
// case must give what it gives in order, whether or not it is rearranged.
#include <assert.h>
#include <omp.h>
#include <string.h>

#define ROWS 5
#define COLUMNS 70
#define EACH_ELEMENT for (int i = 0; i < ROWS; i++) for (int j = 0; j < COLUMNS; j++)

static int a[ROWS][COLUMNS + 1], sums[COLUMNS];

static int start(int i, int j) { return 100 * i + j; }

static void reset(void)
{
	for (int i = 0; i < ROWS; i++)
		for (int j = 0; j <= COLUMNS; j++)
			a[i][j] = start(i, j);
}

static void simd_across_teams(int n)
{
	int *flat = a[0], total = 0, last = -1;
	reset();
#pragma omp target teams distribute simd map(flat[:n]) reduction(+ : total) lastprivate(last)
	for (int i = 0; i < n; i++)
		total += flat[i], flat[i] *= 2, last = i;
	assert(total == n * (n - 1) / 2 && last == n - 1 && flat[n - 1] == 2 * (n - 1));
}

// With one team, or within a chunk, a simd loop may read what a later iteration overwrites.
static void simd_keeps_its_order(int n)
{
	int *flat = a[0];
	reset();
#pragma omp target teams distribute simd num_teams(1) map(flat[:n + 1])
	for (int i = 0; i < n; i++)
		flat[i] = flat[i + 1];
#pragma omp target teams distribute simd dist_schedule(static, n) map(flat[:n + 1])
	for (int i = 0; i < n; i++)
		flat[i] = flat[i + 1];
	for (int i = 0; i < n - 1; i++)
		assert(flat[i] == i + 2);

	reset();
#pragma omp target teams distribute
	for (int i = 0; i < ROWS; i += 2) {
		int *row = a[i], seen[COLUMNS];
#pragma omp simd
		for (int j = 0; j < n; j++) {
			if (j % 7 == 3)
				continue;
			row[j + 1] = -j;
			seen[j] = row[j];
		}
		for (int j = 0; j < n; j++)
			row[j] = j % 7 == 3 ? 0 : seen[j];
	}
	for (int j = 1; j < n; j++)
		assert(a[2][j] == (j % 7 == 3 ? 0 : j % 7 == 4 ? start(2, j) : 1 - j));
}

// An ordered construct asks for the order of whole iterations, and a collapsed nest has the order of its rows.
static void simd_in_order(int n)
{
	reset();
	memset(sums, 0, sizeof sums);
#pragma omp target
	{
#pragma omp simd
		for (int j = 0; j < n; j++) {
#pragma omp ordered simd
			sums[a[0][j] % 2]++;
		}
#pragma omp simd collapse(2)
		for (int i = 0; i < ROWS - 1; i++)
			for (int j = 1; j < n - i; j++)
				a[i][j] = a[i + 1][j - 1];
	}
	assert(sums[0] == n / 2 && sums[1] == n / 2);
	EACH_ELEMENT assert(a[i][j] == (i < ROWS - 1 && j > 0 && j < n - i ? start(i + 1, j - 1) : start(i, j)));
}

static void nested_loops(int rows, int columns)
{
	int j, total = 0;
	reset();
#pragma omp target teams loop reduction(+ : total)
	for (int i = 0; i < rows; i++) {
		int *row = &a[i][0], width = columns;
#pragma omp loop reduction(+ : total)
		for (j = width - 1; j >= 0; j--)
			total += row[j]++ > 0;
	}
	assert(total == rows * columns - (rows * columns > 0));
	EACH_ELEMENT assert(a[i][j] == start(i, j) + (i < rows && j < columns));
}

// What the outer body has read must not be read again once the inner loop has changed it.
static void read_before_the_inner_loop(int columns)
{
	reset();
#pragma omp target teams loop
	for (int i = 0; i < ROWS; i++) {
		int first = a[i][0];
#pragma omp loop
		for (int j = 0; j < columns; j++)
			a[i][j] -= first;
	}
	EACH_ELEMENT assert(a[i][j] == (j < columns ? j : start(i, j)));
}

static void row_sums(int columns)
{
	int total = 0, want = 0;
	reset();
#pragma omp target teams distribute parallel for reduction(+ : total)
	for (int i = 0; i < ROWS; i++) {
		int sum = i;
#pragma omp simd reduction(+ : sum)
		for (int j = 0; j < columns; j++)
			sum += a[i][j];
		total += sums[i] = sum;
	}
	for (int i = 0; i < ROWS; want += sums[i++])
		assert(sums[i] == i + 100 * i * columns + columns * (columns - 1) / 2);
	assert(total == want);
}

// OpenCL C has no function for these updates, so they are loops over the team's own memory.
static void team_atomics(int columns)
{
#pragma omp target teams distribute
	for (int i = 0; i < ROWS; i++) {
		float sum = i;
		short halves[2] = {0, 0};
#pragma omp parallel for
		for (int j = 0; j < columns; j++) {
#pragma omp atomic
			sum += j;
#pragma omp atomic
			halves[j % 2]--;
		}
		sums[i] = sum + halves[1];
	}
	for (int i = 0; i < ROWS; i++)
		assert(sums[i] == i + columns * (columns - 1) / 2 - columns / 2);
}

static void triangle(void)
{
	reset();
#pragma omp target teams loop
	for (int i = 0; i < ROWS; i++)
#pragma omp loop
		for (int j = 0; j < i; j++)
			a[i][j] = -1;
	EACH_ELEMENT assert(a[i][j] == (j < i ? -1 : start(i, j)));
}

// These break OpenMP's rules, but are right in order, which is how other compilers run them on a device.
static void forgotten_clauses(int columns)
{
	reset();
#pragma omp target teams distribute
	for (int i = 0; i < ROWS; i++) {
		int count = 0;
		sums[i] = 0;
#pragma omp loop
		for (int j = 0; j < columns; j++)
			sums[i] += a[i][j] >= 0;
#pragma omp loop
		for (int j = 0; j < columns; j++)
			count++;
		a[i][0] = count;
	}
	for (int i = 0; i < ROWS; i++)
		assert(sums[i] == columns && a[i][0] == columns);
}

static void add(int *sum, int value) { *sum += value; }

static void split(int parts[2], int value) { parts[0] = value / 100, parts[1] = value % 100; }

// The same, where a function makes the store.
static void forgotten_in_calls(int columns)
{
	reset();
#pragma omp target teams distribute
	for (int i = 0; i < ROWS; i++) {
		int parts[2];
		sums[i] = 0;
#pragma omp loop
		for (int j = 0; j < columns; j++)
			add(&sums[i], a[i][j] >= 0);
#pragma omp loop
		for (int j = 0; j < columns; j++) {
			split(parts, a[i][j]);
			a[i][j] = parts[0] + parts[1];
		}
#pragma omp loop
		for (int j = 0; j < columns; j++) {
			memcpy(parts, &a[i][j], sizeof *parts);
			a[i][j] = 2 * parts[0];
		}
	}
	EACH_ELEMENT assert(sums[i] == columns && a[i][j] == 2 * (i + j));
}

// A team gets the same iterations of two loops of the same length, so it may read in one what it wrote in the other.
static void same_team_again(int rows, int columns)
{
	reset();
#pragma omp target teams num_teams(3)
	{
#pragma omp distribute dist_schedule(static)
		for (int j = 0; j < columns; j++)
			sums[j] = j;
#pragma omp distribute parallel for dist_schedule(static) schedule(static)
		for (int j = 0; j < columns; j++)
			sums[j] += 1;
#pragma omp distribute simd
		for (int j = 0; j < columns; j++)
			sums[j] *= 2;
#pragma omp distribute parallel for
		for (int i = 0; i < rows; i++)
#pragma omp loop
			for (int j = 0; j < columns; j++)
				a[i][j] = j;
#pragma omp distribute parallel for
		for (int i = 0; i < rows; i++)
			a[i][0] = a[i][columns - 1];
	}
	EACH_ELEMENT assert(sums[j] == 2 * (j + 1) && a[i][j] == (j ? j : columns - 1));

#pragma omp target teams distribute simd dist_schedule(static) num_teams(2)
	for (int j = 0; j < columns; j++)
		sums[j] = omp_get_team_num();
	for (int j = 1; j < columns; j++)
		assert(sums[j - 1] <= sums[j]);
}

// Under schedule(static) a thread's iterations follow each other, and it may count on that.
static void static_blocks(int n)
{
	int next = -1;
#pragma omp target teams distribute parallel for schedule(static) firstprivate(next) num_teams(2) thread_limit(4)
	for (int i = 0; i < n; i++) {
		if (next < 0)
			next = i;
		sums[i] = next++;
	}
#pragma omp target teams distribute parallel for schedule(static)
	for (int i = 0; i < n; i++)
		sums[i] *= 3;
	for (int i = 0; i < n; i++)
		assert(sums[i] == 3 * i);
}

// Few threads go through many iterations each, and carry from one loop's place to the next.
static void collapsed(int planes, int rows, int columns)
{
	int last = -1;
	reset();
#pragma omp target teams distribute parallel for collapse(3) num_teams(2) thread_limit(13) lastprivate(last)
	for (int i = 0; i < planes; i++)
		for (int j = rows - 1; j >= 0; j--)
			for (int k = 0; k < 2 * columns; k += 2)
				a[i][j * columns + k / 2] += 1 + j, last = 1000 * i + 100 * j + k;
	EACH_ELEMENT assert(a[i][j] == start(i, j) + (i < planes && j < rows * columns ? 1 + j / columns : 0));
	assert(planes * rows * columns == 0 || last == 1000 * (planes - 1) + 2 * (columns - 1));
}

// A body with a loop runs in tiles, of which those at two edges are not full.
static void tiles(int rows, int columns, int teams)
{
	static unsigned char visits[34][260];
#pragma omp target teams distribute parallel for collapse(2) num_teams(teams)
	for (int i = 0; i < rows; i++)
		for (int j = 0; j < columns; j++)
			for (int k = 0; k < 1 + (i == j); k++)
				visits[i][j]++;
	for (int i = 0; i < 34; i++)
		for (int j = 0; j < 260; visits[i][j++] = 0)
			assert(visits[i][j] == (i < rows && j < columns ? 1 + (i == j) : 0));
}

// In tiles, a row would overwrite what the row above has yet to read.
static void simd_gets_no_tiles(int rows, int columns)
{
	static unsigned char grid[33][256];
	for (int i = 0; i <= rows; i++)
		memset(grid[i], i, sizeof grid[i]);
#pragma omp target teams distribute simd collapse(2) num_teams(1)
	for (int i = 0; i < rows; i++)
		for (int j = 0; j < columns; j++)
			grid[i][j] = grid[i + 1][0];
	for (int i = 0; i < rows; i++)
		assert(grid[i][0] == i + 1 && grid[i][columns - 1] == i + 1);
}

int main(void)
{
	simd_across_teams(COLUMNS);
	simd_keeps_its_order(COLUMNS);
	simd_in_order(COLUMNS);
	for (int columns = 0; columns <= COLUMNS; columns += COLUMNS / 2) {
		nested_loops(ROWS - 1, columns);
		read_before_the_inner_loop(columns);
		row_sums(columns);
		collapsed(ROWS, 7, columns / 7);
	}
	team_atomics(COLUMNS);
	triangle();
	forgotten_clauses(COLUMNS);
	forgotten_in_calls(COLUMNS);
	same_team_again(ROWS, COLUMNS);
	static_blocks(COLUMNS);
	tiles(33, 259, 5);
	tiles(33, 20, 2);
	simd_gets_no_tiles(32, 256);
}
