// What compiled C++ calls for new, for static local variables, and for atomic operations on large objects.

static void *rt_new(int place, unsigned long size, unsigned long alignment)
{
	void *block = __builtin_aligned_alloc(alignment, size);
	if (!block)
		__builtin_tofrom_fault_at(place, "the device's heap is full");
	return block;
}

enum { RELAXED, ACQUIRE = 2, RELEASE = 3 };

// A guard protects a static local variable. Its first byte says whether the variable is initialized, and its second int
// is a lock. Returns 1, with the lock held, if the caller must initialize the variable.
static int rt_acquire_guard(int *guard)
{
	__builtin_omp_set_lock(guard + 1);
	if (!__atomic_load_n(guard, ACQUIRE))
		return 1;
	__builtin_omp_unset_lock(guard + 1);
	return 0;
}

static void rt_release_guard(int *guard, int initialized)
{
	__atomic_store_n(guard, initialized, RELEASE);
	__builtin_omp_unset_lock(guard + 1);
}

// Copies the object to old, and then stores value in the object, under a global lock. Either old or value may be null.
// If compares is set, the store happens only if the object equals what old held. Returns whether it stored. Each byte
// is accessed atomically, because only atomic accesses are sure to see what another team has stored.
static int rt_atomic(unsigned long size, char *object, char *old, char *value, int compares)
{
	int stores = value != 0;
	__builtin_omp_set_lock(__builtin_tofrom_atomic_lock());
	for (unsigned long i = 0; compares && i < size; i++)
		stores &= __atomic_load_n(object + i, RELAXED) == old[i];
	for (unsigned long i = 0; i < size; i++) {
		char byte = __atomic_load_n(object + i, RELAXED);
		if (stores)
			__atomic_store_n(object + i, value[i], RELAXED);
		if (old)
			old[i] = byte;
	}
	__builtin_omp_unset_lock(__builtin_tofrom_atomic_lock());
	return stores;
}
