// Each problem is written in several ways, and the fastest on the device is the one to match.

__kernel void saxpy_items(float a, __global const float *restrict x, __global float *restrict y)
{
	size_t i = get_global_id(0);
	y[i] = a * x[i] + y[i];
}

__kernel void saxpy_vectors(float a, __global const float16 *restrict x, __global float16 *restrict y)
{
	size_t i = get_global_id(0);
	y[i] = a * x[i] + y[i];
}

#define FOLD_GROUP(value, combine, out) \
	__local double all[64]; \
	size_t me = get_local_id(0); \
	all[me] = value; \
	for (size_t width = 32; width > 0; width /= 2) { \
		barrier(CLK_LOCAL_MEM_FENCE); \
		if (me < width) \
			all[me] = combine(all[me], all[me + width]); \
	} \
	if (me == 0) \
		out[get_group_id(0)] = all[0];
#define ADD(a, b) (a + b)

__kernel void dot_tree(int n, __global const double *x, __global const double *y, __global double *parts)
{
	double sum = 0;
	for (size_t i = get_global_id(0); i < n; i += get_global_size(0))
		sum += x[i] * y[i];
	FOLD_GROUP(sum, ADD, parts)
}

__kernel void dot_vectors(int n, __global const double8 *x, __global const double8 *y, __global double *parts)
{
	size_t share = n / 8 / get_global_size(0), first = get_global_id(0) * share;
	double8 sum = 0;
	for (size_t i = first; i < first + share; i++)
		sum += x[i] * y[i];
	parts[get_global_id(0)] = dot(sum.lo + sum.hi, (double4)1);
}

__kernel void jacobi_tree(int n, __global const double *restrict u, __global double *restrict v, __global double *parts)
{
	double change = 0;
	for (int i = 1 + get_group_id(0); i < n - 1; i += get_num_groups(0))
		for (int j = 1 + get_local_id(0); j < n - 1; j += get_local_size(0)) {
			int at = i * n + j;
			v[at] = 0.25 * (u[at - 1] + u[at + 1] + u[at - n] + u[at + n]);
			change = fmax(change, fabs(v[at] - u[at]));
		}
	FOLD_GROUP(change, fmax, parts)
}

__kernel void jacobi_vectors(int n, __global const double *restrict u, __global double *restrict v, __global double *parts)
{
	int share = (n - 2) / get_global_size(0), first = 1 + get_global_id(0) * share;
	double8 change = 0;
	for (int i = first; i < first + share; i++)
		for (int at = i * n + 1; at < i * n + n - 1; at += 8) {
			double8 next = 0.25 * (vload8(0, u + at - 1) + vload8(0, u + at + 1) + vload8(0, u + at - n) + vload8(0, u + at + n));
			vstore8(next, 0, v + at);
			change = fmax(change, fabs(next - vload8(0, u + at)));
		}
	double4 four = fmax(change.lo, change.hi);
	parts[get_global_id(0)] = fmax(fmax(four.x, four.y), fmax(four.z, four.w));
}

__kernel void product_items(int n, __global const float *restrict a, __global const float *restrict b, __global float *restrict c)
{
	int j = get_global_id(0), i = get_global_id(1);
	float sum = 0;
	for (int k = 0; k < n; k++)
		sum += a[i * n + k] * b[k * n + j];
	c[i * n + j] = sum;
}

__kernel void product_tiles(int n, __global const float *restrict a, __global const float *restrict b, __global float *restrict c)
{
	__local float left[16][16], right[16][16];
	int j = get_global_id(0), i = get_global_id(1), x = get_local_id(0), y = get_local_id(1);
	float sum = 0;
	for (int tile = 0; tile < n; tile += 16) {
		left[y][x] = a[i * n + tile + x];
		right[y][x] = b[(tile + y) * n + j];
		barrier(CLK_LOCAL_MEM_FENCE);
		for (int k = 0; k < 16; k++)
			sum += left[y][k] * right[k][x];
		barrier(CLK_LOCAL_MEM_FENCE);
	}
	c[i * n + j] = sum;
}

__kernel void product_vectors(int n, __global const float *restrict a, __global const float16 *restrict b, __global float16 *restrict c)
{
	int j = get_global_id(0), i = get_global_id(1);
	float16 sum = 0;
	for (int k = 0; k < n; k++)
		sum += a[i * n + k] * b[k * n / 16 + j];
	c[i * n / 16 + j] = sum;
}
