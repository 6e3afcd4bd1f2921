// OpenMP's nestable locks. The first int is a simple lock. Any nonzero value means that it is held, so it also serves
// as the nesting count. The second int identifies the owner by its team number plus one, which is enough because a
// region that uses locks runs with one thread in each team.

static void __tofrom_c_omp_init_nest_lock(void *lock)
{
	__atomic_store_n((int *)lock + 1, 0, 0);
	__builtin_omp_init_lock(lock);
}

static int __tofrom_c_take_nest_lock(int *lock, int waits)
{
	int self = __builtin_omp_get_team_num() + 1;
	if (__atomic_load_n(lock + 1, 0) == self)
		return __atomic_add_fetch(lock, 1, 0);
	if (waits)
		__builtin_omp_set_lock(lock);
	else if (!__builtin_omp_test_lock(lock))
		return 0;
	__atomic_store_n(lock + 1, self, 0);
	return 1;
}

static void __tofrom_c_omp_set_nest_lock(void *lock) { __tofrom_c_take_nest_lock(lock, 1); }

static int __tofrom_c_omp_test_nest_lock(void *lock) { return __tofrom_c_take_nest_lock(lock, 0); }

static void __tofrom_c_omp_unset_nest_lock(void *lock)
{
	if (__atomic_load_n((int *)lock, 0) > 1) {
		__atomic_sub_fetch((int *)lock, 1, 0);
		return;
	}
	__atomic_store_n((int *)lock + 1, 0, 0);
	__builtin_omp_unset_lock(lock);
}
