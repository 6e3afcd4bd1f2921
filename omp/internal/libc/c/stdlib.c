// The functions of stdlib.h that need no operating system, apart from those in number.c.

static void __tofrom_c_swap(char *a, char *b, unsigned long size)
{
	for (unsigned long i = 0; i < size; i++) {
		char kept = a[i];
		a[i] = b[i];
		b[i] = kept;
	}
}

// Exchanges two neighbouring runs of bytes, by swapping the shorter into its final place until nothing is left.
static void __tofrom_c_exchange_runs(char *start, unsigned long left, unsigned long right)
{
	while (left > 0 && right > 0) {
		if (left <= right) {
			__tofrom_c_swap(start, start + left, left);
			start += left;
			right -= left;
		} else {
			__tofrom_c_swap(start + left - right, start + left, right);
			left -= right;
		}
	}
}

// Two neighbouring sorted runs of elements.
struct __tofrom_c_runs {
	long start, middle, end;
};

// The sort is stable, like glibc's merge sort, and likewise asks the callback only whether an earlier element is
// greater than a later one. It merges in place, since a device has little memory to spare. Exactly one of compare and
// compare_with is null.
static void __tofrom_c_sort(char *base, long count, long size, int (*compare)(const void *, const void *),
	int (*compare_with)(const void *, const void *, void *), void *context)
{
	struct __tofrom_c_runs waiting[40];
	for (long width = 1; width < count; width *= 2) {
		for (long start = 0; start + width < count; start += 2 * width) {
			waiting[0].start = start;
			waiting[0].middle = start + width;
			waiting[0].end = start + 2 * width < count ? start + 2 * width : count;
			for (int depth = 1; depth > 0;) {
				struct __tofrom_c_runs runs = waiting[--depth];
				if (runs.start == runs.middle || runs.middle == runs.end)
					continue;

				// The middle element of the longer run is the pivot. Find its place in the other run.
				int in_left = runs.middle - runs.start >= runs.end - runs.middle;
				long pivot = in_left ? (runs.start + runs.middle) / 2 : (runs.middle + runs.end) / 2;
				long low = in_left ? runs.middle : runs.start, high = in_left ? runs.end : runs.middle;
				while (low < high) {
					long probe = (low + high) / 2;
					char *earlier = base + (in_left ? pivot : probe) * size, *later = base + (in_left ? probe : pivot) * size;
					int greater = (compare ? compare(earlier, later) : compare_with(earlier, later, context)) > 0;
					if (greater == in_left)
						low = probe + 1;
					else
						high = probe;
				}

				// Moving the pivot to that place leaves one merge on each side of it. The smaller merge is done first,
				// which bounds the depth of the stack in waiting.
				long from = in_left ? pivot : low, to = in_left ? low : pivot + 1;
				__tofrom_c_exchange_runs(base + from * size, (runs.middle - from) * size, (to - runs.middle) * size);
				long place = from + to - runs.middle - !in_left;
				int left_first = place - runs.start < runs.end - place;
				struct __tofrom_c_runs before = {runs.start, from, place}, after = {place + 1, to, runs.end};
				waiting[depth + left_first] = before;
				waiting[depth + !left_first] = after;
				depth += 2;
			}
		}
	}
}

static void __tofrom_c_qsort(void *base, unsigned long count, unsigned long size, int (*compare)(const void *, const void *))
{
	__tofrom_c_sort(base, count, size, compare, 0, 0);
}

static void __tofrom_c_qsort_r(void *base, unsigned long count, unsigned long size,
	int (*compare)(const void *, const void *, void *), void *context)
{
	__tofrom_c_sort(base, count, size, 0, compare, context);
}

static void *__tofrom_c_bsearch(const void *key, const void *base, unsigned long count, unsigned long size,
	int (*compare)(const void *, const void *))
{
	for (unsigned long low = 0, high = count; low < high;) {
		unsigned long probe = (low + high) / 2;
		char *element = (char *)base + probe * size;
		int order = compare(key, element);
		if (order == 0)
			return element;
		if (order < 0)
			high = probe;
		else
			low = probe + 1;
	}
	return 0;
}

static void *__tofrom_c_realloc(void *block, unsigned long size)
{
	if (!block)
		return __builtin_malloc(size);
	unsigned long room = __builtin_tofrom_block_size(block);
	if (size > 0 && size <= room)
		return block;
	void *moved = 0;
	if (size > 0) {
		// Grow by at least half, so that a block that grows in small steps does not fill the heap with its old copies.
		if (size < room + room / 2)
			moved = __builtin_malloc(room + room / 2);
		if (!moved && !(moved = __builtin_malloc(size)))
			return 0;
		__builtin_memcpy(moved, block, room);
	}
	__builtin_free(block);
	return moved;
}

static void *__tofrom_c_reallocarray(void *block, unsigned long count, unsigned long size)
{
	unsigned long bytes;
	return __builtin_mul_overflow(count, size, &bytes) ? 0 : __tofrom_c_realloc(block, bytes);
}

static int __tofrom_c_posix_memalign(void **result, unsigned long alignment, unsigned long size)
{
	enum { no_memory = 12, invalid = 22 }; // ENOMEM and EINVAL
	if (alignment < sizeof(void *) || (alignment & (alignment - 1)))
		return invalid;
	void *block = __builtin_aligned_alloc(alignment, size);
	if (!block)
		return no_memory;
	*result = block;
	return 0;
}

// This gives glibc's sequence: 11, 10 and 10 bits from three steps of the C standard's sample generator.
static int __tofrom_c_rand_r(unsigned *seed)
{
	int result = 0;
	for (int step = 0; step < 3; step++) {
		*seed = *seed * 1103515245 + 12345;
		result = result << 10 | (*seed >> 16 & (step == 0 ? 2047 : 1023));
	}
	return result;
}

// Advances POSIX's 48-bit generator, and returns its new state.
static unsigned long __tofrom_c_step48(unsigned short *state)
{
	unsigned long x = state[0] | (unsigned long)state[1] << 16 | (unsigned long)state[2] << 32;
	x = (x * 0x5deece66d + 11) & 0xffffffffffff;
	for (int i = 0; i < 3; i++)
		state[i] = x >> 16 * i;
	return x;
}

static double __tofrom_c_erand48(unsigned short *state) { return __tofrom_c_step48(state) * 0x1p-48; }

static long __tofrom_c_nrand48(unsigned short *state) { return __tofrom_c_step48(state) >> 17; }

static long __tofrom_c_jrand48(unsigned short *state) { return (int)(__tofrom_c_step48(state) >> 16); }

// These types are spelled exactly as in glibc, so that they become the same ir.Records as the program's own.
typedef struct { int quot, rem; } div_t;
typedef struct { long quot, rem; } ldiv_t;
typedef struct { long long quot, rem; } lldiv_t;
typedef struct { long quot, rem; } imaxdiv_t;

static div_t __tofrom_c_div(int x, int y) { return (div_t){x / y, x % y}; }

static ldiv_t __tofrom_c_ldiv(long x, long y) { return (ldiv_t){x / y, x % y}; }

static lldiv_t __tofrom_c_lldiv(long x, long y) { return (lldiv_t){x / y, x % y}; }

static imaxdiv_t __tofrom_c_imaxdiv(long x, long y) { return (imaxdiv_t){x / y, x % y}; }
