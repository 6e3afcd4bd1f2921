// Templates of the functions that lowered code calls, in the form that library.go describes.

//: tf_thread
static int tf_thread(void) { return get_local_id(0); }

//: tf_threads
static int tf_threads(void) { return get_local_size(0); }

//: tf_team
static int tf_team(void) { return get_group_id(0); }

//: tf_teams
static int tf_teams(void) { return get_num_groups(0); }

//: tf_at_level
static int tf_at_level(int level, int levels, int first, int other)
{
	return level < 0 || level > levels ? -1 : level == 1 ? first : other;
}

//: tf_align
static $0 char *$NAME($0 char *at, int alignment) { return at + (-(size_t)at & (alignment - 1)); }

//: tf_flush
static void tf_flush(void) { mem_fence(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE); }

//: tf_fault
static void tf_fault(__global char *word, int fault) { atomic_cmpxchg((volatile __global int *)word, 0, fault); }

//: tf_team_max
// Returns the greatest of the values of all work-items, which must not be negative.
static int $NAME(volatile $0 int *cell, int value)
{
	if (get_local_id(0) == 0)
		*cell = 0;
	barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
	if (value)
		atomic_max(cell, value);
	barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
	value = *cell;
	barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
	return value;
}

//: tf_last_team
// Counts a team as done. The last one resets the count for the next launch.
static int tf_last_team(volatile __global int *done)
{
	mem_fence(CLK_GLOBAL_MEM_FENCE);
	if (atomic_inc(done) + 1 < (int)get_num_groups(0))
		return 0;
	atomic_xchg(done, 0);
	mem_fence(CLK_GLOBAL_MEM_FENCE);
	return 1;
}

//: tf_publish
static void $NAME(__global char *to, $1 void *from, long size)
{
	for (long i = 0; i < size; i += 4) {
		uint word = 0;
		for (int j = 0; j < 4 && i + j < size; j++)
			word |= (uint)(($1 uchar *)from)[i + j] << 8 * j;
		atomic_xchg((volatile __global uint *)(to + i), word);
	}
}

//: tf_fetch
static void $NAME($0 void *to, __global char *from, long offset, long size)
{
	uint word = 0;
	for (long i = offset; i < offset + size; i++) {
		if (i == offset || i % 4 == 0)
			word = atomic_or((volatile __global uint *)from + i / 4, 0);
		(($0 uchar *)to)[i - offset] = word >> 8 * (i % 4);
	}
}

//: tf_publish cpu
static void $NAME(__global char *to, $1 void *from, long size)
{
	for (long i = 0; i < size; i++)
		to[i] = (($1 char *)from)[i];
}

//: tf_fetch cpu
static void $NAME($0 void *to, __global char *from, long offset, long size)
{
	for (long i = 0; i < size; i++)
		(($0 char *)to)[i] = from[offset + i];
}

//: tf_lock
static void $NAME(volatile $0 int *lock)
{
	while (atomic_cmpxchg(lock, 0, 1)) {
	}
	mem_fence(CLK_GLOBAL_MEM_FENCE);
}

//: tf_try_lock
static int $NAME(volatile $0 int *lock) { return !atomic_cmpxchg(lock, 0, 1); }

//: tf_unlock
static void $NAME(volatile $0 int *lock)
{
	mem_fence(CLK_GLOBAL_MEM_FENCE);
	atomic_xchg(lock, 0);
}

//: tf_atomic_update
static $T $NAME(volatile $0 $T *x, $T operand) { return $ATOMIC_$OPERATION(x, operand); }

//: tf_atomic_update private
static $T $NAME($0 $T *x, $T operand)
{
	$T old = *x;
	*x = old $OPERATOR operand;
	return old;
}

//: tf_atomic_load
static $T $NAME($0 $T *x)
{
	union { $WORD word; $T value; } u = { $ATOMIC_add((volatile $0 $WORD *)x, 0) };
	return u.value;
}

//: tf_atomic_load narrow
static $T $NAME($0 $T *x)
{
	int offset = (size_t)x % 4;
	return atomic_or((volatile $0 uint *)(($0 char *)x - offset), 0) >> 8 * offset;
}

//: tf_atomic_load private
static $T $NAME($0 $T *x) { return *x; }

//: tf_atomic_replace
// Stores next if x still holds *seen. If not, it returns 0 with x's value in *seen.
static int $NAME($0 $T *x, $1 $T *seen, $T next)
{
	union { $T value; $WORD word; } before = { *seen }, after = { next }, found;
	if (before.word == after.word)
		return 1;
	found.word = $ATOMIC_cmpxchg((volatile $0 $WORD *)x, before.word, after.word);
	*seen = found.value;
	return found.word == before.word;
}

//: tf_atomic_replace narrow
static int $NAME($0 $T *x, $1 $T *seen, $T next)
{
	int offset = (size_t)x % 4;
	volatile $0 uint *word = (volatile $0 uint *)(($0 char *)x - offset);
	uint mask = ((1u << 8 * sizeof next) - 1) << 8 * offset, before = atomic_or(word, 0);
	uint after = (before & ~mask) | ((uint)next << 8 * offset & mask);
	$T expected = *seen;
	*seen = before >> 8 * offset;
	return *seen == expected && atomic_cmpxchg(word, before, after) == before;
}

//: tf_atomic_replace private
static int $NAME($0 $T *x, $1 $T *seen, $T next)
{
	*x = next;
	return 1;
}

//: tf_same_record
static $TARGET $NAME($T record)
{
	union { $T from; $TARGET to; } both = { record };
	return both.to;
}
