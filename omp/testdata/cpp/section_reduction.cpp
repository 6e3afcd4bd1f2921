// A reduction of a section whose length is not a constant. It locks across teams.
#include <cassert>

int main(int argc, char **)
{
	int histogram[8] = {9, 1}, *section = histogram, bins = argc + 4, total = 0;
#pragma omp target teams distribute parallel for reduction(+ : total, section[1 : bins]) map(section[:8])
	for (int i = 0; i < 1000; i++)
		section[1 + i % bins]++, total += i;
	assert(total == 499500 && histogram[0] == 9 && histogram[1] == 201 && histogram[5] == 200 && histogram[6] == 0);
}
