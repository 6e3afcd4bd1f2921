// Between two lines of input, while the test holds up the network, it does all that must cost no round trip.
#include "../check.h"

static void meet_test(void)
{
	puts("here");
	fflush(stdout);
	CHECK(getchar() == '\n');
}

int main(void)
{
	open_devices(1);
	cl_program program = INFO(cl_program, clGetKernelInfo, adder(), CL_KERNEL_PROGRAM);
	meet_test();
	int in = 40, out = 0;
	cl_kernel kernel = MAKE(clCreateKernel, program, "add");
	cl_command_queue own = MAKE(clCreateCommandQueue, context, devices[0], 0);
	cl_mem a = MAKE(clCreateBuffer, context, 0, 4, NULL), b = counting(1);
	CHECK(INFO(size_t, clGetKernelWorkGroupInfo, kernel, devices[0], CL_KERNEL_WORK_GROUP_SIZE) > 0);
	CHECK(*TEXT(clGetDeviceInfo, devices[0], CL_DEVICE_NAME));
	add(own, kernel, b, 1, 1, NULL, NULL);
	OK(clEnqueueWriteBuffer(own, a, CL_FALSE, 0, 4, &in, NO_EVENTS));
	OK(clEnqueueBarrier(own));
	add(own, kernel, a, 1, 2, NULL, NULL);
	OK(clEnqueueCopyBuffer(own, a, b, 0, 0, 4, NO_EVENTS));
	cl_event last;
	OK(clEnqueueReadBuffer(own, b, CL_FALSE, 0, 4, &out, 0, NULL, &last));
	OK(clReleaseMemObject(a));
	OK(clReleaseMemObject(b));
	OK(clReleaseKernel(kernel));
	OK(clFlush(own));
	CHECK(STATE(last) == CL_SUBMITTED); // so nothing before it has had to wait for an answer
	meet_test();
	OK(clFinish(own));
	CHECK(out == 42);
}
