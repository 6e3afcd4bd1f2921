// The __atomic and __sync builtins give the host's results for every size and address space, lose no update, and can be
// made into locks.
#include <assert.h>
#include <omp.h>
#include <stdbool.h>

#include "agree.h"

#define STRONG __ATOMIC_SEQ_CST
#define WEAK __ATOMIC_RELAXED

#define SEQUENCE(T, x) \
	{ \
		T expected = 3; \
		__atomic_store_n(x, -100, __ATOMIC_RELEASE), NOTE(__atomic_load_n(x, __ATOMIC_ACQUIRE)); \
		NOTE(__atomic_fetch_add(x, 77, WEAK)), NOTE(__atomic_sub_fetch(x, 120, STRONG)), NOTE(__sync_or_and_fetch(x, 0x41)); \
		NOTE(__sync_fetch_and_and(x, -6)), NOTE(__atomic_xor_fetch(x, 0x5a, WEAK)), NOTE(__atomic_nand_fetch(x, 0x3c, WEAK)); \
		NOTE(__atomic_compare_exchange_n(x, &expected, 9, false, STRONG, WEAK)), NOTE(expected); \
		NOTE(__atomic_compare_exchange_n(x, &expected, 9, false, STRONG, WEAK)), NOTE(__sync_val_compare_and_swap(x, 8, 8)); \
		NOTE(__sync_bool_compare_and_swap(x, 8, 8)), NOTE(__sync_bool_compare_and_swap(x, 9, -2)); \
		NOTE(__atomic_exchange_n(x, 5, STRONG)), NOTE(__sync_lock_test_and_set(x, 1)), __sync_lock_release(x), NOTE(*(x)); \
	}

struct pair { _Alignas(8) int first; short second, third; };

struct all { signed char bytes[4]; unsigned short shorts[2]; int word; long wide; bool flag; float single; struct pair pair; };

static void alone(struct notes *notes, struct all *all)
{
	SEQUENCE(signed char, all->bytes + 1) SEQUENCE(unsigned short, all->shorts + 1) SEQUENCE(int, &all->word) SEQUENCE(long, &all->wide)
	NOTE(all->bytes[0] + all->bytes[2] + all->shorts[0]);
	NOTE(__atomic_test_and_set(&all->flag, STRONG)), NOTE(__atomic_test_and_set(&all->flag, STRONG)), __atomic_clear(&all->flag, STRONG);
	NOTE(__atomic_exchange_n(&all->flag, true, WEAK)), NOTE(all->flag);

	float given = 1.5f, taken;
	__atomic_store(&all->single, &given, STRONG), given = -2, __atomic_exchange(&all->single, &given, &taken, STRONG), NOTE(2 * taken);
	struct pair seen = {7}, next = {1, 2, 3};
	for (int i = 0; i < 2; i++)
		NOTE(__atomic_compare_exchange(&all->pair, &seen, &next, false, STRONG, STRONG));
	__atomic_load(&all->pair, &seen, STRONG), NOTE(seen.third);

	int numbers[4] = {0}, *at = numbers, calls = 0, *expected = numbers + 2;
	__atomic_fetch_add(&at, 2 * sizeof(int), WEAK), NOTE(__atomic_compare_exchange_n(&at, &expected, numbers + 3, false, WEAK, WEAK));
	NOTE(__atomic_load_n(&at, WEAK) - numbers);
	NOTE(__atomic_nand_fetch(&numbers[calls++], 1, WEAK)), NOTE(__sync_add_and_fetch(numbers, ++calls)), NOTE(calls);
	__sync_synchronize(), __atomic_thread_fence(STRONG), NOTE(__atomic_always_lock_free(8, 0)), NOTE(__atomic_is_lock_free(4, numbers));
}

static void everything(struct notes *notes, struct all *mapped)
{
	struct all own = {{1, 2, 3}};
	alone(notes, &own);
	alone(notes, mapped);
}

enum { N = 200 };

static void acquire(int *lock)
{
	while (__sync_lock_test_and_set(lock, 1)) {
	}
}

int main(void)
{
	static struct notes host, device;
	struct all on_host = {{4, 5, 6}}, all = on_host;
	everything(&host, &on_host);
#pragma omp target map(device, all)
	everything(&device, &all);

	all = (struct all){{0}};
#pragma omp target teams num_teams(2) map(all)
	{
		int team = 0;
#pragma omp distribute parallel for
		for (int i = 0; i < N; i++) {
			__atomic_fetch_add(&all.bytes[i % 4], 1, WEAK), __sync_fetch_and_sub(&all.shorts[i % 2], 1);
			__atomic_fetch_or(&all.wide, 1L << i % 50, WEAK), __sync_fetch_and_add(&team, 1);
		}
		__atomic_fetch_add(&all.word, team, WEAK);
	}
	assert(all.bytes[0] == N / 4 && all.bytes[3] == N / 4 && all.shorts[1] == 65536 - N / 2 && all.word == N && all.wide == (1L << 50) - 1);

	// The inner loop is one that a CPU would run for several iterations of the outer at once, were it not for the lock.
	int lock = 0, total = 0, rounds = 9;
#pragma omp target teams distribute parallel for num_teams(1) map(lock, total)
	for (int i = 0; i < N; i++) {
		acquire(&lock);
		int sum = __atomic_load_n(&total, WEAK);
		for (int j = 0; j < rounds; j++)
			sum += j;
		__atomic_store_n(&total, sum, WEAK);
		__sync_lock_release(&lock);
	}
	assert(total == N * 36);

	int depths[3];
#pragma omp target map(from: depths)
	{
		omp_nest_lock_t nested;
		omp_init_nest_lock(&nested);
		omp_set_nest_lock(&nested), omp_set_nest_lock(&nested), depths[0] = omp_test_nest_lock(&nested);
		omp_unset_nest_lock(&nested), depths[1] = omp_test_nest_lock(&nested);
		for (int i = 0; i < 3; i++)
			omp_unset_nest_lock(&nested);
		depths[2] = omp_test_nest_lock(&nested), omp_unset_nest_lock(&nested);
		omp_destroy_nest_lock(&nested);
	}
	assert(depths[0] == 3 && depths[1] == 3 && depths[2] == 1);
	return differ(&host, &device);
}
