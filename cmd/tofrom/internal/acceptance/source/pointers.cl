// The kernel follows pointers that are not among its arguments, each into an allocation of its own.

typedef struct { global uint *data; long length, capacity; } row;

kernel void sum_rows(global const row *rows, global uint *sums)
{
	row r = rows[get_global_id(0)];
	uint sum = 0;
	for (long i = 0; i < r.length; i++)
		sum += r.data[i]++;
	sums[get_global_id(0)] = sum;
}
