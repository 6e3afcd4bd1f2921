// The templates for printing, in the form that library.go describes. Package printed describes the buffer.

//: tf_add_record
// Adds a record with room for some bytes after its first word. It returns that room, or null if the buffer is full.
static __global void *tf_add_record(__global char *output, int stream, int count, ulong bytes)
{
	volatile __global uint *used = (volatile __global uint *)output, *end = used + 1, *lost = used + 2;
	const uint room = ((__global uint *)output)[3];
	uint size = (min(bytes, (ulong)room) + 15) & -8, start = atomic_add(used, size);
	if ((ulong)start + size > room) {
		atomic_min(end, start);
		atomic_min(used, room); // so that it does not wrap around
		atomic_inc(lost);
		return 0;
	}
	__global ulong *record = (__global ulong *)(output + 16 + start);
	*record = size | (ulong)count << 32 | (ulong)stream << 56;
	return record + 1;
}

//: tf_print
// Records one formatted print. values holds count arguments, and then one limit for each argument. A limit is negative
// unless its argument is a string, in which case it is the most bytes that may be read.
static void $NAME(__global char *output, int stream, $2 char *format, $3 long *values, int count)
{
	ulong size = 8 + 8 * count;
	for (int i = 0; size++, format[i]; i++) {
	}
	for (int i = 0; i < count; i++)
		if (values[count + i] >= 0 && values[i])
			for (long j = 0; size++, j < values[count + i] && ((__global char *)values[i])[j]; j++) {
			}
	__global char *record = @tf_add_record(output, stream, count, size - 8);
	if (!record)
		return;
	record -= 8;
	__global ulong *words = (__global ulong *)record;
	size = (uint)words[0];
	uint at = 8 + 8 * count;
	for (int i = 0; at < size && (record[at++] = format[i]); i++) {
	}
	for (int i = 0; i < count; i++) {
		words[1 + i] = values[i];
		if (values[count + i] < 0 || !values[i])
			continue;
		words[1 + i] = at;
		for (long j = 0; at < size && (record[at++] = j < values[count + i] ? ((__global char *)values[i])[j] : 0); j++) {
		}
	}
}

//: tf_double_bits
// Returns the bits of a float as a double, also on a device that has no doubles.
static ulong tf_double_bits(float x)
{
	ulong magnitude = as_uint(x) & 0x7fffffff, bits = 0;
	if (magnitude >= 0x7f800000) {
		bits = magnitude << 29 | 0x7ffUL << 52;
	} else if (magnitude) {
		long shift = magnitude < 0x800000 ? clz(magnitude) - 40 : 0;
		bits = (magnitude << (29 + shift)) + ((1023 - 127 - shift) << 52);
	}
	return bits | (ulong)(as_uint(x) >> 31) << 63;
}
