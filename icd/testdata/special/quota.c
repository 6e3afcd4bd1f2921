// The tenant's quota is 8 MiB.
#include "../check.h"

int main(void)
{
	open_devices(1);
	CHECK(INFO(cl_ulong, clGetDeviceInfo, devices[0], CL_DEVICE_GLOBAL_MEM_SIZE) == 8 << 20);
	cl_kernel kernel = adder();
	cl_mem first = counting(5 << 18);
	REFUSE(CL_MEM_OBJECT_ALLOCATION_FAILURE, clCreateBuffer, context, 0, 5 << 20, NULL);
	REFUSE(CL_MEM_OBJECT_ALLOCATION_FAILURE, clCreateImage2D, context, 0, &(cl_image_format){CL_RGBA, CL_UNORM_INT8}, 1024, 1280, 0, NULL);
	REFUSE(CL_MEM_OBJECT_ALLOCATION_FAILURE, clCreateBuffer, context, CL_MEM_COPY_HOST_PTR, 65 << 20, calloc(65, 1 << 20));
	CHECK(element(queue, first, 7) == 7);
	OK(clReleaseMemObject(first));

	// Released memory makes room, even if the program never waits, and while other commands wait for the program.
	cl_mem held = counting(1);
	add(MAKE(clCreateCommandQueue, context, devices[0], 0), kernel, held, 1, 1, MAKE(clCreateUserEvent, context), NULL);
	OK(clReleaseMemObject(held));
	cl_mem total = counting(1);
	for (int i = 0; i < 20; i++) {
		cl_mem scratch = MAKE(clCreateBuffer, context, 0, 5 << 20, NULL);
		OK(clEnqueueCopyBuffer(queue, total, scratch, 0, 0, 4, NO_EVENTS));
		add(queue, kernel, scratch, 1, 1, NULL, NULL);
		OK(clEnqueueCopyBuffer(queue, scratch, total, 0, 0, 4, NO_EVENTS));
		OK(clReleaseMemObject(scratch));
	}
	CHECK(element(queue, total, 0) == 20);
}
