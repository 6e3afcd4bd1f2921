// The interface between libtofrom.so, which is plain C, and the Go library.

#ifndef TOFROM_ENTRIES_H
#define TOFROM_ENTRIES_H

#include <stddef.h>
#include <stdint.h>

// Go's int and int64, and its uint64.
typedef long long go_int;
typedef unsigned long long go_uint;

#define COPY_PARAMETERS uintptr_t to, uintptr_t from, go_int size, uintptr_t to_offset, uintptr_t from_offset, int to_device, int from_device
#define COPY_ARGUMENTS to, from, size, to_offset, from_offset, to_device, from_device
#define RECT_PARAMETERS uintptr_t to, uintptr_t from, go_int size, int rank, go_int *volume, go_int *to_offsets, \
	go_int *from_offsets, go_int *to_dimensions, go_int *from_dimensions, int to_device, int from_device
#define RECT_ARGUMENTS to, from, size, rank, volume, to_offsets, from_offsets, to_dimensions, from_dimensions, to_device, from_device
#define DATA_PARAMETERS void *place, go_int device, int count, uintptr_t *bases, uintptr_t *begins, go_int *sizes, go_uint *types, \
	char **names, uintptr_t *mappers
#define DATA_ARGUMENTS place, device, count, bases, begins, sizes, types, names, mappers
#define MOVE_PARAMETERS int device, uintptr_t stream, int count, void *items
#define MOVE_ARGUMENTS device, stream, count, items

// These functions are written in Go, and libtofrom.so exports each under the same name. A row has the result's type,
// the name, the parameters, the arguments, and what to do if Go cannot be used. That last column is FAIL, WARN or KEEP,
// which stub/forward.c defines.
#define FORWARDED_ENTRIES(X) \
	/* constructs.go */ \
	X(int, __tofrom_device, (int number, char *where), (number, where), FAIL(where)) \
	X(uintptr_t, __tofrom_begin, (int operation, int number, char *where), (operation, number, where), FAIL(where)) \
	X(go_int, __tofrom_map, (uintptr_t construct, int flags, char *name, uintptr_t origin, uintptr_t element_size, uintptr_t record, \
		uintptr_t pointer, int rank, void *dimensions), (construct, flags, name, origin, element_size, record, pointer, rank, dimensions), \
		FAIL(name)) \
	X(uintptr_t, __tofrom_element, (uintptr_t construct, go_int item, go_int index), (construct, item, index), FAIL("a construct")) \
	X(void, __tofrom_argument, (uintptr_t construct, int index, int kind, uintptr_t word, uintptr_t size), \
		(construct, index, kind, word, size), FAIL("target")) \
	X(void, __tofrom_region, (uintptr_t construct, uintptr_t image, int index, go_int teams, go_int thread_limit), \
		(construct, image, index, teams, thread_limit), FAIL("target")) \
	X(void, __tofrom_start, (uintptr_t construct), (construct), FAIL("a construct")) \
	X(void, __tofrom_run, (uintptr_t construct), (construct), FAIL("a construct")) \
	/* tasks.go */ \
	X(uintptr_t, __tofrom_adopt, (uintptr_t siblings, uintptr_t construct, void *depend), (siblings, construct, depend), FAIL("nowait")) \
	X(void, __tofrom_wait, (uintptr_t siblings, void *depend), (siblings, depend), FAIL("waiting for a construct with nowait")) \
	/* llvm.go and entries.go */ \
	X(int, __tgt_target_kernel, (void *place, go_int device, int teams, int thread_limit, uintptr_t id, void *arguments), \
		(place, device, teams, thread_limit, id, arguments), FAIL("target")) \
	X(void, __tgt_target_data_begin_mapper, (DATA_PARAMETERS), (DATA_ARGUMENTS), FAIL("a data construct")) \
	X(void, __tgt_target_data_end_mapper, (DATA_PARAMETERS), (DATA_ARGUMENTS), FAIL("a data construct")) \
	X(void, __tgt_target_data_update_mapper, (DATA_PARAMETERS), (DATA_ARGUMENTS), FAIL("a data construct")) \
	X(uintptr_t, __tofrom_device_pointer, (go_int device, uintptr_t *pointer), (device, pointer), FAIL("use_device_ptr")) \
	X(void, __tofrom_note_section, (uintptr_t *slot, uintptr_t dimensions, go_int count), (slot, dimensions, count), FAIL("a construct")) \
	X(void, __tofrom_note_descriptor, (uintptr_t *slot, uintptr_t descriptor, go_int rank), (slot, descriptor, rank), FAIL("a construct")) \
	X(void, __tofrom_note_record, (uintptr_t *slot, go_int size), (slot, size), FAIL("a construct")) \
	X(void, __tofrom_note_range, (uintptr_t *slot, uintptr_t start, go_int element_size, go_int extent, go_int length), \
		(slot, start, element_size, extent, length), FAIL("a construct")) \
	/* routines.go */ \
	X(int, __tofrom_omp_get_num_devices, (void), (), FAIL(ROUTINE)) \
	X(int, __tofrom_omp_get_initial_device, (void), (), FAIL(ROUTINE)) \
	X(int, __tofrom_omp_get_device_num, (void), (), FAIL(ROUTINE)) \
	X(uintptr_t, __tofrom_omp_target_alloc, (go_uint size, int device), (size, device), WARN(0)) \
	X(void, __tofrom_omp_target_free, (uintptr_t address, int device), (address, device), FAIL(ROUTINE)) \
	X(int, __tofrom_omp_target_is_present, (uintptr_t host, int device), (host, device), WARN(0)) \
	X(int, __tofrom_omp_target_is_accessible, (uintptr_t host, uintptr_t size, int device), (host, size, device), WARN(0)) \
	X(uintptr_t, __tofrom_omp_get_mapped_ptr, (uintptr_t host, int device), (host, device), WARN(0)) \
	X(int, __tofrom_omp_target_memcpy, (COPY_PARAMETERS), (COPY_ARGUMENTS), WARN(1)) \
	X(int, __tofrom_omp_target_memcpy_rect, (RECT_PARAMETERS), (RECT_ARGUMENTS), WARN(1)) \
	X(uintptr_t, __tofrom_omp_target_memset, (uintptr_t address, int value, go_int size, int device), (address, value, size, device), \
		FAIL(ROUTINE)) \
	X(int, __tofrom_omp_target_associate_ptr, (uintptr_t host, uintptr_t address, go_uint size, uintptr_t offset, int device), \
		(host, address, size, offset, device), WARN(1)) \
	X(int, __tofrom_omp_target_disassociate_ptr, (uintptr_t host, int device), (host, device), WARN(1)) \
	X(void, __tofrom_async_failed, (char *routine), (routine), FAIL(routine)) \
	/* devices.go */ \
	X(char *, __tofrom_omp_get_uid_from_device, (int device), (device), FAIL(ROUTINE)) \
	X(int, __tofrom_omp_get_device_from_uid, (char *uid), (uid), FAIL(ROUTINE)) \
	X(int, __tofrom_omp_get_max_progress_width, (int device), (device), FAIL(ROUTINE)) \
	X(int, __tofrom_omp_get_device_num_teams, (int device), (device), FAIL(ROUTINE)) \
	X(void, __tofrom_omp_set_device_num_teams, (int teams, int device), (teams, device), FAIL(ROUTINE)) \
	X(int, __tofrom_omp_get_device_teams_thread_limit, (int device), (device), FAIL(ROUTINE)) \
	X(void, __tofrom_omp_set_device_teams_thread_limit, (int threads, int device), (threads, device), FAIL(ROUTINE)) \
	X(int, __tofrom_device_has, (int device, char *trait, char *property, int on_host), (device, trait, property, on_host), \
		FAIL("target_device")) \
	X(void, __tofrom_finish_stream, (uintptr_t stream, char *where), (stream, where), FAIL(where)) \
	/* kernels.go */ \
	X(int, tofrom_device_count, (void), (), KEEP(-1)) \
	X(uintptr_t, tofrom_kernel_create, (int device, char *source, char *name, char *options), (device, source, name, options), KEEP(0)) \
	X(void, tofrom_kernel_destroy, (uintptr_t kernel), (kernel), KEEP()) \
	X(int, tofrom_launch, (uintptr_t kernel, uintptr_t stream, int rank, go_int *global, go_int *local, int count, void *arguments), \
		(kernel, stream, rank, global, local, count, arguments), KEEP(-1)) \
	X(int, tofrom_enter_data, (MOVE_PARAMETERS), (MOVE_ARGUMENTS), KEEP(-1)) \
	X(int, tofrom_exit_data, (MOVE_PARAMETERS), (MOVE_ARGUMENTS), KEEP(-1)) \
	X(int, tofrom_update, (MOVE_PARAMETERS), (MOVE_ARGUMENTS), KEEP(-1)) \
	X(uintptr_t, tofrom_stream_create, (void), (), KEEP(0)) \
	X(int, tofrom_stream_wait, (uintptr_t stream), (stream), KEEP(-1)) \
	X(void, tofrom_stream_destroy, (uintptr_t stream), (stream), KEEP())

// These functions are written in Go too, but calls are not simply forwarded: libtofrom.so calls them when it needs
// them.
#define OTHER_ENTRIES(X) \
	X(void, __tofrom_register, (uintptr_t image, uintptr_t size, uintptr_t *variables)) \
	X(void, __tofrom_register_module, (uintptr_t descriptor)) \
	X(void, __tofrom_add_saved_value, (uintptr_t address, go_int size, void *bytes)) \
	X(void, __tofrom_drop_saved_values, (void)) \
	X(int, __tofrom_named_default, (void)) \
	X(uintptr_t, __tofrom_view, (int number, uintptr_t base, uintptr_t mapped)) \
	X(void, __tofrom_settle, (void)) \
	X(void, __tofrom_settle_before_success, (void)) \
	X(void, __tofrom_close, (void))

// bridge.c fills this in, and does not compile if a row differs from its Go function.
struct go_entries {
#define FIELD(result, name, parameters, ...) result (*name) parameters;
	FORWARDED_ENTRIES(FIELD)
	OTHER_ENTRIES(FIELD)
#undef FIELD
};

// The functions of libtofrom.so that Go calls. Go cannot look up the host's OpenMP and Fortran runtimes itself: a
// plug-in may have loaded them privately, and then only libtofrom.so is sure to see their symbols.
struct stub_functions {
	int (*default_device)(void);
	int (*get_host_limit)(int threads);
	void (*set_host_limit)(int threads, int value);
	void (*keep_error)(char *message);
	void (*end_deferred_task)(void);
	void (*begin_sending_ahead)(void);
	const void *fortran_runtime; // see package stdio
};

// Exchanges the function tables of the two libraries. Increase the number in the name whenever this interface changes,
// so that libraries from different builds refuse to work together.
#define ATTACH tofrom_attach_openmp_3
const struct go_entries *ATTACH(const struct stub_functions *stub);

// A component is one map entry that a user-defined mapper of Clang or Flang produces for a list item.
struct component {
	uintptr_t base, begin;
	int64_t size, type;
	const char *name;
};

struct components {
	struct component *all; // from malloc
	size_t count, room;
};

#endif
