// Solves a sparse system by conjugate gradients. A mapper takes the matrix to the device with all that it points to,
// which needs a device with shared virtual memory.
#include <math.h>
#include <stdio.h>

enum { N = 10000 };

struct matrix {
	int rows, *start, *column;
	double *value;
};
#pragma omp declare mapper(struct matrix m) map(m, m.start[0:m.rows + 1], m.column[0:m.start[m.rows]], m.value[0:m.start[m.rows]])

static void multiply(const struct matrix *a, const double *x, double *y)
{
#pragma omp target teams distribute parallel for
	for (int i = 0; i < a->rows; i++) {
		double sum = 0;
		for (int k = a->start[i]; k < a->start[i + 1]; k++)
			sum += a->value[k] * x[a->column[k]];
		y[i] = sum;
	}
}

static double dot(const double *x, const double *y)
{
	double sum = 0;
#pragma omp target teams distribute parallel for reduction(+: sum)
	for (int i = 0; i < N; i++)
		sum += x[i] * y[i];
	return sum;
}

// y = a x + b y
static void combine(double a, const double *x, double b, double *y)
{
#pragma omp target teams distribute parallel for simd
	for (int i = 0; i < N; i++)
		y[i] = a * x[i] + b * y[i];
}

int main(void)
{
	static int start[N + 1], column[3 * N];
	static double value[3 * N], x[N], r[N], p[N], q[N];
	struct matrix a = {N, start, column, value};
	for (int i = 0, k = 0; i < N; start[++i] = k)
		for (int j = i - 1; j <= i + 1; j++)
			if (j >= 0 && j < N) {
				column[k] = j, value[k] = i == j ? 2.1 : -1;
				p[i] = r[i] += value[k++] * (j % 7); // so the solution is j % 7
			}

	int iterations = 0;
#pragma omp target data map(to: a, r, p, q) map(x)
	for (double residual = dot(r, r); residual > 1e-18 && iterations < N; iterations++) {
		multiply(&a, p, q);
		double alpha = residual / dot(p, q), before = residual;
		combine(alpha, p, 1, x);
		combine(-alpha, q, 1, r);
		residual = dot(r, r);
		combine(1, r, residual / before, p);
	}

	double error = 0;
	for (int i = 0; i < N; i++)
		error = fmax(error, fabs(x[i] - i % 7));
	printf("after %d iterations the largest error is %.1e\n", iterations, error);
	return !(error < 1e-6);
}
