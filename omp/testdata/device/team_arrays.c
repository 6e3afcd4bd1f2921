// Serial code passes an array of the team's to a function that is too large for a driver to inline.
#include <assert.h>

#define TIMES_10(x) x x x x x x x x x x

static int churn(int *cells, int count)
{
	int sum = 0;
	TIMES_10(for (int i = 0; i < count; i++) sum += cells[i]++ % (count + 1);)
	return sum;
}

int main(void)
{
	int count = 4, sum = 0, first = 0;
#pragma omp target map(sum, first)
	{
		int cells[4] = {1, 2, 3, 4};
		sum = churn(cells, count);
		sum += churn(cells, count - 1);
#pragma omp parallel num_threads(2)
		{
#pragma omp barrier
#pragma omp single
			first = cells[0];
		}
	}
	assert(sum == 123 && first == 21);
}
