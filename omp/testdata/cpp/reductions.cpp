// Reductions fold the copies of every thread of every team, of any type and at any level.
#include <cassert>
#include <omp.h>

struct Least {
	double value = 1e9;
	long at = -1;
};
#pragma omp declare reduction(least:Least : omp_out = omp_in.value < omp_out.value ? omp_in : omp_out)

struct Owner {
	int *count;
	Owner() : count(new int(0)) {}
	Owner(const Owner &) = delete;
	~Owner() { delete count; }
};
#pragma omp declare reduction(merge:Owner : *omp_out.count += *omp_in.count)

int main(int argc, char **)
{
	const int n = 999 + argc;
	double sum = 0.5;
	long product = 3;
	unsigned char bits = 0;
	int most = -5, small[3] = {1, 2, 3};
	bool every = true;
	Least least;
#pragma omp target teams distribute parallel for reduction(+ : sum, small) reduction(* : product) reduction(| : bits) \
	reduction(max : most) reduction(&& : every) reduction(least : least)
	for (int i = 0; i < n; i++) {
		sum += i;
		small[i % 3]++;
		product *= i % 100 ? 1 : 2;
		bits |= 1 << i % 7;
		most = i % 77 > most ? i % 77 : most;
		every = every && i < n;
		if (double distance = (i - 321.) * (i - 321.); distance < least.value)
			least = {distance, i};
	}
	assert(sum == 499500.5 && product == 3072 && bits == 127 && most == 76 && every && least.at == 321);
	assert(small[0] == 335 && small[1] == 335 && small[2] == 336);

	// A parallel loop without teams may be spread over them.
	float halves = 1;
#pragma omp target parallel for reduction(+ : halves)
	for (int i = 0; i < n; i++)
		halves += 0.5f;
	assert(halves == 501);

	int rows[5] = {}, total = 0;
#pragma omp target teams num_teams(3) reduction(+ : total)
	{
#pragma omp distribute
		for (int row = 0; row < 5; row++) {
			int own = row;
#pragma omp parallel for reduction(+ : own)
			for (int i = 0; i < 100; i++)
				own += i;
			rows[row] = own, total += own;
		}
	}
	assert(total == 24760 && rows[4] == 4954);

	int each = 0, threads = 0, owned = 0;
#pragma omp target map(each, threads, owned)
	{
		Owner owner;
#pragma omp parallel num_threads(5) reduction(+ : each) reduction(merge : owner)
		{
			each++, *owner.count += 2;
#pragma omp single
			threads = omp_get_num_threads();
		}
		owned = *owner.count;
	}
	assert(each == threads && owned == 2 * threads);
}
