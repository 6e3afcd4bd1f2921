#include "../check.h"

// run returns what a program's kernel k stores.
static int run(cl_program program)
{
	cl_kernel kernel = MAKE(clCreateKernel, program, "k");
	cl_mem result = counting(1);
	SET(kernel, 0, result);
	OK(clEnqueueTask(queue, kernel, NO_EVENTS));
	WANT(CL_INVALID_OPERATION, clBuildProgram(program, 0, NULL, NULL, NULL, NULL));
	OK(clReleaseKernel(kernel));
	return element(queue, result, 0);
}

static cl_program through_binary(cl_program program)
{
	size_t size = INFO(size_t, clGetProgramInfo, program, CL_PROGRAM_BINARY_SIZES);
	unsigned char *binary = malloc(size);
	OK(clGetProgramInfo(program, CL_PROGRAM_BINARIES, sizeof binary, &binary, NULL));
	size_t less = size - 1;
	REFUSE(CL_INVALID_BINARY, clCreateProgramWithBinary, context, 1, devices, &less, (const unsigned char **)&binary, NULL);
	return MAKE(clCreateProgramWithBinary, context, 1, devices, &size, (const unsigned char **)&binary, NULL);
}

// The header lies in the current folder, which no worker can read, and is gone when the binary is built.
static void includes_and_binaries(void)
{
	FILE *header = fopen("my value.h", "w");
	fputs("#define VALUE (BASE + 2)\n", header);
	fclose(header);
	cl_program program = build("#include NAME\nkernel void k(global int *x) { *x = VALUE; }", "-I . -D BASE=40 '-DNAME=\"my value.h\"'");
	unlink("my value.h");
	CHECK(run(program) == 42);
	program = through_binary(program);
	REFUSE(CL_INVALID_PROGRAM_EXECUTABLE, clCreateKernel, program, "k");
	OK(clBuildProgram(program, 0, NULL, NULL, NULL, NULL));
	CHECK(run(program) == 42);
}

static void compile_and_link(void)
{
	cl_program header = from_source("int twice(int);"), function = from_source("int twice(int n) { return N * n; }");
	cl_program caller = from_source("#include \"lib/twice.h\"\nkernel void k(global int *x) { *x = twice(N); }");
	OK(clCompileProgram(function, 0, NULL, "-DN=2", 0, NULL, NULL, NULL, NULL));
	OK(clCompileProgram(caller, 0, NULL, "-DN=21", 1, &header, (const char *[]){"lib/twice.h"}, NULL, NULL));
	cl_program library = through_binary(MAKE(clLinkProgram, context, 0, NULL, "-create-library", 1, &function, NULL, NULL));
	CHECK(INFO(cl_uint, clGetProgramBuildInfo, library, devices[0], CL_PROGRAM_BINARY_TYPE) == CL_PROGRAM_BINARY_TYPE_LIBRARY);
	CHECK(run(MAKE(clLinkProgram, context, 0, NULL, NULL, 2, (cl_program[]){caller, library}, NULL, NULL)) == 42);
	REFUSE(CL_INVALID_OPERATION, clLinkProgram, context, 0, NULL, NULL, 2, (cl_program[]){caller, header}, NULL, NULL);
	REFUSE(CL_INVALID_LINKER_OPTIONS, clLinkProgram, context, 0, NULL, "-o x", 1, &caller, NULL, NULL);
}

static void failures(void)
{
	cl_program program = from_source("\n\nkernel void k(void) { no_such_name = 1; }");
	WANT(CL_BUILD_PROGRAM_FAILURE, clBuildProgram(program, 0, NULL, NULL, NULL, NULL));
	CHECK(strstr(log_of(program), "no_such_name") && strstr(log_of(program), ":3:"));
	CHECK(INFO(cl_int, clGetProgramBuildInfo, program, devices[0], CL_PROGRAM_BUILD_STATUS) == CL_BUILD_ERROR);
	WANT(CL_COMPILE_PROGRAM_FAILURE, clCompileProgram(program, 0, NULL, NULL, 0, NULL, NULL, NULL, NULL));
	WANT(CL_INVALID_BUILD_OPTIONS, clBuildProgram(program, 0, NULL, "-fplugin=x.so", NULL, NULL));
	CHECK(strstr(log_of(program), "-fplugin"));
}

static void kernels(void)
{
	cl_program program = build(
		"typedef struct { char c; long l; } pair;"
		"kernel __attribute__((reqd_work_group_size(2, 1, 1))) void k(global int *x, pair p, local int *scratch) {"
		"	scratch[get_local_id(0)] = p.c + p.l + get_global_id(0); barrier(CLK_LOCAL_MEM_FENCE);"
		"	if (get_local_id(0) == 0) printf(\"printed %d\\n\", *x = scratch[1]); }",
		"-cl-kernel-arg-info");
	cl_kernel kernel;
	OK(clCreateKernelsInProgram(program, 1, &kernel, NULL));
	REFUSE(CL_INVALID_KERNEL_NAME, clCreateKernel, program, "other");
	CHECK(!strcmp(TEXT(clGetKernelArgInfo, kernel, 2, CL_KERNEL_ARG_TYPE_NAME), "int*"));
	struct { cl_char c; cl_long l; } pair = {1, 30};
	cl_mem result = counting(1);
	SET(kernel, 0, result);
	WANT(CL_INVALID_ARG_SIZE, clSetKernelArg(kernel, 1, 9, &pair));
	WANT(CL_INVALID_ARG_VALUE, clSetKernelArg(kernel, 2, 8, &pair));
	WANT(CL_INVALID_ARG_INDEX, clSetKernelArg(kernel, 3, 8, &pair));
	SET(kernel, 1, pair);
	WANT(CL_INVALID_KERNEL_ARGS, clEnqueueNDRangeKernel(queue, kernel, 1, NULL, SIZES(2), SIZES(2), NO_EVENTS));
	OK(clSetKernelArg(kernel, 2, 1ul << 50, NULL));
	WANT(CL_OUT_OF_RESOURCES, clEnqueueNDRangeKernel(queue, kernel, 1, NULL, SIZES(2), SIZES(2), NO_EVENTS));
	OK(clSetKernelArg(kernel, 2, 8, NULL));
	CHECK(INFO(cl_ulong, clGetKernelWorkGroupInfo, kernel, NULL, CL_KERNEL_LOCAL_MEM_SIZE) >= 8);
	WANT(CL_INVALID_WORK_GROUP_SIZE, clEnqueueNDRangeKernel(queue, kernel, 1, NULL, SIZES(4), SIZES(4), NO_EVENTS));
	WANT(CL_INVALID_WORK_DIMENSION, clEnqueueNDRangeKernel(queue, kernel, 4, NULL, SIZES(2, 1, 1, 1), NULL, NO_EVENTS));
	WANT(CL_INVALID_GLOBAL_OFFSET, clEnqueueNDRangeKernel(queue, kernel, 1, SIZES(-1), SIZES(2), SIZES(2), NO_EVENTS));
	OK(clEnqueueNDRangeKernel(queue, kernel, 1, SIZES(10), SIZES(2), SIZES(2), NO_EVENTS));
	OK(clReleaseKernel(kernel));
	OK(clReleaseProgram(program));
	CHECK(element(queue, result, 0) == 42);
}

// It prints: printed 42
int main(void)
{
	open_devices(1);
	includes_and_binaries();
	compile_and_link();
	failures();
	kernels();
}
