// The threads of a team share what they should, wait for each other, and run tasks.
#include <cassert>
#include <omp.h>

struct Counted {
	int *alive;
	explicit Counted(int *counter) : alive(counter) { ++*alive; }
	Counted(const Counted &other) : Counted(other.alive) {}
	~Counted() { --*alive; }
};

int main(int argc, char **)
{
	int sizes[3] = {}, received[8] = {}, shifted[8] = {}, guarded = 0;
#pragma omp target map(guarded)
	{
		int ring[8], wanted = argc + 3;
#pragma omp parallel if (argc > 5) num_threads(wanted)
		sizes[0] = omp_get_num_threads();
#pragma omp parallel if (0)
		sizes[1] = omp_get_num_threads();
#pragma omp parallel if (argc < 5) num_threads(wanted)
		{
			const int me = omp_get_thread_num(), threads = omp_get_num_threads();
			int secret = -1;
#pragma omp single copyprivate(secret)
			secret = 42, sizes[2] = threads;
			received[me] = secret, ring[me] = me;
#pragma omp barrier
			shifted[me] = ring[(me + 1) % threads];
#pragma omp critical(outer)
			{
#pragma omp critical
				guarded++;
				guarded *= 2;
			}
		}
	}
	assert(sizes[0] == 1 && sizes[1] == 1 && sizes[2] >= 1 && sizes[2] <= 4 && guarded == (2 << sizes[2]) - 2);
	for (int i = 0; i < sizes[2]; i++)
		assert(received[i] == 42 && shifted[i] == (i + 1) % sizes[2]);

	// The teams share the target construct's copy of a firstprivate number.
	int next = 0, tickets[4] = {}, teams = 0;
#pragma omp target map(teams)
#pragma omp teams num_teams(4)
	{
#pragma omp parallel num_threads(1)
		{
			int mine;
#pragma omp atomic capture
			mine = next++;
			tickets[mine] = 1;
			if (mine == 0)
				teams = omp_get_num_teams();
		}
	}
	assert(next == 0 && tickets[0] + tickets[1] + tickets[2] + tickets[3] == teams);

	int alive = 0, chain = 1, sum = 0, last = 0, kept = 0;
#pragma omp target parallel map(alive, chain, sum, last, kept)
#pragma omp single
	{
		Counted counted(&alive);
		int own = 7;
#pragma omp task depend(out : chain) firstprivate(counted, own) if (0)
		chain += ++own;
#pragma omp task depend(in : chain) untied
		{
			chain *= 2;
#pragma omp taskyield
			chain++;
		}
#pragma omp taskloop reduction(+ : sum) lastprivate(last)
		for (int i = 0; i < 10; i++)
			sum += last = i;
#pragma omp taskwait
		kept = own;
	}
	assert(alive == 0 && chain == 19 && sum == 45 && last == 9 && kept == 7);
}
