// Reductions of arrays and of their sections are folded element by element, also beside scalars in one clause.
#include <cassert>
#include <complex>

struct Least {
	float value = 1e9;
	int at = -1;
};
#pragma omp declare reduction(least:Least : omp_out = omp_in.value < omp_out.value ? omp_in : omp_out)
#pragma omp declare reduction(+ : std::complex<double> : omp_out += omp_in)

const int n = 240;

void sections(int first, int bins)
{
	int histogram[8] = {9, 1}, *section = histogram, total = 0;
	long rows[4][2] = {{7, 7}};
	float fixed[6] = {1, 1, 1, 1, 1, 1};
	// Raised: loop(teams threads partials=1) reduce(threads 4 4xn 8xn 4x3) reduce(teams 4 4xn 8xn 4x3)
#pragma omp target teams distribute parallel for num_teams(3) thread_limit(8) map(section[:8], rows, fixed) \
	reduction(+ : total, section[first : bins], rows[first : bins - 3][:]) reduction(max : fixed[2 : 3])
	for (int i = 0; i < n; i++) {
		section[first + i % bins]++, total += i, rows[first + i % 2][1] += 2;
		fixed[2 + i % 3] = i > fixed[2 + i % 3] ? i : fixed[2 + i % 3];
	}
	assert(total == 28680 && histogram[0] == 9 && histogram[1] == 49 && histogram[5] == 48 && histogram[6] == 0);
	assert(rows[0][1] == 7 && rows[1][0] == 0 && rows[1][1] == n && rows[2][1] == n && rows[3][1] == 0);
	assert(fixed[1] == 1 && fixed[2] == 237 && fixed[4] == 239 && fixed[5] == 1);
}

void wholeArrays(int length)
{
	short large[30][20] = {{5}};
	bool every[length];
	for (int k = 0; k < length; k++)
		every[k] = true;
	Least least[2];
	std::complex<double> sums[2] = {{1, 1}};
	// Raised: loop(teams threads) reduce(threads 2x600 16x2 1xn 8x2) reduce(teams 2x600 16x2 1xn 8x2)
#pragma omp target teams distribute parallel for num_teams(2) thread_limit(4) reduction(+ : large, sums) reduction(&& : every) \
	reduction(least : least)
	for (int i = 0; i < n; i++) {
		large[i % 30][i % 20]++;
		every[i % length] = every[i % length] && i != 100;
		sums[i % 2] += std::complex<double>(1, i);
		if (float distance = (i - 77.f) * (i - 77.f) + i; distance < least[i % 2].value)
			least[i % 2] = {distance, i};
	}
	assert(large[0][0] == 9 && large[29][19] == 4 && large[0][1] == 0 && every[0] && !every[1] && every[2]);
	assert(least[0].at == 76 && least[1].at == 77);
	assert(sums[0] == std::complex<double>(121, 14281) && sums[1] == std::complex<double>(120, 14400));
}

// The teams reduce a member, and the threads of each team a variable of that team.
struct Levels {
	int bins, *counts;
	void run()
	{
		const int length = bins;
		int *all = counts;
		// Raised: loop(teams) loop(threads) reduce(threads 4xn) reduce(teams 4xn)
#pragma omp target teams distribute num_teams(3) thread_limit(8) reduction(+ : all[:length]) map(all[:length])
		for (int row = 0; row < 4; row++) {
			int own[3] = {row};
#pragma omp parallel for reduction(+ : own[:length])
			for (int i = 0; i < 30; i++)
				own[i % length]++;
			for (int k = 0; k < length; k++)
				all[k] += own[k];
		}
	}
};

int main(int argc, char **)
{
	sections(argc, argc + 4);
	wholeArrays(argc + 2);
	int counts[3] = {100};
	Levels{argc + 2, counts}.run();
	assert(counts[0] == 146 && counts[1] == 40 && counts[2] == 40);
}
