// Templates of the functions that lowered code calls. Each starts at a line "//: name".
//
// $NAME is the name of the instance, and $0, $1 and so on are the address spaces that its arguments point to.
// $T is the type of the first argument, or for an atomic function the type that it points to.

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
static int $NAME($0 $T *x, $T *seen, $T next)
{
	union { $T value; $WORD word; } before = { *seen }, after = { next }, found;
	if (before.word == after.word)
		return 1;
	found.word = $ATOMIC_cmpxchg((volatile $0 $WORD *)x, before.word, after.word);
	*seen = found.value;
	return found.word == before.word;
}

//: tf_atomic_replace narrow
static int $NAME($0 $T *x, $T *seen, $T next)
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
static int $NAME($0 $T *x, $T *seen, $T next)
{
	*x = next;
	return 1;
}

//: tf_allocate
// The heap's first word holds the bytes in use and, above them, the count of live blocks. Each block follows two
// words: where the heap ended before it and after it.
static __global void *tf_allocate(__global char *heap, ulong room, ulong size, ulong alignment, ulong allocator, int zeroed)
{
	volatile __global ulong *state = (volatile __global ulong *)heap;
	alignment = max(max(alignment, allocator >> 8), 16UL);
	for (ulong seen = atom_add(state, 0), found; size > 0 && size < room; seen = found) {
		ulong before = (uint)seen, start = before + 16;
		start += -(ulong)(heap + start) % alignment;
		if (start + size > room)
			break;
		found = atom_cmpxchg(state, seen, ((seen >> 32) + 1) << 32 | (start + size));
		if (found == seen) {
			((__global uint *)(heap + start))[-2] = before;
			((__global uint *)(heap + start))[-1] = start + size;
			for (ulong i = 0; zeroed && i < size; i++)
				heap[start + i] = 0;
			return heap + start;
		}
	}
	return 0;
}

//: tf_free
// Memory comes back when its block is the last in the heap, or when no block is left.
static void $NAME(__global char *heap, $1 void *block)
{
	volatile __global ulong *state = (volatile __global ulong *)heap;
	if (!block)
		return;
	uint before = (($1 uint *)block)[-2], after = (($1 uint *)block)[-1];
	for (ulong seen = atom_add(state, 0), found;; seen = found) {
		ulong live = (seen >> 32) - 1, used = (uint)seen == after ? before : (uint)seen;
		if ((found = atom_cmpxchg(state, seen, live ? live << 32 | used : 0)) == seen)
			return;
	}
}

//: tf_allocator
// A device's allocator is its alignment, above the bits of the predefined handles. Its other traits are hints.
static ulong $NAME(ulong space, int count, $2 void *traits)
{
	const int omp_atk_alignment = 2;
	ulong alignment = 1;
	for (int i = 0; i < count; i++)
		if ((($2 int *)traits)[4 * i] == omp_atk_alignment)
			alignment = (($2 ulong *)traits)[2 * i + 1];
	return alignment << 8;
}

//: tf_copy
static $0 void *$NAME($0 void *to, $1 void *from, ulong size)
{
	for (ulong i = 0; i < size; i++)
		(($0 char *)to)[i] = (($1 char *)from)[i];
	return to;
}

//: tf_move
static $0 void *$NAME($0 void *to, $1 void *from, ulong size)
{
	for (ulong i = 0; i < size; i++) {
		ulong at = (size_t)to < (size_t)from ? i : size - 1 - i;
		(($0 char *)to)[at] = (($1 char *)from)[at];
	}
	return to;
}

//: tf_fill
static $0 void *$NAME($0 void *to, int value, ulong size)
{
	for (ulong i = 0; i < size; i++)
		(($0 char *)to)[i] = value;
	return to;
}

//: tf_compare
static int $NAME($0 void *a, $1 void *b, ulong size)
{
	int difference = 0;
	for (ulong i = 0; i < size && !difference; i++)
		difference = (($0 uchar *)a)[i] - (($1 uchar *)b)[i];
	return difference;
}

//: tf_compare_strings
static int $NAME($0 void *a, $1 void *b)
{
	for (ulong i = 0;; i++) {
		uchar x = (($0 uchar *)a)[i], y = (($1 uchar *)b)[i];
		if (x != y || !x)
			return x - y;
	}
}

//: tf_compare_prefixes
static int $NAME($0 void *a, $1 void *b, ulong size)
{
	for (ulong i = 0; i < size; i++) {
		uchar x = (($0 uchar *)a)[i], y = (($1 uchar *)b)[i];
		if (x != y || !x)
			return x - y;
	}
	return 0;
}

//: tf_copy_string
static $0 char *$NAME($0 void *to, $1 void *from)
{
	for (ulong i = 0; ((($0 char *)to)[i] = (($1 char *)from)[i]); i++) {
	}
	return to;
}

//: tf_find
static $0 char *$NAME($0 void *text, int wanted)
{
	$0 char *at = text;
	while (*at && *at != (char)wanted)
		at++;
	return *at == (char)wanted ? at : 0;
}

//: tf_find_last
static $0 char *$NAME($0 void *text, int wanted)
{
	for ($0 char *at = text, *found = 0;; at++) {
		if (*at == (char)wanted)
			found = at;
		if (!*at)
			return found;
	}
}

//: tf_length
static ulong $NAME($0 void *text)
{
	ulong length = 0;
	while ((($0 char *)text)[length])
		length++;
	return length;
}

//: tf_sincos
static void $NAME($T x, $1 $T *sine, $2 $T *cosine)
{
	*sine = sin(x);
	*cosine = cos(x);
}

//: tf_trailing_zeros
static int $NAME($T x) { return popcount(~x & (x - 1)); }

//: tf_infinity_sign
static int $NAME($T x) { return isinf(x) ? (x < 0 ? -1 : 1) : 0; }

//: tf_classify
static int $NAME($T x, int nan, int infinite, int normal, int subnormal, int zero)
{
	return isnan(x) ? nan : isinf(x) ? infinite : isnormal(x) ? normal : x == 0 ? zero : subnormal;
}
