// Constructs that must not wait for the daemon under TOFROM_AHEAD. The first round builds the kernels. The test holds
// back all traffic during the second, from the line that it sends until the program prints "sent".
#include "probe.h"
#include <pthread.h>
#include <stdio.h>

enum { n = 256, large = 1 << 18 };

struct settings { int scale, offsets[3]; };

int bias;

static int biased(int x) { return x + bias; }

static int sum[n], other[n], *raw[2];

static void *add_one(void *unused)
{
#pragma omp target teams loop
	for (int i = 0; i < n; i++)
		sum[i]++;
	return NULL;
}

// Adds 10 * k + 10 to sum and sets other to k. Every input is spoiled as soon as its construct has returned.
static void send(int k, int *spare)
{
	int small[n], *big = malloc(large * sizeof *big), private[4] = {k, k, k, k}, table[2] = {0, k};
	struct settings settings = {k, {1, 2, 3}};
	for (int i = 0; i < large; i++)
		big[i] = small[i % n] = k;

#pragma omp target enter data map(to: small, big[0:large])
	memset(small, 0, sizeof small);
	memset(big, 0, large * sizeof *big);
	assert(present(small) && present(big));
#pragma omp target teams loop
	for (int i = 0; i < n; i++)
		sum[i] += small[i] + big[large - 1 - i];

	for (int i = 0; i < large; i += 2)
		big[i] = 2 * k;
#pragma omp target update to(big[0:large / 2:2])
	memset(big, 0, large * sizeof *big);
#pragma omp target teams loop
	for (int i = 0; i < n; i++)
		sum[i] += big[2 * i] - big[2 * i + 1];
#pragma omp target exit data map(release: small) map(delete: big[0:large])
	assert(!present(small) && !present(big));
	free(big);

	// The struct, the table and the global variable are all tofrom by default, and the assertion needs a status.
	bias = k;
#pragma omp target teams loop firstprivate(private)
	for (int i = 0; i < n; i++) {
		assert(settings.offsets[2] == 3);
		sum[i] += biased(settings.scale + table[1] + private[i % 4]);
	}
	settings.scale = table[1] = bias = 0;
	memset(private, 0, sizeof private);

	// A reduction takes scratch memory.
	int total = 0;
#pragma omp target data map(to: total)
	{
#pragma omp target teams loop reduction(+: total)
		for (int i = 0; i < n; i++)
			total += k;
#pragma omp target teams loop map(alloc: total)
		for (int i = 0; i < n; i++)
			sum[i] += total / n;
	}

	int *first = raw[0], *second = raw[1];
	for (int i = 0; i < n; i++)
		small[i] = k;
	omp_target_memset(spare, 1, sizeof small, 0);
	assert(!omp_target_memcpy(first, small, sizeof small, 0, 0, 0, HOST));
	size_t volume[] = {n / 2}, corner[] = {0}, whole[] = {n};
	assert(!omp_target_memcpy_rect(first, small, sizeof(int), 1, volume, corner, corner, whole, whole, 0, HOST));
	memset(small, 0, sizeof small);
#pragma omp target teams loop is_device_ptr(first, spare)
	for (int i = 0; i < n; i++)
		sum[i] += 2 * first[i] + spare[i] - 0x01010101;
	assert(!omp_target_memcpy(second, first, sizeof small, 0, 0, 1, 0));
	omp_target_memset(first, 0, sizeof small, 0);
#pragma omp target teams loop is_device_ptr(second) device(1)
	for (int i = 0; i < n; i++)
		other[i] = second[i];

	// Each of these must find the work of the thread or task before it.
#pragma omp target teams loop nowait depend(out: sum)
	for (int i = 0; i < n; i++)
		sum[i] *= 2;
#pragma omp target teams loop nowait depend(inout: sum)
	for (int i = 0; i < n; i++)
		sum[i] = sum[i] / 2 + 1;
#pragma omp taskwait
	pthread_t thread;
	assert(!pthread_create(&thread, NULL, add_one, NULL) && !pthread_join(thread, NULL));
#pragma omp parallel for num_threads(4)
	for (int turn = 0; turn < 8; turn++) {
#pragma omp critical
		add_one(NULL);
	}
}

int main(void)
{
	raw[0] = omp_target_alloc(sizeof sum, 0);
	raw[1] = omp_target_alloc(sizeof sum, 1);
	enum { rounds = 10 };
	int *spares[rounds + 1], want = 0;
	for (int k = 0; k <= rounds; k++)
		spares[k] = omp_target_alloc(sizeof sum, 0);
#pragma omp target enter data map(to: sum)
#pragma omp target enter data map(to: other) device(1)
	send(100, spares[0]);
	want += 1010;
	omp_get_wtime();

	puts("ready");
	fflush(stdout);
	getchar();
	for (int k = 1; k <= rounds; k++) {
		send(k, spares[k]);
		want += 10 * k + 10;
	}
	for (int k = 0; k <= rounds; k++)
		omp_target_free(spares[k], 0);
	puts("sent");
	fflush(stdout);

#pragma omp target exit data map(from: other) device(1)
#pragma omp target exit data map(from: sum)
	for (int i = 0; i < n; i++)
		assert(sum[i] == want && other[i] == rounds);
}
