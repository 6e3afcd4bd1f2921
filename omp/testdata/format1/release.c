// The source of release.o, which holds device code of format 1 for x86-64. The first release made it, over GCC 12:
//
//	tofrom cc -O1 -fPIC -c release.c
//
// No later tofrom can make it again, so neither file may change.
#include <assert.h>
#include <complex.h>
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct cell {
	short tag;
	unsigned flag : 3;
	union {
		double weight;
		long bits;
	} as;
	int near[2];
};

#pragma omp declare target
int old_count = 5, old_zeros[3];
extern int new_count;
int new_function(int);
int old_function(int n) { return n * old_count + old_zeros[2]; }
#pragma omp end declare target

int old_plain = 30;
static const short primes[] = {2, 3, 5, 7};

static int next(void)
{
	static int calls = 10;
	return ++calls + primes[3] + old_plain;
}

int on_device(void) { return 1; }
int on_other_device(void) { return 2; }
int in_parallel(void) { return 3; }
int preferred(void) { return 4; }
#pragma omp declare variant(on_device) match(device={kind(nohost)})
#pragma omp declare variant(on_other_device) match(device={kind(nohost), arch(nvptx)})
int place(void) { return 0; }
#pragma omp declare variant(in_parallel) match(construct={parallel})
int construct(void) { return 0; }
#pragma omp declare variant(on_other_device) match(device={kind(nohost)})
#pragma omp declare variant(preferred) match(user={condition(score(50): 1)})
int scored(void) { return 0; }

#pragma omp declare reduction(heavier : struct cell : omp_out = omp_in.as.weight > omp_out.as.weight ? omp_in : omp_out) \
	initializer(omp_priv = omp_orig)

void old_serial(int n)
{
	int got[12];
#pragma omp target map(from: got)
	{
		got[0] = place(), got[1] = construct(), got[2] = scored();
#pragma omp parallel num_threads(1)
		got[3] = construct();
		got[4] = next();
		got[5] = new_function(n) + new_count + old_function(2);
		int row[n], i = 0;
		do
			row[i] = i * i;
		while (++i < n);
		switch (row[n - 1]) {
		case 9:
			got[6] = 1;
			break;
		default:
			goto skip;
		}
		got[6] += ({ int twice = 2 * n; twice; });
	skip:;
		char *text = malloc(8);
		memset(text, 0, 8);
		strcpy(text, "four");
		memcpy(text + 4, "s", 1);
		got[7] = (int)strlen(text) + (strcmp(text, "fours") == 0) + (strchr(text, 'u') == text + 2);
		free(text);
		double complex z = n + 3.0 * I;
		got[8] = (int)(cabs(z * z) + 0.5);
		got[9] = (int)sqrt(n * 4.0) + (int)floorf(n + 0.5f) + abs(-n) + (fpclassify(n * 1.0) == FP_NORMAL) + !isnan(n * 1.0);
		got[10] = omp_is_initial_device();
		assert(n == 4);
		printf("device %d %ld %.1f %s\n", n, 1L << 40, n / 8.0, "text");
	}
	for (int i = 0; i < 11; i++)
		printf("%d%c", got[i], i < 10 ? ' ' : '\n');
}

void old_parallel(int n, double *weights)
{
	struct cell cells[8], best = {0};
	long sum = 0, bins[2] = {0};
	int hits = 0, last = 0;
#pragma omp target teams distribute parallel for map(to: weights[0:n]) map(from: cells) map(hits) \
	reduction(+: sum, bins[0:2]) reduction(heavier: best) lastprivate(last) schedule(static, 2)
	for (int i = n - 1; i >= 0; i--) {
		cells[i] = (struct cell){.tag = i, .as.weight = weights[i], .near = {i - 1, i + 1}};
		cells[i].flag = i + 6;
		sum += i, bins[i % 2] += cells[i].flag, last = i + 100;
		if (cells[i].as.weight > best.as.weight)
			best = cells[i];
#pragma omp atomic
		hits += 2;
	}
	printf("%ld %ld %ld %d %d %d %d\n", sum, bins[0], bins[1], best.tag, hits, last, cells[3].near[1]);
}
