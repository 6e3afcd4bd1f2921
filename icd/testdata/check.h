// What the test programs share. Each exits with 0 only if all its checks hold.

#define CL_TARGET_OPENCL_VERSION 300
#define CL_USE_DEPRECATED_OPENCL_1_1_APIS
#define CL_USE_DEPRECATED_OPENCL_1_2_APIS
#include <CL/cl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static cl_platform_id platform;
static cl_device_id devices[8];
static cl_uint device_count;
static cl_context context;
static cl_command_queue queue;
static cl_int status;

#define CHECK(condition) \
	do { \
		if (!(condition)) { \
			fprintf(stderr, "%s:%d: %s is false\n", __FILE__, __LINE__, #condition); \
			exit(1); \
		} \
	} while (0)

#define WANT(code, call) \
	do { \
		cl_int got = (call); \
		if (got != (code)) { \
			fprintf(stderr, "%s:%d: got %d, want %s\n", __FILE__, __LINE__, got, #code); \
			exit(1); \
		} \
	} while (0)

#define OK(call) WANT(CL_SUCCESS, call)

// MAKE and REFUSE are for the calls that return an object, and take their other arguments.
#define MAKE(function, ...) ({ cl_int code; __auto_type made = function(__VA_ARGS__, &code); OK(code); made; })
#define REFUSE(code, function, ...) do { CHECK(!function(__VA_ARGS__, &status)); WANT(code, status); } while (0)

// INFO returns the answer to a query, which must have the size of the type.
#define INFO(type, function, ...) ({ type value; size_t size; OK(function(__VA_ARGS__, sizeof value, &value, &size)); CHECK(size == sizeof value); value; })
#define TEXT(function, ...) ({ static char text[65536]; OK(function(__VA_ARGS__, sizeof text, text, NULL)); text; })

#define SIZES(...) ((size_t[]){__VA_ARGS__})
#define NO_EVENTS 0, NULL, NULL
#define SET(kernel, index, value) OK(clSetKernelArg(kernel, index, sizeof(value), &(value)))
#define STATE(event) INFO(cl_int, clGetEventInfo, event, CL_EVENT_COMMAND_EXECUTION_STATUS)

// open_devices makes a context of so many devices at most, and a queue on the first.
static void open_devices(cl_uint most)
{
	OK(clGetPlatformIDs(1, &platform, NULL));
	OK(clGetDeviceIDs(platform, CL_DEVICE_TYPE_ALL, most, devices, &device_count));
	if (device_count > most)
		device_count = most;
	context = MAKE(clCreateContext, NULL, device_count, devices, NULL, NULL);
	queue = MAKE(clCreateCommandQueue, context, devices[0], CL_QUEUE_PROFILING_ENABLE);
}

static cl_program from_source(const char *source) { return MAKE(clCreateProgramWithSource, context, 1, &source, NULL); }

static const char *log_of(cl_program program) { return TEXT(clGetProgramBuildInfo, program, devices[0], CL_PROGRAM_BUILD_LOG); }

static cl_program build(const char *source, const char *options)
{
	cl_program program = from_source(source);
	if (clBuildProgram(program, 0, NULL, options, NULL, NULL) != CL_SUCCESS) {
		fprintf(stderr, "%s\n", log_of(program));
		exit(1);
	}
	return program;
}

// adder returns a kernel that adds its second argument to each element of its first.
static cl_kernel adder(void)
{
	cl_program program = build("kernel void add(global int *x, int n) { x[get_global_id(0)] += n; }", NULL);
	cl_kernel kernel = MAKE(clCreateKernel, program, "add");
	OK(clReleaseProgram(program));
	return kernel;
}

static void add(cl_command_queue on, cl_kernel kernel, cl_mem buffer, size_t count, int n, cl_event after, cl_event *event)
{
	SET(kernel, 0, buffer);
	SET(kernel, 1, n);
	OK(clEnqueueNDRangeKernel(on, kernel, 1, NULL, &count, (size_t[]){1}, after != NULL, after ? &after : NULL, event));
}

// counting returns a buffer that holds 0, 1, 2 and so on.
static cl_mem counting(size_t count)
{
	int *numbers = malloc(count * sizeof *numbers);
	for (size_t i = 0; i < count; i++)
		numbers[i] = i;
	cl_mem buffer = MAKE(clCreateBuffer, context, CL_MEM_COPY_HOST_PTR, count * sizeof *numbers, numbers);
	memset(numbers, 0xff, count * sizeof *numbers);
	free(numbers);
	return buffer;
}

static int element(cl_command_queue on, cl_mem buffer, size_t index)
{
	int value;
	OK(clEnqueueReadBuffer(on, buffer, CL_TRUE, index * sizeof value, sizeof value, &value, NO_EVENTS));
	return value;
}
