// Target tasks in the host's task graph, and many host threads at once.
#include "probe.h"
#include <unistd.h>

static void add(int *p, int n, int amount)
{
#pragma omp target map(p[0:n]) depend(inout: *p) nowait
	for (int i = 0; i < n; i++)
		p[i] = 2 * p[i] + amount;
	p = NULL, n = 0, amount = -1;
}

static void chain(void)
{
	int a[2] = {0}, seen = 0;
#pragma omp task depend(out: a[0]) shared(a)
	usleep(10000), a[1] = 1;
	add(a, 2, 3);
#pragma omp task depend(in: a[0]) shared(a, seen)
	seen = a[1];
	add(a, 2, 4);
#pragma omp target enter data map(to: a) depend(in: a[0])
	assert(peek(a + 1) == 14 && seen == 5);
	poke(a, 1);
#pragma omp target update from(a[0:1]) depend(out: a[0]) nowait
#pragma omp target exit data map(release: a) depend(inout: a[0]) nowait
#pragma omp taskwait
	assert(a[0] == 1 && !present(a));
}

// Each of these waits for a task that the initial thread has deferred.
static void waits(void)
{
	int x[7] = {0};
	omp_depend_t object;
#pragma omp depobj(object) depend(in: x[5])
	add(x, 1, 1);
#pragma omp barrier
	assert(x[0] == 1);
#pragma omp taskgroup
	add(x + 1, 1, 1);
	assert(x[1] == 1);
#pragma omp for schedule(dynamic)
	for (int i = 0; i < 1; i++)
		add(x + 2, 1, 1);
	assert(x[2] == 1);
#pragma omp taskloop shared(x)
	for (int i = 0; i < 1; i++)
		add(x + 3, 1, 1);
	assert(x[3] == 1);
	add(x + 4, 1, 1);
#pragma omp target if(0) depend(inout: x[4]) nowait
	x[4] *= 5;
	add(x + 4, 1, 1);
	for (int i = 0; i < 3; i++)
		add(x + 5, 1, 1);
#pragma omp taskwait depend(depobj: object)
	assert(x[5] == 7);
#pragma omp taskwait depend(iterator(i = 4:7), in: x[i])
	assert(x[4] == 11);
}

// The host goes on while a chain of tasks runs, and need not wait for it to make progress.
static void overlap(void)
{
	static volatile int x;
	add((int *)&x, 1, 1);
	add((int *)&x, 1, 1);
	while (x != 3)
		usleep(1000);
#pragma omp taskwait
}

static void detached_predecessor(void)
{
	int x = 0;
#pragma omp parallel num_threads(2)
#pragma omp single
	{
		omp_event_handle_t event;
#pragma omp task detach(event) depend(out: x)
		{
		}
		add(&x, 1, 1);
		usleep(10000);
		x = 10;
		omp_fulfill_event(event);
	}
	assert(x == 21);
}

static void peers_exclude_each_other(void)
{
	int total = 0, part = 0;
#pragma omp parallel num_threads(4)
#pragma omp single
	{
		for (int i = 1; i <= 20; i++) {
#pragma omp target map(total) depend(mutexinoutset: total) nowait
			total += i;
		}
#pragma omp taskgroup task_reduction(+: part)
		for (int i = 1; i <= 4; i++) {
#pragma omp target in_reduction(+: part) nowait
			part += i;
		}
	}
	assert(total == 210 && part == 10);
}

static void sets_and_all_memory(void)
{
	int a = 0, b = 0, sum = 0, set;
#pragma omp parallel num_threads(3)
#pragma omp single
	{
#pragma omp task depend(inoutset: set)
		usleep(10000), a = 1;
#pragma omp target map(b) depend(inoutset: set) nowait
		b = 2;
#pragma omp task depend(in: set)
		usleep(10000), sum = a + b;
#pragma omp target map(sum) depend(inout: omp_all_memory) nowait
		sum *= 10;
		add(&sum, 1, 1);
#pragma omp task depend(out: omp_all_memory)
		sum = -sum;
	}
	assert(sum == -61);
	(void)set;
}

// Each thread maps one table that all share, and so must never see it half copied.
static void many_threads(void)
{
	enum { N = 1 << 12, THREADS = 12 };
	static int table[N];
	for (int i = 0; i < N; i++)
		table[i] = i;
#pragma omp parallel num_threads(THREADS)
	for (int round = 0; round < 5; round++) {
		int at = N - 1 - omp_get_thread_num(), got[2] = {0, round};
#pragma omp target map(to: table) device(at % omp_get_num_devices())
		got[0] = table[at] + got[1];
		assert(got[0] == at + round);
	}
	assert(!present(table));
}

int main(void)
{
	chain();
#pragma omp parallel num_threads(3)
#pragma omp single
	chain();
	waits();
	overlap();
	detached_predecessor();
	peers_exclude_each_other();
	sets_and_all_memory();
	many_threads();
}
