/*
 * This API launches your own OpenCL kernels. They run on the same devices as the program's target regions, and see the
 * same mapped data. For example:
 *
 *   tofrom_kernel *scale = tofrom_kernel_create(0, source, "scale", NULL);
 *   tofrom_arg args[] = {{TOFROM_TOFROM, x, n * sizeof *x}, {TOFROM_VALUE, &factor, sizeof factor}};
 *   if (!scale || tofrom_launch(scale, NULL, 1, &n, NULL, 2, args))
 *       fprintf(stderr, "%s\n", tofrom_error());
 *
 * Devices are numbered as in OpenMP. A function that fails returns -1 or a null pointer, and tofrom_error then gives
 * the reason. Every function may be called from any thread.
 */
#ifndef TOFROM_H
#define TOFROM_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A kernel that has been built for one device. */
typedef struct tofrom_kernel tofrom_kernel;

/*
 * A stream is a queue of launches and copies. It runs them in order, and independently of other streams.
 *
 * A call that is given a stream queues its work and returns at once. TOFROM_VALUE arguments are copied during the call,
 * but mapped host data is read only when the work runs. If queued work fails, tofrom_stream_wait reports the failure.
 *
 * A call that is given a null stream returns when its work is done.
 */
typedef struct tofrom_stream tofrom_stream;

/* The values of tofrom_arg's member kind. The first three are only for the arguments of a kernel. */
enum {
	TOFROM_VALUE,          /* passes the size bytes at data by value */
	TOFROM_LOCAL,          /* passes size bytes of OpenCL local memory; data is ignored */
	TOFROM_DEVICE_POINTER, /* data is a device address, such as one from omp_target_alloc */
	TOFROM_PRESENT,        /* data is a host address that must already be mapped; size may be 0 */
	TOFROM_TO,             /* this kind and the rest map size bytes at data, like OpenMP's map types */
	TOFROM_FROM,
	TOFROM_TOFROM,
	TOFROM_ALLOC,
	TOFROM_RELEASE,
	TOFROM_DELETE
};

/* An argument of a kernel, or an item for tofrom_enter_data, tofrom_exit_data or tofrom_update. */
typedef struct tofrom_arg {
	int kind;
	const void *data;
	size_t size;
} tofrom_arg;

/*
 * Returns the message for the calling thread's latest failure, or "" if there has been none. The string stays valid
 * until the next failure on that thread.
 */
const char *tofrom_error(void);

/* Returns the number of devices, as omp_get_num_devices does, or -1 on failure. */
int tofrom_device_count(void);

/*
 * Compiles OpenCL C source for a device, and returns the kernel with the given name. options holds the build options,
 * such as "-DN=4 -Iinclude". It is split at white space, and may be null. The device must not be the host.
 */
tofrom_kernel *tofrom_kernel_create(int device, const char *source, const char *name, const char *options);

/* Frees a kernel, which may be null. Wait for all of the kernel's launches to finish before you call this. */
void tofrom_kernel_destroy(tofrom_kernel *kernel);

/*
 * Maps the count arguments in args, runs the kernel, and unmaps the arguments. Returns 0 on success.
 *
 * dimensions is 1, 2 or 3. For each dimension, global_size gives the total number of work-items and local_size the
 * number in a work-group. If local_size is null, the driver chooses the size of the work-groups.
 */
int tofrom_launch(tofrom_kernel *kernel, tofrom_stream *stream, int dimensions, const size_t *global_size,
	const size_t *local_size, int count, const tofrom_arg *args);

/*
 * These functions act like target enter data, target exit data and target update on the count elements of items. They
 * return 0 on success.
 */
int tofrom_enter_data(int device, tofrom_stream *stream, int count, const tofrom_arg *items);
int tofrom_exit_data(int device, tofrom_stream *stream, int count, const tofrom_arg *items);
int tofrom_update(int device, tofrom_stream *stream, int count, const tofrom_arg *items);

/* Returns a new, empty stream. */
tofrom_stream *tofrom_stream_create(void);

/* Waits for all the work queued on the stream so far. Returns -1 if any of that work failed, and otherwise 0. */
int tofrom_stream_wait(tofrom_stream *stream);

/* Frees a stream, which may be null, without waiting for it. Work that is already queued still runs. */
void tofrom_stream_destroy(tofrom_stream *stream);

#ifdef __cplusplus
}
#endif

#endif
