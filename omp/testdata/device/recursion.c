// Recursive functions, whose frames lie on a stack in device memory.
#include <assert.h>
#include <omp.h>

static long sum_to(int n) { return n ? n + sum_to(n - 1) : 0; }

static int is_odd(unsigned n);
static int is_even(unsigned n) { return n == 0 || is_odd(n - 1); }
static int is_odd(unsigned n) { return n != 0 && is_even(n - 1); }

static int ackermann(int m, int n) { return !m ? n + 1 : !n ? ackermann(m - 1, 1) : ackermann(m - 1, ackermann(m, n - 1)); }

struct link { struct link *previous; int value; };

// Each call lengthens a list that runs through the frames.
static int walk_frames(struct link *previous, int depth)
{
	struct link here = {previous, depth};
	if (depth > 0)
		return walk_frames(&here, depth - 1);
	int digits = 0;
	for (struct link *at = &here; at; at = at->previous)
		digits = digits * 10 + at->value;
	return digits;
}

struct pair { char tag; double a, b; };

static struct pair swap_often(struct pair p, int times)
{
	if (times == 0)
		return p;
	struct pair q = swap_often((struct pair){p.tag + 1, p.b, p.a}, times - 1);
	q.a += p.tag;
	return q;
}

// The arrays of all the calls are live at once, and another recursion runs on top of them.
static int triangle(int n)
{
	int total = 0;
	for (int round = 0; round < 2 && n > 0; round++) {
		int row[n];
		for (int i = 0; i < n; i++)
			row[i] = sum_to(i + 1);
		total += round ? triangle(n - 1) : 0;
		for (int i = 0; i < n; i++)
			total += row[i];
	}
	return total;
}

static void sort(int *first, int *end)
{
	if (end - first < 2)
		return;
	int *split = first, held;
	for (int *at = first; at < end - 1; at++)
		if (*at < end[-1])
			held = *at, *at = *split, *split++ = held;
	held = *split, *split = end[-1], end[-1] = held;
	sort(first, split);
	sort(split + 1, end);
}

static int *find(int *at, int wanted) { return *at == wanted ? at : find(at + 1, wanted); }

// Its calls stand in a loop's test and step, in a switch, and behind a label.
static int wander(int n)
{
	int steps = 0, i = 0;
	if (n <= 0)
		return 1;
	for (; i < wander(n - 3) % 3 + 1; i += wander(0)) {
		if (i == 1)
			continue;
		steps++;
	}
	do
		steps += 2;
	while (steps < wander(n - 2) % 7);
again:
	switch (wander(n - 4) % 2) {
	case 1:
		steps += ({ int twice = 2 * n; twice + wander(n - 5); });
	}
	if (i-- > 1)
		goto again;
	return steps;
}

static void serial_code(int depth)
{
	int numbers[7] = {5, 3, 6, 0, 2, 4, 1}, out[8];
	long sum;
	struct pair swapped;
#pragma omp target map(numbers) map(from: out, sum, swapped)
	{
		int own[3] = {9, 7, 8};
		sum = sum_to(depth);
		swapped = swap_often((struct pair){1, 0.5, 0.25}, 3);
		sort(numbers, numbers + 7);
		sort(own, own + 3);
		out[0] = is_even(10) * 10 + is_odd(10);
		out[1] = ackermann(2, 3);
		out[2] = walk_frames(0, 4);
		out[3] = triangle(4);
		out[4] = find(own, 9) - own;
		out[5] = wander(7);
	}
	assert(sum == (long)depth * (depth + 1) / 2);
	assert(swapped.tag == 4 && swapped.a == 6.25 && swapped.b == 0.5);
	for (int i = 0; i < 7; i++)
		assert(numbers[i] == i);
	assert(out[0] == 10 && out[1] == 9 && out[2] == 1234 && out[3] == triangle(4) && out[4] == 2 && out[5] == wander(7));
}

static int fibonacci(int n)
{
	int a, b;
	if (n < 2)
		return n;
#pragma omp task shared(a)
	a = fibonacci(n - 1);
#pragma omp task shared(b)
	b = fibonacci(n - 2);
#pragma omp taskwait
	return a + b;
}

static int thread_at_depth(int depth) { return depth ? thread_at_depth(depth - 1) : omp_get_thread_num(); }

static int deepest_level(int more)
{
	int level = omp_get_level();
	if (more > 0) {
#pragma omp parallel num_threads(1) shared(level)
		level = deepest_level(more - 1);
	}
	return level;
}

static void threads(void)
{
	int sums[20], numbers[4], fib, level;
#pragma omp target teams distribute parallel for map(from: sums)
	for (int i = 0; i < 20; i++)
		sums[i] = sum_to(i) + walk_frames(0, i % 3);
#pragma omp target parallel num_threads(4) map(from: numbers, fib, level)
	{
		numbers[omp_get_thread_num()] = thread_at_depth(3);
#pragma omp single
		fib = fibonacci(10), level = deepest_level(3);
	}
	for (int i = 0; i < 20; i++)
		assert(sums[i] == i * (i + 1) / 2 + walk_frames(0, i % 3));
	assert(numbers[0] == 0 && numbers[3] == 3 && fib == 55 && level == 4);
}

int main(void)
{
	serial_code(10000);
	threads();
}
