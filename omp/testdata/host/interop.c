// Interop objects, dispatch to a function that works on a device, and selectors that ask about a device.
#include <tofrom.h>

#include "probe.h"

static const char source[] = "kernel void add(global int *p) { p[get_global_id(0)] += 10; }";
static tofrom_kernel *kernel;

static void launch(int *address, size_t count, omp_interop_t object)
{
	tofrom_arg argument = {TOFROM_DEVICE_POINTER, address};
	tofrom_stream *stream = omp_get_interop_ptr(object, omp_ipr_targetsync, NULL);
	assert(stream && tofrom_launch(kernel, stream, 1, &count, NULL, 1, &argument) == 0);
}

#pragma omp declare variant(launch) match(construct = {dispatch}, target_device = {kind(nohost)}) \
	adjust_args(need_device_ptr: p) append_args(interop(targetsync))
static void add(int *p, size_t count)
{
	while (count--)
		p[count] += 1;
}

static void properties(omp_interop_t object)
{
	omp_interop_rc_t code;

	assert(omp_get_interop_int(object, omp_ipr_device_num, &code) == 0 && code == omp_irc_success);
	assert(omp_get_interop_int(object, omp_ipr_fr_id, NULL) == ompx_ifr_tofrom);
	assert(strcmp(omp_get_interop_str(object, omp_ipr_fr_name, NULL), "tofrom") == 0);
	assert(!omp_get_interop_ptr(object, omp_ipr_fr_name, &code) && code == omp_irc_type_str);
	assert(!omp_get_interop_ptr(object, omp_ipr_device_context, &code) && code == omp_irc_no_value);
	assert(!omp_get_interop_int(object, omp_get_num_interop_properties(object), &code) && code == omp_irc_out_of_range);
	assert(!omp_get_interop_int(omp_interop_none, omp_ipr_fr_id, &code) && code == omp_irc_empty);
	assert(strcmp(omp_get_interop_name(object, omp_ipr_targetsync), "targetsync") == 0);
	assert(strcmp(omp_get_interop_type_desc(object, omp_ipr_targetsync), "tofrom_stream *") == 0);
	assert(strstr(omp_get_interop_rc_desc(object, omp_irc_empty), "omp_interop_none"));
}

static int kind_of(int device)
{
	int threads = 0;
#pragma omp metadirective when(target_device = {device_num(device), kind(nohost)}: parallel num_threads(3)) \
	when(target_device = {device_num(device), kind(host)}: parallel num_threads(2))
#pragma omp atomic
	threads++;
	return threads;
}

int main(void)
{
	int a[2] = {1, 2}, later = 1;
	omp_interop_t object = omp_interop_none, none = omp_interop_none;

	assert(kind_of(0) == 3 && kind_of(HOST) == 2 && kind_of(HOST + 1) == 1);
	kernel = tofrom_kernel_create(0, source, "add", NULL);
	assert(kernel);
#pragma omp target_enter_data map(to: a) nowait(later) depend(out: a)
#pragma omp interop init(prefer_type("cuda"), targetsync: object) depend(in: a)
#pragma omp interop init(target: none) device(HOST)
	assert(present(a) && object != omp_interop_none && none == omp_interop_none);
	properties(object);

#pragma omp dispatch
	add(a, 2);
	assert(peek(&a[1]) == 12);
	int *address = omp_get_mapped_ptr(a, 0);
#pragma omp dispatch interop(object) is_device_ptr(address) nowait
	add(address, 1);
#pragma omp interop use(object)
	assert(peek(&a[0]) == 21 && a[0] == 1);
#pragma omp dispatch device(HOST)
	add(a, 1);
	assert(a[0] == 2 && omp_get_default_device() == 0);

#pragma omp interop destroy(object) destroy(none) nowait
#pragma omp target_exit_data map(from: a) nowait(!later)
	assert(object == omp_interop_none && a[0] == 21 && a[1] == 12);
	tofrom_kernel_destroy(kernel);
	return 0;
}
