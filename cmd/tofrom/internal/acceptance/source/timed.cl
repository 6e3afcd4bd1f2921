// The algorithms of timed.c by hand, each in several forms, of which the fastest on the device is the one to match. All
// take the same parameters. On a device without fp64, each double is a float.

#define PARAMETERS(T) int n, global T *restrict a, global const T *restrict b, global const T *restrict c, global double *parts

// The host has this function too, as inputAt.
int input_at(uint index, uint seed)
{
	uint bits = (index + seed) * 2654435761u;
	bits = (bits ^ bits >> 15) * 2246822519u >> 29;
	return bits < 4 ? (int)bits - 4 : (int)bits - 3;
}

kernel void fill_wide(global double *x, uint seed) { x[get_global_id(0)] = input_at(get_global_id(0), seed); }
kernel void fill_narrow(global float *x, uint seed) { x[get_global_id(0)] = input_at(get_global_id(0), seed); }

#define TRIAD(name, T) \
	kernel void name(PARAMETERS(T)) \
	{ \
		size_t i = get_global_id(0); \
		a[i] = b[i] + 3 * c[i]; \
	}
TRIAD(triad_items, double)
TRIAD(triad_pairs, double2)
TRIAD(triad_vectors, double8)

// FOLD_GROUP combines the values of a work-group, whose size is a power of two, into its element of parts.
#define FOLD_GROUP(value, combine) \
	size_t me = get_local_id(0); \
	all[me] = value; \
	for (size_t width = get_local_size(0) / 2; width > 0; width /= 2) { \
		barrier(CLK_LOCAL_MEM_FENCE); \
		if (me < width) \
			all[me] = combine(all[me], all[me + width]); \
	} \
	if (me == 0) \
		parts[get_group_id(1) * get_num_groups(0) + get_group_id(0)] = all[0];
#define ADD(x, y) (x + y)

kernel void dot_tree(PARAMETERS(double))
{
	local double all[256];
	double sum = 0;
	for (int i = get_global_id(0); i < n; i += get_global_size(0))
		sum += b[i] * c[i];
	FOLD_GROUP(sum, ADD)
}

kernel void dot_vectors(PARAMETERS(double8))
{
	size_t share = n / 8 / get_global_size(0), first = get_global_id(0) * share;
	double8 sum = 0;
	for (size_t i = first; i < first + share; i++)
		sum += b[i] * c[i];
	parts[get_global_id(0)] = dot(sum.lo + sum.hi, (double4)1);
}

// A work-group takes a strip of columns, and in it a band of rows.
kernel void jacobi_tree(PARAMETERS(double))
{
	local double all[256];
	int band = (n - 2) / get_global_size(1), first = 1 + get_global_id(1) * band;
	double change = 0;
	for (int i = first; i < first + band; i++) {
		int at = i * n + 1 + get_global_id(0);
		double next = 0.25f * (b[at - 1] + b[at + 1] + b[at - n] + b[at + n]);
		a[at] = next;
		change = fmax(change, fabs(next - b[at]));
	}
	FOLD_GROUP(change, fmax)
}

kernel void jacobi_vectors(PARAMETERS(double))
{
	int band = (n - 2) / get_global_size(0), first = 1 + get_global_id(0) * band;
	double8 change = 0;
	for (int i = first; i < first + band; i++)
		for (int at = i * n + 1; at < i * n + n - 1; at += 8) {
			double8 next = 0.25f * (vload8(0, b + at - 1) + vload8(0, b + at + 1) + vload8(0, b + at - n) + vload8(0, b + at + n));
			vstore8(next, 0, a + at);
			change = fmax(change, fabs(next - vload8(0, b + at)));
		}
	double4 four = fmax(change.lo, change.hi);
	parts[get_global_id(0)] = fmax(fmax(four.x, four.y), fmax(four.z, four.w));
}

kernel void product_items(PARAMETERS(float))
{
	int j = get_global_id(0), i = get_global_id(1);
	float sum = 0;
	for (int k = 0; k < n; k++)
		sum += b[i * n + k] * c[k * n + j];
	a[i * n + j] = sum;
}

kernel void product_vectors(PARAMETERS(float))
{
	int j = get_global_id(0), i = get_global_id(1);
	float16 sum = 0;
	for (int k = 0; k < n; k++)
		sum += b[i * n + k] * vload16(j, c + k * n);
	vstore16(sum, j, a + i * n);
}
