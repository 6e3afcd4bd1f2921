// The problems of speed.c as a C++ programmer writes them: with templates, lambdas and a view of a matrix.
#include <algorithm>
#include <cmath>

#include "problems.h"

template <class Body> static void for_each_index(int n, Body body)
{
#pragma omp target teams distribute parallel for
	for (int i = 0; i < n; i++)
		body(i);
}

template <class T> static T inner_product(int n, const T *x, const T *y)
{
	T sum{};
#pragma omp target teams distribute parallel for reduction(+: sum)
	for (int i = 0; i < n; i++)
		sum += x[i] * y[i];
	return sum;
}

template <class T> struct Matrix {
	T *data;
	int n;
	T &operator()(int i, int j) const { return data[i * n + j]; }
};

void saxpy_cpp(int n, float a, const float *x, float *y)
{
	for_each_index(n, [=](int i) { y[i] = a * x[i] + y[i]; });
}

double dot_cpp(int n, const double *x, const double *y) { return inner_product(n, x, y); }

double jacobi_cpp(int n, const double *old_data, double *new_data)
{
	double change = 0;
#pragma omp target teams distribute parallel for collapse(2) reduction(max: change)
	for (int i = 1; i < n - 1; i++)
		for (int j = 1; j < n - 1; j++) {
			Matrix<const double> u{old_data, n};
			Matrix<double> v{new_data, n};
			v(i, j) = 0.25 * (u(i, j - 1) + u(i, j + 1) + u(i - 1, j) + u(i + 1, j));
			change = std::max(change, std::abs(v(i, j) - u(i, j)));
		}
	return change;
}

void product_cpp(int n, const float *left, const float *right, float *result)
{
#pragma omp target teams distribute parallel for collapse(2)
	for (int i = 0; i < n; i++)
		for (int j = 0; j < n; j++) {
			Matrix<const float> a{left, n}, b{right, n};
			float sum = 0;
			for (int k = 0; k < n; k++)
				sum += a(i, k) * b(k, j);
			Matrix<float>{result, n}(i, j) = sum;
		}
}
