// Templates for the heap, in the form that library.go describes. No thread ever waits for another.
//
// The heap starts with HeapControlBytes of 64-bit words, which are zero at first:
//
//	0     the state: bytes in use (26 bits), live blocks (21), whether any free list was used (1), and a version (16)
//	1     the place that strtok has reached
//	2     the lock of the atomic operations on large objects
//	3     unused, so that the size is a multiple of 16
//	4...  the free list of each size class: its first block's offset (32 bits), and a version (32)
//
// Three 32-bit words precede each block: the offset of the next block in its free list, the number of heap bytes that
// were in use before the block was made, and the block's size. The versions prevent the ABA problem: they make a
// compare-and-swap fail if the word has changed and then changed back.

//: tf_size_class
// There are four classes for each doubling of the size.
static int tf_size_class(uint size)
{
	int top = 31 - clz(size);
	return 4 * (top - 4) + (size >> (top - 2) & 3);
}

//: tf_reuse_block
// Takes the first block of a free list if it is suitable, and returns its offset or 0.
static uint tf_reuse_block(__global char *heap, int size_class, ulong size, ulong alignment)
{
	volatile __global ulong *list = (volatile __global ulong *)heap + 4 + size_class;
	for (ulong seen = atom_add(list, 0), found; (uint)seen; seen = found) {
		volatile __global uint *block = (volatile __global uint *)(heap + (uint)seen);
		if (atomic_or(block - 1, 0) < size || (ulong)block % alignment)
			break;
		if ((found = atom_cmpxchg(list, seen, ((seen >> 32) + 1) << 32 | atomic_or(block - 3, 0))) == seen)
			return seen;
	}
	return 0;
}

//: tf_make_block
// Makes a block at the end of the heap, and returns its offset or 0.
static uint tf_make_block(__global char *heap, ulong room, ulong size, ulong alignment)
{
	volatile __global ulong *state = (volatile __global ulong *)heap;
	for (ulong seen = atom_add(state, 0), found;; seen = found) {
		ulong before = seen % (1 << 26), start = max(before, (ulong)$CONTROL) + 16;
		start += -(ulong)(heap + start) % alignment;
		if (start + size > room)
			return 0;
		if ((found = atom_cmpxchg(state, seen, seen - before + start + size)) == seen) {
			atomic_xchg((volatile __global uint *)(heap + start) - 2, before);
			atomic_xchg((volatile __global uint *)(heap + start) - 1, size);
			return start;
		}
	}
}

//: tf_allocate
// It prefers a free block of about the right size, then new memory, and last any free block that is large enough.
static __global void *tf_allocate(__global char *heap, ulong room, ulong size, ulong alignment, ulong allocator, int zeroed)
{
	const ulong live = 1UL << 26, version = 1UL << 48;
	alignment = max(max(alignment, allocator >> 8), 16UL);
	if (size == 0 || size >= room || alignment >= room)
		return 0;
	ulong step = size < 64 || size > 64 << 10 ? 16 : 1UL << (61 - clz(size)); // small blocks of a class have one size
	size = (size + step - 1) & -step;
	atom_add((volatile __global ulong *)heap, live + version);
	uint start = 0;
	for (int first = @tf_size_class(size), c = first; !start && c <= @tf_size_class(room) + 1; c++) {
		start = @tf_reuse_block(heap, c, size, alignment);
		if (!start && c == first + 1)
			start = @tf_make_block(heap, room, size, alignment);
	}
	if (!start) {
		atom_sub((volatile __global ulong *)heap, live);
		return 0;
	}
	@tf_flush(); // another team may have used the block before
	for (ulong i = 0; zeroed && i < size; i++)
		heap[start + i] = 0;
	return heap + start;
}

//: tf_set_free_list
// Puts the block at an offset in front of a free list. The offset 0 empties the list.
static void tf_set_free_list(__global char *heap, int size_class, uint start)
{
	volatile __global ulong *list = (volatile __global ulong *)heap + 4 + size_class;
	for (ulong seen = atom_add(list, 0), found;; seen = found) {
		if (start)
			atomic_xchg((volatile __global uint *)(heap + start) - 3, seen);
		@tf_flush();
		if ((found = atom_cmpxchg(list, seen, ((seen >> 32) + 1) << 32 | start)) == seen)
			return;
	}
}

//: tf_free
// Freeing the last live block resets the whole heap, and freeing the block at the end shrinks the heap. Any other block
// joins a free list.
static void $NAME(__global char *heap, $1 void *block)
{
	const ulong live = 1UL << 26, listed = 1UL << 47;
	volatile __global ulong *state = (volatile __global ulong *)heap;
	if (!block)
		return;
	uint start = (size_t)block - (size_t)heap, joined = 0;
	volatile __global uint *words = (volatile __global uint *)(heap + start);
	uint before = atomic_or(words - 2, 0), size = atomic_or(words - 1, 0);
	@tf_flush();
	for (ulong seen = atom_add(state, 0), found, next;; seen = found) {
		if (seen % listed / live == 1) {
			for (int c = 0; (joined || (seen & listed)) && c < $CONTROL / 8 - 4; c++)
				@tf_set_free_list(heap, c, 0);
			next = seen >> 48 << 48;
		} else if (!joined && seen % live == start + size) {
			next = seen - live - (start + size) + before;
		} else {
			if (!joined)
				@tf_set_free_list(heap, @tf_size_class(size), start);
			joined = 1;
			next = (seen | listed) - live;
		}
		if ((found = atom_cmpxchg(state, seen, next)) == seen)
			return;
	}
}

//: tf_block_size
static ulong $NAME($0 void *block) { return (($0 uint *)block)[-1]; }

//: tf_allocator
// On a device, an allocator handle is the alignment shifted above the predefined handles. The other traits are ignored.
static ulong $NAME(ulong space, int count, $2 void *traits)
{
	const int omp_atk_alignment = 2;
	ulong alignment = 1;
	for (int i = 0; i < count; i++)
		if ((($2 int *)traits)[4 * i] == omp_atk_alignment)
			alignment = (($2 ulong *)traits)[2 * i + 1];
	return alignment << 8;
}
