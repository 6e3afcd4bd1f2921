// The regions of this file and of other.c come into one batch, although they use the same names for different things.
// With an argument, the program also runs a region that has one of the faults of TestFaultsStayOutOfBatches.
#include <stdio.h>
#include <string.h>

struct pair { int first, second; };
static int combine(struct pair p) { return p.first + p.second; }
int other(void), unlinked(void);

int missing(void) { return 0; } // only for the host

static int mine(void) {
	struct pair p = {3, 4};
	int result;
#pragma omp target map(from: result)
	{
		result = combine(p);
		printf("struct pair tf_fault fn_combine \" ' // %d\n", result);
	}
	return result;
}

static int poisoned(void) {
	int poison = 1;
#pragma omp target map(tofrom: poison)
	poison++;
	return poison;
}

int main(int argc, char **argv) {
	int first = 0;
#pragma omp target map(from: first)
	first = 1;
	int second = mine(), third = other();
	printf("%d %d %d\n", first, second, third);
	fflush(stdout);
	if (argc > 1) return strcmp(argv[1], "refused") == 0 ? poisoned() : unlinked();
}
