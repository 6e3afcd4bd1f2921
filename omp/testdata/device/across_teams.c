// What one team writes must reach the others. A device without a fence for that runs the teams in waves.
#include <assert.h>
#include <math.h>
#include <omp.h>

#define TEAMS 11

static void critical_region(void)
{
	int count = 0, twice = 0, order[TEAMS * 3] = {0}, seen = 0;
#pragma omp target teams num_teams(TEAMS) map(always, tofrom : count, twice, order)
#pragma omp parallel num_threads(3)
#pragma omp critical
	{
		order[count++] = omp_get_team_num();
		twice += 2;
	}
	for (int i = 0; i < count; i++)
		seen |= 1 << order[i];
	assert(twice == 2 * count && (omp_get_num_devices() == 0 || (count == TEAMS * 3 && seen == (1 << TEAMS) - 1)));
}

// The value on the device is copied once, before the first team.
static void always_to(void)
{
	int count = 100, last = 0;
#pragma omp target data map(to : count)
	{
		count = 5;
#pragma omp target teams distribute num_teams(TEAMS) map(always, to : count) map(last)
		for (int i = 0; i < TEAMS; i++) {
#pragma omp critical
			last = ++count;
		}
	}
	assert(last == 5 + TEAMS);
}

// The team that draws the last ticket sees the messages of all.
static void messages(void)
{
	int messages[TEAMS] = {0}, tickets = 0, sum = 0;
#pragma omp target teams distribute num_teams(TEAMS) map(messages, tickets, sum)
	for (int i = 0; i < TEAMS; i++) {
		int ticket;
		messages[i] = i + 1;
#pragma omp atomic capture seq_cst
		ticket = ++tickets;
		for (int j = 0; ticket == TEAMS && j < TEAMS; j++)
			sum += messages[j];
	}
	assert(sum == TEAMS * (TEAMS + 1) / 2);
}

static void reductions(int bins, int teams)
{
	int histogram[bins], small[3] = {5, 6, 7}, largest = -1;
	for (int i = 0; i < bins; i++)
		histogram[i] = i;
#pragma omp target teams distribute parallel for num_teams(teams) thread_limit(5) reduction(+ : histogram[:bins], small) reduction(max : largest)
	for (int i = 0; i < 6 * bins; i++) {
		histogram[i % bins]++, small[i % 3] += 2;
		largest = i > largest ? i : largest;
	}
	for (int i = 0; i < bins; i++)
		assert(histogram[i] == i + 6);
	assert(small[0] == 5 + 4 * bins && small[2] == 7 + 4 * bins && largest == 6 * bins - 1);
}

// The copy of a section keeps its subscripts, however far they are from 0.
static void far_section(void)
{
	int bins[400] = {0};
#pragma omp target teams distribute parallel for num_teams(2) thread_limit(5) reduction(+ : bins[300:100])
	for (int i = 0; i < 200; i++)
		bins[300 + i % 100] += i;
	for (int i = 0; i < 400; i++)
		assert(bins[i] == (i < 300 ? 0 : 2 * (i - 300) + 100));
}

// Scratch memory cannot hold the arrays of so many teams at once, but the program has asked for them.
static void many_large_teams(int length)
{
	int teams = 0, numbers = 0;
#pragma omp target teams num_teams(200) reduction(max : teams) reduction(+ : numbers)
	{
		int large[length];
		large[length - 1 - omp_get_team_num()] = omp_get_team_num();
		teams = omp_get_num_teams();
		numbers += large[length - 1 - omp_get_team_num()];
	}
	assert(numbers == teams * (teams - 1) / 2 && (teams == 200 || omp_get_num_devices() == 0));
}

static void floating_atomics(void)
{
	float sum = 1, tiny = 0, rounded = 0x1p24f, got[40];
	double wide = 0;
#pragma omp target teams distribute parallel for map(sum, tiny, rounded, wide, got)
	for (int i = 0; i < 40; i++) {
#pragma omp atomic capture
		{ sum = 0.5f + sum; got[i] = sum; }
#pragma omp atomic
		tiny -= 0x1p-149f; // an instruction might take this for zero
#pragma omp atomic
		wide += i;
		if (i == 0) {
#pragma omp atomic
			rounded += 1 + 0x1p-26; // as a float it would be a tie, and round down
		}
	}
	float all = 0;
	for (int i = 0; i < 40; i++)
		all += got[i];
	assert(sum == 21 && all == 40 + 0.5f * 820 && wide == 780 && rounded == 0x1p24f + 2);
	int flushes = 0;
	volatile float least = 0x1p-149f;
#pragma omp target map(flushes)
	flushes = least + least == 0;
	assert(flushes || tiny == -40 * 0x1p-149f);
}

int main(void)
{
	critical_region();
	always_to();
	messages();
	reductions(70, 1);
	reductions(70, TEAMS);
	far_section();
	many_large_teams(1 << 20);
	floating_atomics();
}
