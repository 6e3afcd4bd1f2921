// Times target regions against the kernels of kernels.cl, on the same mapped data. Usage: speed kernels.cl ROUNDS
// With -DLANGUAGES it times them against those of problems.cpp and problems.f90 instead.
// Each line of output is a problem, a way to solve it, and its median time in milliseconds.
#include <assert.h>
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tofrom.h>

#include "problems.h"

enum { LENGTH = 1 << 24, GRID = 2050, SIDE = 1024, PARTS = 64, WAYS = 4, MAX_ROUNDS = 1000 };
enum { PATIENCE = 5 }; // seconds, after which a slow way is not run again

static void saxpy(int n, float a, const float *x, float *y)
{
#pragma omp target teams distribute parallel for
	for (int i = 0; i < n; i++)
		y[i] = a * x[i] + y[i];
}

static double dot(int n, const double *x, const double *y)
{
	double sum = 0;
#pragma omp target teams distribute parallel for reduction(+: sum)
	for (int i = 0; i < n; i++)
		sum += x[i] * y[i];
	return sum;
}

static double jacobi(int n, const double *u, double *v)
{
	double change = 0;
#pragma omp target teams distribute parallel for collapse(2) reduction(max: change)
	for (int i = 1; i < n - 1; i++)
		for (int j = 1; j < n - 1; j++) {
			v[i * n + j] = 0.25 * (u[i * n + j - 1] + u[i * n + j + 1] + u[(i - 1) * n + j] + u[(i + 1) * n + j]);
			change = fmax(change, fabs(v[i * n + j] - u[i * n + j]));
		}
	return change;
}

static void product(int n, const float *a, const float *b, float *c)
{
#pragma omp target teams distribute parallel for collapse(2)
	for (int i = 0; i < n; i++)
		for (int j = 0; j < n; j++) {
			float sum = 0;
			for (int k = 0; k < n; k++)
				sum += a[i * n + k] * b[k * n + j];
			c[i * n + j] = sum;
		}
}

enum problem { SAXPY, DOT, JACOBI, PRODUCT, PROBLEMS };
static const char *const names[] = {"saxpy", "dot", "jacobi", "product"};

static const struct language {
	__typeof__(saxpy) *saxpy;
	__typeof__(dot) *dot;
	__typeof__(jacobi) *jacobi;
	__typeof__(product) *product;
} languages[] = {
	{saxpy, dot, jacobi, product},
#ifdef LANGUAGES
	{saxpy_cpp, dot_cpp, jacobi_cpp, product_cpp},
	{saxpy_fortran, dot_fortran, jacobi_fortran, product_fortran},
#endif
};

// The first way of each problem is OpenMP's in C. A way without a kernel belongs to the language with the same index.
static struct way {
	const char *name;
	size_t global[2], local[2];
	tofrom_kernel *kernel;
	double times[MAX_ROUNDS], total;
	int runs;
} ways[PROBLEMS][WAYS] = {
#ifdef LANGUAGES
	[0 ... PROBLEMS - 1] = {{"openmp"}, {"c++"}, {"fortran"}},
#else
	{{"openmp"}, {"items", {LENGTH, 1}}, {"vectors", {LENGTH / 16, 1}}},
	{{"openmp"}, {"tree", {PARTS * 64, 1}, {64, 1}}, {"vectors", {PARTS, 1}, {1, 1}}},
	{{"openmp"}, {"tree", {PARTS * 64, 1}, {64, 1}}, {"vectors", {PARTS, 1}, {1, 1}}},
	{{"openmp"}, {"items", {SIDE, SIDE}}, {"tiles", {SIDE, SIDE}, {16, 16}}, {"vectors", {SIDE / 16, SIDE}}},
#endif
};

static float x[LENGTH], y[LENGTH], c[SIDE * SIDE];
static double u[LENGTH], v[LENGTH], next[GRID * GRID];

// Returns the result of a reduction.
static double solve(enum problem problem, struct way *way)
{
	float a = 0.5f;
	int n = problem == JACOBI ? GRID : problem == PRODUCT ? SIDE : LENGTH;
	double parts[PARTS] = {0}, result = 0;
	if (!way->kernel) {
		const struct language *in = &languages[way - ways[problem]];
		if (problem == SAXPY)
			in->saxpy(n, a, x, y);
		if (problem == PRODUCT)
			in->product(n, x, x + SIDE * SIDE, c);
		return problem == DOT ? in->dot(n, u, v) : problem == JACOBI ? in->jacobi(n, u, next) : 0;
	}
	tofrom_arg size = {TOFROM_VALUE, &n, sizeof n}, out = {TOFROM_FROM, parts, sizeof parts}, args[PROBLEMS][4] = {
		{{TOFROM_VALUE, &a, sizeof a}, {TOFROM_PRESENT, x}, {TOFROM_PRESENT, y}},
		{size, {TOFROM_PRESENT, u}, {TOFROM_PRESENT, v}, out},
		{size, {TOFROM_PRESENT, u}, {TOFROM_PRESENT, next}, out},
		{size, {TOFROM_PRESENT, x}, {TOFROM_PRESENT, x + SIDE * SIDE}, {TOFROM_PRESENT, c}},
	};
	if (tofrom_launch(way->kernel, NULL, 2, way->global, way->local[0] ? way->local : NULL, problem == SAXPY ? 3 : 4, args[problem]))
		fprintf(stderr, "%s\n", tofrom_error()), exit(1);
	for (int i = 0; i < PARTS; i++)
		result = problem == DOT ? result + parts[i] : fmax(result, parts[i]);
	return result;
}

// The inputs are small whole numbers, so every way gives exactly the same answer.
static double answer(enum problem problem, struct way *way)
{
	memset(y, 0, sizeof y), memset(c, 0, sizeof c);
#pragma omp target update to(y, c)
	double sum = solve(problem, way);
#pragma omp target update from(y, c)
	for (int i = 0; i < LENGTH; i++)
		sum += (y[i] + c[i % (SIDE * SIDE)]) * (i % 3);
	return sum;
}

static int ascending(const void *a, const void *b) { return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b); }

int main(int argc, char **argv)
{
	static char source[1 << 16];
	FILE *file = argc == 3 ? fopen(argv[1], "r") : NULL;
	assert(file && fread(source, 1, sizeof source - 1, file) > 0);
	int rounds = fmin(atoi(argv[2]), MAX_ROUNDS);
	for (int i = 0; i < LENGTH; i++)
		x[i] = i % 7, u[i] = i % 11, v[i] = i % 5;
#pragma omp target enter data map(to: x, y, c, u, v, next)

	for (enum problem p = 0; p < PROBLEMS; p++) {
		int count = 1;
		for (double want = answer(p, ways[p]); count < WAYS && ways[p][count].name; count++) {
			char name[64];
			snprintf(name, sizeof name, "%s_%s", names[p], ways[p][count].name);
			if (ways[p][count].global[0] && !(ways[p][count].kernel = tofrom_kernel_create(0, source, name, NULL)))
				return fprintf(stderr, "%s\n", tofrom_error()), 1;
			assert(want > 0 && answer(p, &ways[p][count]) == want);
		}
		for (int round = 0; round < rounds; round++)
			for (int i = 0; i < count; i++) {
				struct way *way = &ways[p][(i + round) % count];
				double start = omp_get_wtime();
				if (way->total < PATIENCE) {
					solve(p, way);
					way->total += way->times[way->runs++] = omp_get_wtime() - start;
				}
			}
		for (int i = 0; i < count; i++) {
			qsort(ways[p][i].times, ways[p][i].runs, sizeof(double), ascending);
			printf("%s %s %.3f\n", names[p], ways[p][i].name, 1e3 * ways[p][i].times[ways[p][i].runs / 2]);
		}
	}
}
