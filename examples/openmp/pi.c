#include <stdio.h>

int main(void)
{
	long n = 100000000;
	double sum = 0;

#pragma omp target teams distribute parallel for reduction(+: sum)
	for (long i = 0; i < n; i++) {
		double x = (i + 0.5) / n;
		sum += 4 / (1 + x * x);
	}
	printf("pi is %.10f\n", sum / n);
}
