// The library that the OpenCL loader opens. Every OpenCL program on a machine loads each registered driver, so this
// library is plain C, and starts Go only when a device is asked for.

#ifndef TOFROM_STUB_H
#define TOFROM_STUB_H

#include <stddef.h>
#include <stdint.h>

_Static_assert(sizeof(size_t) == 8, "the Go part takes a size_t for 64 bits");

// OpenCL's status codes.
enum {
	SUCCESS = 0,
	DEVICE_NOT_FOUND = -1,
	DEVICE_NOT_AVAILABLE = -2,
	INVALID_VALUE = -30,
	INVALID_PLATFORM = -32,
	INVALID_DEVICE = -33,
	INVALID_CONTEXT = -34,
	INVALID_QUEUE_PROPERTIES = -35,
	INVALID_MEM_OBJECT = -38,
	INVALID_OPERATION = -59,
	INVALID_GL_OBJECT = -60,
	PLATFORM_NOT_FOUND = -1001,
};

// Every OpenCL object begins with a pointer to the table through which the loader calls.
struct object {
	void *const *dispatch;
};

extern struct object platform;

// The calls that calls.h marks OWN.
int32_t own_GetPlatformIDs(uint32_t room, struct object **list, uint32_t *count);
int32_t own_GetPlatformInfo(struct object *of, uint32_t key, size_t room, void *value, size_t *size);
int32_t own_UnloadCompiler(void);
int32_t own_UnloadPlatformCompiler(struct object *of);
void *own_GetExtensionFunctionAddress(const char *name);
void *own_GetExtensionFunctionAddressForPlatform(struct object *of, const char *name);

#endif
