// Prints from regions. Without an argument, both streams must get exactly what they get when the host runs the regions.
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void report(const char *format, const char *name, int n) { printf(format, n, name, n); }

int main(int argc, char **argv)
{
	const char *job = argc > 1 ? argv[1] : "";
	char mapped[] = "mapped", unended[3] = "abc";
	int n = argc + 2, lines = job[0] == 'l' ? 3000 : 0, overflows = job[0] == 'o', fails = job[0] == 'a', stores = job[0] == 'n';
	size_t size = overflows ? 1 << 20 : 1;
	char *large = memset(calloc(size, 1), 'x', size - 1);
	puts("before");
#pragma omp target teams num_teams(1) map(to: large[0:size])
	{
		char own[8], shared[8] = "team", *none = n > 9 ? own : NULL;
		strcpy(own, "own");
		printf("%s %s %-8s|%.3s %.*s %.*s %s\n", "literal", mapped, own, unended, n, unended, -n, own, none);
		printf("%*d|%-*d|%*.*f|%hhd %hu %ld %llx %zu %#o %c%%\n", n, 1, n, 2, -3 * n, n, M_PI, 300 * n, -n, -n * 0x100000000, -1ULL, size, n, 'a');
		printf("%.20f %g %a %e %f %G %p\n", 0.1 * n, 1e-40f * n, 0.1f * n, -0.0, 1e30 * n, -INFINITY, (void *)none);
		printf("%2$s %1$d %2$.*1$s\n", n, mapped);
		report("%.*s %d\n", unended, 2), report(stores ? "%d%n" : "%d %10s %x\n", own, n);
		int length = printf("%5.1f %s\n", 2.25 * n, own), put = puts(own);
		fprintf(stderr, "%d %d %d\n", length, put, putchar('c'));
		fflush(stdout), fputs(mapped, stderr), fputc(0, stdout), putc('\n', stderr), fwrite(unended, 1, 3, stdout), puts("");
#pragma omp parallel for
		for (int i = 0; i < lines + 1; i++)
			printf("line %d of %s ends here\n", i, shared);
		for (int i = 0; i < 70 * overflows; i++)
			fputs(large, stdout);
		assert(!fails);
	}
	puts("after");
	free(large);
}
