// The kernels of the checks of mapping and of streams.

kernel void advance(global uint *x, uint addend) { x[get_global_id(0)] = 3 * x[get_global_id(0)] + addend; }

kernel void combine(global uint *sum, global const uint *x, global const uint *y)
{
	size_t i = get_global_id(0);
	sum[i] = x[i] + y[i];
}
