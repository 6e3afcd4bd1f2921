// Templates of the functions that lowered code calls, in the form that library.go describes.

//: tf_thread
static int tf_thread(void) { return get_local_id(0); }

//: tf_threads
static int tf_threads(void) { return get_local_size(0); }

//: tf_group
static int tf_group(void) { return get_group_id(0); }

//: tf_quotient
// A GPU divides in software, and takes several times as long for 64 bits as for 32. Neither operand is negative.
static long tf_quotient(long x, long y) { return (x | y) >> 32 ? x / y : (uint)x / (uint)y; }

//: tf_at_level
static int tf_at_level(int level, int levels, int first, int other)
{
	return level < 0 || level > levels ? -1 : level == 1 ? first : other;
}

//: tf_align
static $0 char *$NAME($0 char *at, int alignment) { return at + (-(size_t)at & (alignment - 1)); }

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

//: tf_team_first
// Returns the value of the first work-item.
static int $NAME(volatile $0 int *cell, int value)
{
	if (get_local_id(0) == 0)
		*cell = value;
	barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
	value = *cell;
	barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
	return value;
}

//: tf_same_record
static $TARGET $NAME($T record)
{
	union { $T from; $TARGET to; } both = { record };
	return both.to;
}
