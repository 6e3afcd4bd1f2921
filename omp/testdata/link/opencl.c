// steps.c and matrix.c as an OpenCL program, for a peer that has no OpenMP. The argument names one of them.
// It waits only where it needs a result, as a practised author's would.
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *source =
	"kernel void flow(global double *u, global double *flux) { int i = get_global_id(0); flux[i] = 0.25 * (u[i + 1] - u[i]); }\n"
	"kernel void spread(global double *u, global double *flux) { int i = get_global_id(0); if (i) u[i] += flux[i] - flux[i - 1]; }\n"
	"kernel void cool(global double *u, global double *flux) { int i = get_global_id(0); if (i) u[i] *= 0.999; }\n"
	"kernel void invert(global ulong *a, int first) { int i = first + get_global_id(0); a[i] = ~a[i]; }\n";

static cl_context context;
static cl_command_queue queue;
static cl_program program;
static cl_int status;

static void require(int holds, int line)
{
	if (!holds) {
		printf("line %d has failed; the latest status is %d\n", line, status);
		exit(1);
	}
}

#define REQUIRE(holds) require(holds, __LINE__)
#define CALL(call) REQUIRE((status = call) == CL_SUCCESS)
#define CREATE(name, ...) ({ __auto_type made = clCreate##name(__VA_ARGS__, &status); REQUIRE(status == CL_SUCCESS); made; })

enum { cells = 1 << 19, waves = 1 << 12, probe = 64 };

static int is_right(double value, int i, int step)
{
	double half = sin(M_PI * waves / cells / 2);
	return fabs(value - pow(0.999 * (1 - half * half), step) * sin(M_PI * waves * i / cells)) < 1e-9;
}

static void steps(void)
{
	size_t items = cells, size = (cells + 1) * sizeof(double);
	double *u = malloc(size);
	for (int i = 0; i <= cells; i++)
		u[i] = sin(M_PI * waves * i / cells);
	cl_mem heat = CREATE(Buffer, context, CL_MEM_READ_WRITE, size, NULL), flux = CREATE(Buffer, context, CL_MEM_READ_WRITE, size, NULL);
	cl_kernel kernels[] = {CREATE(Kernel, program, "flow"), CREATE(Kernel, program, "spread"), CREATE(Kernel, program, "cool")};
	for (int k = 0; k < 3; k++) {
		CALL(clSetKernelArg(kernels[k], 0, sizeof heat, &heat));
		CALL(clSetKernelArg(kernels[k], 1, sizeof flux, &flux));
	}
	CALL(clEnqueueWriteBuffer(queue, heat, CL_FALSE, 0, size, u, 0, NULL, NULL));
	for (int step = 1; step <= 400; step++) {
		for (int k = 0; k < 3; k++)
			CALL(clEnqueueNDRangeKernel(queue, kernels[k], 1, NULL, &items, NULL, 0, NULL, NULL));
		if (step % 100 == 0) {
			double value;
			CALL(clEnqueueReadBuffer(queue, heat, CL_TRUE, probe * sizeof value, sizeof value, &value, 0, NULL, NULL));
			REQUIRE(is_right(value, probe, step));
		}
	}
	CALL(clEnqueueReadBuffer(queue, heat, CL_TRUE, 0, size, u, 0, NULL, NULL));
	for (int i = 0; i <= cells; i += 101)
		REQUIRE(is_right(u[i], i, 400));
}

static uint64_t next(uint64_t x)
{
	x ^= x << 13;
	x ^= x >> 7;
	return x ^ x << 17;
}

static void matrix(void)
{
	enum { n = 2048, count = 30, gap = 67 };
	size_t items = n, size = n * n * sizeof(uint64_t);
	uint64_t *a = malloc(size), x = 1;
	for (int i = 0; i < n * n; i++)
		a[i] = x = next(x);
	cl_mem buffer = CREATE(Buffer, context, CL_MEM_READ_WRITE, size, NULL);
	cl_kernel invert = CREATE(Kernel, program, "invert");
	CALL(clSetKernelArg(invert, 0, sizeof buffer, &buffer));
	for (int step = 0; step < count; step++) {
		int first = step * gap * n;
		CALL(clSetKernelArg(invert, 1, sizeof first, &first));
		CALL(clEnqueueWriteBuffer(queue, buffer, CL_FALSE, 0, size, a, 0, NULL, NULL));
		CALL(clEnqueueNDRangeKernel(queue, invert, 1, NULL, &items, NULL, 0, NULL, NULL));
		CALL(clEnqueueReadBuffer(queue, buffer, CL_TRUE, 0, size, a, 0, NULL, NULL));
	}
	x = 1;
	for (int i = 0; i < n * n; i++) {
		int row = i / n;
		x = next(x);
		REQUIRE(a[i] == (row % gap == 0 && row / gap < count ? ~x : x));
	}
}

int main(int argc, char **argv)
{
	cl_platform_id platform;
	cl_device_id device;
	REQUIRE(argc == 2);
	CALL(clGetPlatformIDs(1, &platform, NULL));
	CALL(clGetDeviceIDs(platform, CL_DEVICE_TYPE_ALL, 1, &device, NULL));
	context = CREATE(Context, NULL, 1, &device, NULL, NULL);
	queue = CREATE(CommandQueue, context, device, 0);
	program = CREATE(ProgramWithSource, context, 1, &source, NULL);
	CALL(clBuildProgram(program, 1, &device, "", NULL, NULL));
	(strcmp(argv[1], "steps") ? matrix : steps)();
}
