// A region whose teams take several launches keeps its data mapped between them. What another thread's region writes
// there in that time comes back only with the first region, even though that one only reads.
#include <assert.h>
#include <omp.h>

int a[2] = {1, 0};

static void read_in_waves(void)
{
#pragma omp target teams num_teams(20000) map(a)
	{
		volatile int large[1 << 18]; // only some teams at a time have room for this
		large[a[0]] = a[0];
		(void)large[a[0]];
	}
}

int main(void)
{
	_Atomic int ended = 0;
#pragma omp parallel sections num_threads(2)
	{
		{
			read_in_waves();
			ended = 1;
		}
#pragma omp section
		{
			while (!ended && !omp_target_is_present(a, 0))
				;
#pragma omp target map(a)
			a[1] = 7;
		}
	}
	assert(a[1] == 7);
}
