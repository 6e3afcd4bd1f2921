// Has many teams contend for a critical section, an atomic float and a reduction. A fence that covers less than the
// whole device loses updates. The ledger's variables lie in different cache lines.
#include <stdio.h>

enum { N = 1 << 13, TEAMS = 256, ROUNDS = 20, BINS = 64 };

static int wrong(const char *what, int round, long expected, long got)
{
	if (expected != got)
		printf("%s in round %d: expected %ld, got %ld\n", what, round, expected, got);
	return expected != got;
}

int main(void)
{
	for (int round = 1; round <= ROUNDS; round++) {
		int ledger[128] = {0}, bins[BINS] = {0}, sum = 0, expected = N / 2 * (N - 1) + N * round;
		float total = 0;
#pragma omp target teams distribute parallel for num_teams(TEAMS) map(tofrom: ledger, total) reduction(+: sum)
		for (int i = 0; i < N; i++) {
#pragma omp critical
			{
				ledger[0] += 1;
				ledger[64] += i + round;
			}
#pragma omp atomic
			total += round;
			sum += i + round;
		}
#pragma omp target teams distribute parallel for num_teams(TEAMS) reduction(+: bins)
		for (int i = 0; i < N; i++)
			bins[i % BINS] += round;

		int faults = wrong("the count under critical", round, N, ledger[0]) + wrong("the sum under critical", round, expected, ledger[64]) +
			wrong("the atomic sum", round, N * round, total) + wrong("the reduction", round, expected, sum);
		for (int i = 0; i < BINS; i++)
			faults += wrong("a bin", round, N / BINS * round, bins[i]);
		if (faults)
			return 1;
	}
	printf("%d rounds in %d teams are right\n", ROUNDS, TEAMS);
}
