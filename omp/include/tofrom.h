/*
 * Launches OpenCL kernels of your own on the devices and the mapped data of a program's target regions.
 *
 * Devices have OpenMP's numbers. A function that fails returns -1 or null, and tofrom_error says why. All may be called
 * from any thread.
 */
#ifndef TOFROM_H
#define TOFROM_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct tofrom_kernel tofrom_kernel;

/*
 * A stream runs its work in order, and apart from other streams. A call with a stream returns at once: values are
 * captured then, mapped data is read when the work runs, and tofrom_stream_wait reports any failure. With a null stream
 * a call returns when its work is done.
 */
typedef struct tofrom_stream tofrom_stream;

enum {
	TOFROM_VALUE,          /* size bytes at data, passed by value */
	TOFROM_LOCAL,          /* size bytes of local memory */
	TOFROM_DEVICE_POINTER, /* data is an address on the device, as from omp_target_alloc */
	TOFROM_PRESENT,        /* data is a host address that is mapped; size may be 0 */
	TOFROM_TO,             /* these map size bytes at data, as OpenMP's map types do */
	TOFROM_FROM,
	TOFROM_TOFROM,
	TOFROM_ALLOC,
	TOFROM_RELEASE,
	TOFROM_DELETE
};

/* An argument of a kernel, or an item to map. */
typedef struct tofrom_arg {
	int kind;
	const void *data;
	size_t size;
} tofrom_arg;

/* The cause of this thread's latest failure. It is valid until the next one. */
const char *tofrom_error(void);

/* The same as omp_get_num_devices. */
int tofrom_device_count(void);

/* Builds OpenCL C. The options, such as "-DN=4 -Iinclude", are divided at spaces and may be null. */
tofrom_kernel *tofrom_kernel_create(int device, const char *source, const char *name, const char *options);

/* Wait for the kernel's launches first. */
void tofrom_kernel_destroy(tofrom_kernel *kernel);

/* Maps the arguments, runs the kernel in 1 to 3 dimensions, and unmaps them. A null local size is the driver's choice. */
int tofrom_launch(tofrom_kernel *kernel, tofrom_stream *stream, int dimensions, const size_t *global_size,
	const size_t *local_size, int count, const tofrom_arg *args);

/* The same as target enter data, target exit data and target update. */
int tofrom_enter_data(int device, tofrom_stream *stream, int count, const tofrom_arg *items);
int tofrom_exit_data(int device, tofrom_stream *stream, int count, const tofrom_arg *items);
int tofrom_update(int device, tofrom_stream *stream, int count, const tofrom_arg *items);

tofrom_stream *tofrom_stream_create(void);

/* Waits for the stream's work so far, and fails if any of that did. */
int tofrom_stream_wait(tofrom_stream *stream);

/* Work that is still queued runs on. */
void tofrom_stream_destroy(tofrom_stream *stream);

#ifdef __cplusplus
}
#endif

#endif
