// The OpenCL calls that the binding uses, declared here so that it builds without
// OpenCL headers. Objects and addresses are integers, which spares them cgo's pointer
// checks, and results return by value, so that no Go variable escapes to the heap.

#include <stddef.h>
#include <stdint.h>

typedef uintptr_t handle;
typedef uintptr_t address;
typedef struct { handle value; int32_t status; } result;
typedef struct { size_t at[3]; } triple;
typedef struct { triple origin; size_t row, slice; } side;
typedef struct { uint8_t bytes[128]; size_t size; } pattern;
typedef struct { uint64_t queued, start, end; int32_t status; } profile;
typedef void (*event_callback)(handle, int32_t, uintptr_t);

#define QUERY uint32_t, size_t, void *, size_t *
#define EVENTS uint32_t, const handle *, handle *
#define RECT const size_t *, const size_t *, const size_t *, size_t, size_t, size_t, size_t

// OpenCL 1.2, which every loader has.
#define CORE_CALLS(X) \
	X(int32_t, GetPlatformIDs, uint32_t, handle *, uint32_t *) \
	X(int32_t, GetPlatformInfo, handle, QUERY) \
	X(int32_t, GetDeviceIDs, handle, uint64_t, uint32_t, handle *, uint32_t *) \
	X(int32_t, GetDeviceInfo, handle, QUERY) \
	X(handle, CreateContext, const intptr_t *, uint32_t, const handle *, void *, void *, int32_t *) \
	X(int32_t, ReleaseContext, handle) \
	X(handle, CreateCommandQueue, handle, handle, uint64_t, int32_t *) \
	X(int32_t, ReleaseCommandQueue, handle) \
	X(int32_t, Flush, handle) \
	X(int32_t, Finish, handle) \
	X(handle, CreateBuffer, handle, uint64_t, size_t, address, int32_t *) \
	X(handle, CreateSubBuffer, handle, uint64_t, uint32_t, const void *, int32_t *) \
	X(int32_t, ReleaseMemObject, handle) \
	X(int32_t, GetSupportedImageFormats, handle, uint64_t, uint32_t, uint32_t, void *, uint32_t *) \
	X(handle, CreateImage, handle, uint64_t, const void *, const void *, address, int32_t *) \
	X(int32_t, GetImageInfo, handle, QUERY) \
	X(handle, CreateSampler, handle, uint32_t, uint32_t, uint32_t, int32_t *) \
	X(handle, CreateProgramWithSource, handle, uint32_t, const char **, const size_t *, int32_t *) \
	X(handle, CreateProgramWithBinary, handle, uint32_t, const handle *, const size_t *, const void **, int32_t *, int32_t *) \
	X(int32_t, BuildProgram, handle, uint32_t, const handle *, const char *, void *, void *) \
	X(int32_t, CompileProgram, handle, uint32_t, const handle *, const char *, uint32_t, const handle *, const char **, void *, void *) \
	X(handle, LinkProgram, handle, uint32_t, const handle *, const char *, uint32_t, const handle *, void *, void *, int32_t *) \
	X(int32_t, GetProgramInfo, handle, QUERY) \
	X(int32_t, GetProgramBuildInfo, handle, handle, QUERY) \
	X(int32_t, RetainProgram, handle) \
	X(int32_t, ReleaseProgram, handle) \
	X(handle, CreateKernel, handle, const char *, int32_t *) \
	X(int32_t, GetKernelInfo, handle, QUERY) \
	X(int32_t, GetKernelArgInfo, handle, uint32_t, QUERY) \
	X(int32_t, GetKernelWorkGroupInfo, handle, handle, QUERY) \
	X(int32_t, SetKernelArg, handle, uint32_t, size_t, const void *) \
	X(int32_t, ReleaseKernel, handle) \
	X(int32_t, EnqueueNDRangeKernel, handle, handle, uint32_t, const size_t *, const size_t *, const size_t *, EVENTS) \
	X(int32_t, EnqueueReadBuffer, handle, handle, uint32_t, size_t, size_t, address, EVENTS) \
	X(int32_t, EnqueueWriteBuffer, handle, handle, uint32_t, size_t, size_t, address, EVENTS) \
	X(int32_t, EnqueueCopyBuffer, handle, handle, handle, size_t, size_t, size_t, EVENTS) \
	X(int32_t, EnqueueFillBuffer, handle, handle, const void *, size_t, size_t, size_t, EVENTS) \
	X(address, EnqueueMapBuffer, handle, handle, uint32_t, uint64_t, size_t, size_t, EVENTS, int32_t *) \
	X(int32_t, EnqueueReadBufferRect, handle, handle, uint32_t, RECT, address, EVENTS) \
	X(int32_t, EnqueueWriteBufferRect, handle, handle, uint32_t, RECT, address, EVENTS) \
	X(int32_t, EnqueueCopyBufferRect, handle, handle, handle, RECT, EVENTS) \
	X(int32_t, EnqueueReadImage, handle, handle, uint32_t, const size_t *, const size_t *, size_t, size_t, address, EVENTS) \
	X(int32_t, EnqueueWriteImage, handle, handle, uint32_t, const size_t *, const size_t *, size_t, size_t, address, EVENTS) \
	X(int32_t, EnqueueCopyImage, handle, handle, handle, const size_t *, const size_t *, const size_t *, EVENTS) \
	X(int32_t, EnqueueCopyImageToBuffer, handle, handle, handle, const size_t *, const size_t *, size_t, EVENTS) \
	X(int32_t, EnqueueCopyBufferToImage, handle, handle, handle, size_t, const size_t *, const size_t *, EVENTS) \
	X(int32_t, EnqueueFillImage, handle, handle, const void *, const size_t *, const size_t *, EVENTS) \
	X(int32_t, WaitForEvents, uint32_t, const handle *) \
	X(int32_t, GetEventInfo, handle, QUERY) \
	X(int32_t, GetEventProfilingInfo, handle, QUERY) \
	X(int32_t, SetEventCallback, handle, int32_t, event_callback, uintptr_t) \
	X(int32_t, RetainEvent, handle) \
	X(int32_t, ReleaseEvent, handle)

// Shared virtual memory, from OpenCL 2.0.
#define SVM_CALLS(X) \
	X(address, SVMAlloc, handle, uint64_t, size_t, uint32_t) \
	X(void, SVMFree, handle, address) \
	X(int32_t, SetKernelArgSVMPointer, handle, uint32_t, address) \
	X(int32_t, SetKernelExecInfo, handle, uint32_t, size_t, const void *) \
	X(int32_t, EnqueueSVMFree, handle, uint32_t, address *, void *, void *, EVENTS) \
	X(int32_t, EnqueueSVMMemcpy, handle, uint32_t, address, address, size_t, EVENTS) \
	X(int32_t, EnqueueSVMMemFill, handle, address, const void *, size_t, size_t, EVENTS)

#define FIELD(type, name, ...) type (*name)(__VA_ARGS__);
struct api {
	CORE_CALLS(FIELD)
	SVM_CALLS(FIELD)
	int has_svm;
};
extern struct api tofrom_cl;

// CREATE and ENQUEUE are the bodies of wrappers for the two common shapes of call.
#define CREATE(name, ...) result r = {0}; r.value = tofrom_cl.name(__VA_ARGS__, &r.status); return r
#define ENQUEUE(name, ...) result r = {0}; r.status = tofrom_cl.name(__VA_ARGS__, 0, NULL, &r.value); return r

// tofrom_load fills tofrom_cl from the library, and returns NULL or the reason why not.
const char *tofrom_load(const char *library);
int32_t tofrom_notify(handle event, uintptr_t token);
