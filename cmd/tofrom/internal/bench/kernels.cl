kernel void bump(global int *count) { count[0] += 1; }

kernel void add(global const int *x, global int *y) { y[get_global_id(0)] += x[get_global_id(0)]; }

// One work-item relaxes one inner row of an n by n grid, and raises the residual to its largest change.
kernel void sweep(global const float *from, global float *to, global float *residual, int n) {
	size_t row = get_global_id(0), start = (row + 1) * n;
	float8 most = 0;
	for (int column = 1; column < n - 1; column += 8) {
		size_t at = start + min(column, n - 9);
		float8 next = 0.25f * (vload8(0, from + at - n) + vload8(0, from + at + n) + vload8(0, from + at - 1) + vload8(0, from + at + 1));
		most = max(most, fabs(next - vload8(0, from + at)));
		vstore8(next, 0, to + at);
	}
	float4 four = max(most.lo, most.hi);
	// Floats that are not negative order as their bits do.
	atomic_max((global int *)residual, as_int(max(max(four.x, four.y), max(four.z, four.w))));
}

// Each work-item changes every bit of one page, so that a download finds nothing that has crossed before.
kernel void invert(global ulong8 *pages) {
	for (size_t at = 64 * get_global_id(0); at < 64 * (get_global_id(0) + 1); at++) pages[at] = ~pages[at];
}
