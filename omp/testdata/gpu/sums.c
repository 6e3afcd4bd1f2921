// TestFloatAtomicsAreInstructions compiles this, and nothing runs it.
void region(int n, float *f, double *d)
{
#pragma omp target teams distribute parallel for
	for (int i = 0; i < n; i++) {
#pragma omp atomic
		f[0] += f[i + 1];
#pragma omp atomic
		d[0] = d[0] - d[i + 1];
	}
}
