// What the loader and a program can learn of the platform without a daemon, and without Go.

#include <stdlib.h>
#include <string.h>

#include "stub.h"

#define EXPORT __attribute__((visibility("default")))

int32_t own_GetPlatformIDs(uint32_t room, struct object **list, uint32_t *count)
{
	// Hide the platform inside a daemon's worker, which would otherwise offer the daemon's devices back to the daemon.
	int hidden = getenv("TOFROM_WORKER_SETUP") != NULL;
	if (list ? room == 0 : !count)
		return INVALID_VALUE;
	if (count)
		*count = !hidden;
	if (hidden)
		return PLATFORM_NOT_FOUND;
	if (list)
		list[0] = &platform;
	return SUCCESS;
}

static const char *platform_text(uint32_t key)
{
	switch (key) {
	case 0x0900: // CL_PLATFORM_PROFILE
		return "FULL_PROFILE";
	case 0x0901: // CL_PLATFORM_VERSION
		return "OpenCL 1.2 tofrom";
	case 0x0902: // CL_PLATFORM_NAME
	case 0x0903: // CL_PLATFORM_VENDOR
		return "tofrom";
	case 0x0904: // CL_PLATFORM_EXTENSIONS
		return "cl_khr_icd";
	case 0x0920: // CL_PLATFORM_ICD_SUFFIX_KHR
		return "TOFROM";
	}
	return NULL;
}

int32_t own_GetPlatformInfo(struct object *of, uint32_t key, size_t room, void *value, size_t *size)
{
	const char *text = platform_text(key);
	if (of && of != &platform)
		return INVALID_PLATFORM;
	if (!text || (value && room <= strlen(text)))
		return INVALID_VALUE;
	if (value)
		strcpy(value, text);
	if (size)
		*size = strlen(text) + 1;
	return SUCCESS;
}

// The compilers are in the daemons' workers, so there is nothing to unload.
int32_t own_UnloadCompiler(void) { return SUCCESS; }

int32_t own_UnloadPlatformCompiler(struct object *of) { return of == &platform ? SUCCESS : INVALID_PLATFORM; }

void *own_GetExtensionFunctionAddress(const char *name)
{
	if (name && !strcmp(name, "clIcdGetPlatformIDsKHR"))
		return own_GetPlatformIDs;
	// Some loaders look up clGetPlatformInfo through this function too.
	if (name && !strcmp(name, "clGetPlatformInfo"))
		return own_GetPlatformInfo;
	return NULL;
}

void *own_GetExtensionFunctionAddressForPlatform(struct object *of, const char *name)
{
	return of == &platform ? own_GetExtensionFunctionAddress(name) : NULL;
}

// These are the names that loaders look up.
EXPORT __typeof__(own_GetExtensionFunctionAddress) clGetExtensionFunctionAddress __attribute__((alias("own_GetExtensionFunctionAddress")));
EXPORT __typeof__(own_GetPlatformIDs) clIcdGetPlatformIDsKHR __attribute__((alias("own_GetPlatformIDs")));
EXPORT __typeof__(own_GetPlatformInfo) clGetPlatformInfo __attribute__((alias("own_GetPlatformInfo")));
