// The omp_target routines.
#include "probe.h"
#include <stdint.h>

static void copies(void)
{
	int last = omp_get_num_devices() - 1, in[4] = {1, 2, 3, 4}, out[4] = {0};
	assert(omp_target_alloc(0, 0) == NULL);
	omp_target_free(NULL, 0);
	assert(omp_target_memcpy(NULL, NULL, 0, 0, 0, 0, HOST) == 0);

	int *a = omp_target_alloc(sizeof in, 0), *b = omp_target_alloc(sizeof in, last), *c = omp_target_alloc(sizeof in, HOST);
	assert(omp_target_memset(b, 0, sizeof in, last) == b);
	assert(omp_target_memcpy(a, in, sizeof in, 0, 0, 0, HOST) == 0);
	assert(omp_target_memcpy(b, a, 8, 4, 8, last, 0) == 0);
	assert(omp_target_memcpy(c, b, sizeof in, 0, 0, omp_initial_device, last) == 0);
	assert(omp_target_memcpy(out, c, sizeof in, 0, 0, HOST, HOST) == 0);
	assert(!memcmp(out, (int[]){0, 3, 4, 0}, sizeof out));
	assert(omp_target_memcpy(a, in, sizeof in, 4, 0, 0, HOST) != 0);
	assert(omp_target_memcpy(a, in, sizeof in, 0, 0, last + 2, HOST) != 0);
	omp_target_free(a, 0), omp_target_free(b, last), omp_target_free(c, HOST);
}

static void rectangles(void)
{
	assert(omp_target_memcpy_rect(NULL, NULL, 0, 0, NULL, NULL, NULL, NULL, NULL, 0, HOST) == 16);
	short in[2][3][4][5], out[2][3][4][5] = {0};
	for (int i = 0; i < 120; i++)
		((short *)in)[i] = i;
	size_t all[] = {2, 3, 4, 5}, volume[] = {2, 2, 2, 2}, corner[] = {0, 1, 2, 3}, none[4] = {0}, huge[] = {2, 3, SIZE_MAX / 4, 5};
	void *d = omp_target_alloc(16 * sizeof(short), 0);
	assert(omp_target_memcpy_rect(d, in, sizeof(short), 4, volume, none, corner, volume, all, 0, HOST) == 0);
	assert(omp_target_memcpy_rect(out, d, sizeof(short), 4, volume, none, corner, all, volume, HOST, 0) != 0);
	assert(omp_target_memcpy_rect(out, d, sizeof(short), 4, volume, none, none, huge, volume, HOST, 0) != 0);
	assert(out[0][0][0][0] == 0);
	assert(omp_target_memcpy_rect(out, d, sizeof(short), 4, volume, none, none, all, volume, HOST, 0) == 0);
	assert(out[1][1][1][1] == in[1][2][3][4] && out[0][0][0][0] == in[0][1][2][3] && out[0][0][0][2] == 0);
	omp_target_free(d, 0);
}

static void association(void)
{
	int a[2] = {1, 2}, other[2], *d = omp_target_alloc(16, 0);
	omp_target_memset(d, 0, 16, 0);
	assert(omp_target_associate_ptr(a, d, sizeof a, 8, 0) == 0);
	assert(omp_get_mapped_ptr(a + 1, 0) == d + 3 && peek(a) == 0);
	assert(omp_target_associate_ptr(a, d, sizeof a, 8, 0) == 0);
	assert(omp_target_associate_ptr(a, d, sizeof a, 0, 0) != 0);
	assert(omp_target_associate_ptr(a, d, 4, 8, 0) != 0);
#pragma omp target exit data map(delete: a)
#pragma omp target data map(a, other)
	{
		assert(peek(a) == 0);
		assert(omp_target_associate_ptr(other + 1, d, 4, 0, 0) != 0);
		assert(omp_target_disassociate_ptr(other, 0) != 0);
	}
	assert(omp_target_disassociate_ptr(a, 0) == 0);
	assert(a[0] == 1 && !present(a) && omp_get_mapped_ptr(a, 0) == NULL);
	assert(omp_target_is_present(a, HOST) && omp_get_mapped_ptr(a, HOST) == a);
	assert(omp_target_is_accessible(a, sizeof a, HOST) && !omp_target_is_accessible(a, sizeof a, 0));
	omp_target_free(d, 0);
}

static void asynchronous_forms(void)
{
	int in[4] = {0}, out[4] = {0}, *d = omp_target_alloc(sizeof in, 0);
	omp_depend_t order;
#pragma omp depobj(order) depend(inout: in)
#pragma omp parallel num_threads(2)
#pragma omp single
	{
		size_t four = 4, zero = 0;
#pragma omp task depend(out: in)
		in[0] = 7;
		omp_target_memset_async(d, 1, sizeof in, 0, 1, &order);
		omp_target_memcpy_async(d, in, 4, 4, 0, 0, HOST, 1, &order);
#pragma omp target is_device_ptr(d) depend(inout: in) nowait
		d[2] = d[1] + 1;
		omp_target_memcpy_rect_async(out, d, sizeof(int), 1, &four, &zero, &zero, &four, &four, HOST, 0, 1, &order);
		four = 0;
	}
	assert(out[0] == 0x01010101 && out[1] == 7 && out[2] == 8);
	omp_target_free(d, 0);
}

int main(void)
{
	copies();
	rectangles();
	association();
	asynchronous_forms();
}
