// A plain OpenCL program that times BabelStream's triad, and checks its result. Usage: triad DEVICE MIB
// The device's number counts within the first platform.
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { MOST_DEVICES = 256, ROUNDS = 11 };

static const char *source = "kernel void triad(global float *a, global const float *b, global const float *c) {"
			    "  size_t i = get_global_id(0); a[i] = b[i] + 3 * c[i]; }";

static cl_int status;

static void check(cl_int code, int line)
{
	if (code != CL_SUCCESS)
		fprintf(stderr, "triad.c:%d: OpenCL's error %d\n", line, code), exit(1);
}

#define OK(call) check(call, __LINE__)
#define MAKE(function, ...) ({ __auto_type made = function(__VA_ARGS__, &status); OK(status); made; })

static double now(void)
{
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec + 1e-9 * t.tv_nsec;
}

static int ascending(const void *a, const void *b) { return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b); }

int main(int argc, char **argv)
{
	int number = argc == 3 ? atoi(argv[1]) : -1, mib = argc == 3 ? atoi(argv[2]) : 0;
	if (number < 0 || number >= MOST_DEVICES || mib < 1)
		return fputs("usage: triad DEVICE MIB\n", stderr), 2;
	cl_platform_id platform;
	cl_device_id devices[MOST_DEVICES];
	cl_uint count;
	char name[256];
	OK(clGetPlatformIDs(1, &platform, NULL));
	OK(clGetPlatformInfo(platform, CL_PLATFORM_NAME, sizeof name, name, NULL));
	OK(clGetDeviceIDs(platform, CL_DEVICE_TYPE_ALL, MOST_DEVICES, devices, &count));
	if ((cl_uint)number >= count)
		return fprintf(stderr, "there is no device %d\n", number), 1;
	cl_context context = MAKE(clCreateContext, NULL, 1, &devices[number], NULL, NULL);
	cl_command_queue queue = MAKE(clCreateCommandQueue, context, devices[number], 0);
	cl_program program = MAKE(clCreateProgramWithSource, context, 1, &source, NULL);
	OK(clBuildProgram(program, 0, NULL, NULL, NULL, NULL));
	cl_kernel kernel = MAKE(clCreateKernel, program, "triad");

	size_t n = (size_t)mib << 18;
	float *host = malloc(n * sizeof *host);
	if (!host)
		return perror("triad"), 1;
	cl_mem arrays[3];
	for (int which = 0; which < 3; which++) {
		for (size_t i = 0; i < n; i++)
			host[i] = 1 + i % (3 + 2 * which);
		arrays[which] = MAKE(clCreateBuffer, context, CL_MEM_COPY_HOST_PTR, n * sizeof *host, host);
		OK(clSetKernelArg(kernel, which, sizeof(cl_mem), &arrays[which]));
	}
	double times[ROUNDS];
	for (int round = 0; round < ROUNDS; round++) {
		double start = now();
		OK(clEnqueueNDRangeKernel(queue, kernel, 1, NULL, &n, NULL, 0, NULL, NULL));
		OK(clFinish(queue));
		times[round] = now() - start;
	}
	OK(clEnqueueReadBuffer(queue, arrays[0], CL_TRUE, 0, n * sizeof *host, host, 0, NULL, NULL));
	for (size_t i = 0; i < n; i++)
		if (host[i] != 1 + i % 5 + 3 * (1 + i % 7))
			return printf("a[%zu]: expected %zu, got %g\n", i, 1 + i % 5 + 3 * (1 + i % 7), host[i]), 1;
	qsort(times, ROUNDS, sizeof *times, ascending);
	printf("triad %9.1f GB/s on the platform %s\n", 12e-9 * n / times[ROUNDS / 2], name);
}
