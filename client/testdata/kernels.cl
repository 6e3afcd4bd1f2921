kernel void add(global int *x, int n) { x[get_global_id(0)] += n; }

// The order of two of these shows in the result.
kernel void blend(global int *x, global const int *y, int n) {
	size_t i = get_global_id(0);
	x[i] = (uint)x[i] * 3 + (uint)y[i] + n;
}

kernel void move(global int *dst, global const int *src) { dst[get_global_id(0)] = src[get_global_id(0)]; }
kernel void poke(global int *x, int at, int value) { x[at] = value; }
kernel void is_null(global int *answer, global int *x) { *answer = x == 0; }
kernel void shout(int n) { printf("%d from the device\n", n); }

kernel void spin(global int *x, int rounds) {
	uint state = 1;
	for (int i = 0; i < rounds; i++) state = (state ^ state >> 7) * 1664525 + 1013904223;
	x[0] += 1 + (state == 0);
}

kernel void smooth(global int *out, global const int *in, global const int *weight, int n) {
	int i = get_global_id(0);
	out[i] = *weight * in[i] + (i > 0 ? in[i - 1] : 0) + (i < n - 1 ? in[i + 1] : 0);
}

kernel void widen(global int *x, global const uchar *bytes, int n) {
	int i = get_global_id(0);
	if (i < n) x[i] = bytes[i];
}

kernel void rows(global int *x, int width) { x[get_global_id(1) * width + get_global_id(0)] += get_global_id(1); }

// Work sizes.

kernel void sizes(global int *out) {
	if (get_global_id(0) + get_global_id(1) + get_global_id(2) > 0) return;
	for (int d = 0; d < 3; d++) out[d] = get_global_size(d), out[3 + d] = get_local_size(d);
}

__attribute__((reqd_work_group_size(2, 1, 1)))
kernel void in_pairs(global int *x) { x[get_global_id(0)] += get_local_size(0); }

kernel void reverse(global int *x, local int *scratch) {
	scratch[get_local_id(0)] = x[get_global_id(0)];
	barrier(CLK_LOCAL_MEM_FENCE);
	x[get_global_id(0)] = scratch[get_local_size(0) - 1 - get_local_id(0)];
}

// Values.

typedef struct { char tag; int count; long total; } record;

kernel void values(global long *out, char c, ushort u, long l, ulong big, float f, double d, int3 v, record r) {
	long all[] = {c, u, l, big >> 32, f * 4, d * 4, v.x, v.y, v.z, r.tag, r.count, r.total};
	for (int i = 0; i < 12; i++) out[i] = all[i];
}

// Structs and pointers.

typedef struct { int before[3], a[2], gap, b[2], after[64]; } members;

kernel void sum_members(global members *m) { m->b[0] += m->a[0], m->b[1] += m->a[1]; }

typedef struct { global int *data; long len, cap; } ints;
typedef struct { int scale, sum; ints in, out; } job;
typedef struct node { global struct node *next; long value; } node;

kernel void run_jobs(global job *jobs) {
	global job *j = &jobs[get_global_id(0)];
	for (long i = 0; i < j->in.len; i++) j->out.data[i] = j->scale * j->in.data[i], j->sum += j->in.data[i]++;
}

kernel void number_rows(global ints *rows) {
	global ints *row = &rows[get_global_id(0)];
	for (long i = 0; i < row->len; i++) row->data[i] += 10 * get_global_id(0);
}

kernel void clobber(global ints *row) { *row = (ints){0, -1, -1}; }

kernel void walk(global node *n, int steps) {
	for (long total = 0; n && steps--; n = n->next) n->value = total += n->value;
}
