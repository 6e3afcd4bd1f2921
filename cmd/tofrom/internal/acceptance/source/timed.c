// The timed regions, as users write them. Their arrays are present. On a device without fp64, each double is a float.

double fabs(double);
double fmax(double, double);

void triad(int n, double scalar, double *a, const double *b, const double *c)
{
#pragma omp target teams distribute parallel for simd
	for (int i = 0; i < n; i++)
		a[i] = b[i] + scalar * c[i];
}

void dot(int n, const double *b, const double *c, double result)
{
#pragma omp target teams distribute parallel for simd reduction(+: result)
	for (int i = 0; i < n; i++)
		result += b[i] * c[i];
}

void jacobi(int n, double *a, const double *b, double result)
{
#pragma omp target teams distribute parallel for collapse(2) reduction(max: result)
	for (int i = 1; i < n - 1; i++)
		for (int j = 1; j < n - 1; j++) {
			a[i * n + j] = 0.25f * (b[i * n + j - 1] + b[i * n + j + 1] + b[(i - 1) * n + j] + b[(i + 1) * n + j]);
			result = fmax(result, fabs(a[i * n + j] - b[i * n + j]));
		}
}

void product(int n, float *a, const float *b, const float *c)
{
#pragma omp target teams distribute parallel for collapse(2)
	for (int i = 0; i < n; i++)
		for (int j = 0; j < n; j++) {
			float sum = 0;
			for (int k = 0; k < n; k++)
				sum += b[i * n + k] * c[k * n + j];
			a[i * n + j] = sum;
		}
}
