// One context of all devices, of which there must be as many as the argument says.
#include "../check.h"

int main(int count, char **arguments)
{
	open_devices(8);
	CHECK(device_count == (cl_uint)atoi(arguments[1]));
	cl_kernel kernel = adder();
	cl_command_queue queues[8];
	cl_mem whole = counting(1024 * device_count), parts[8];
	cl_event last = NULL;
	for (cl_uint d = 0; d < device_count; d++) {
		queues[d] = MAKE(clCreateCommandQueue, context, devices[d], 0);
		parts[d] = MAKE(clCreateSubBuffer, whole, 0, CL_BUFFER_CREATE_TYPE_REGION, &(cl_buffer_region){4096 * d, 4096});
		add(queues[d], kernel, whole, 1024 * device_count, 1, last, &last);
	}
	// Each device has a part of its own, and nothing orders them.
	for (cl_uint d = 0; d < device_count; d++)
		add(queues[d], kernel, parts[d], 1024, 10000 * (d + 1), last, NULL);
	for (cl_uint d = 0; d < device_count; d++)
		OK(clFinish(queues[d]));
	for (cl_uint d = 0; d < device_count; d++)
		CHECK(element(queue, whole, 1024 * d) == (int)(1024 * d + device_count + 10000 * (d + 1)));

	// The command that is enqueued first runs last.
	cl_mem number = counting(1);
	cl_event gate = MAKE(clCreateUserEvent, context);
	add(queues[0], kernel, number, 1, 1, gate, NULL);
	OK(clEnqueueWriteBuffer(queues[device_count - 1], number, CL_TRUE, 0, 4, &(int){41}, NO_EVENTS));
	OK(clSetUserEventStatus(gate, CL_COMPLETE));
	OK(clFinish(queues[0]));
	CHECK(element(queues[1], number, 0) == 42);

	// A command that never runs leaves the bytes where they are.
	cl_event failed = MAKE(clCreateUserEvent, context);
	OK(clSetUserEventStatus(failed, -1));
	OK(clEnqueueFillBuffer(queues[device_count - 1], number, &(int){9}, 4, 0, 4, 1, &failed, NULL));
	CHECK(element(queues[0], number, 0) == 42);

	int pixels[2][3] = {{1, 2, 3}, {4, 5, 6}}, pixel;
	cl_mem image = MAKE(clCreateImage2D, context, CL_MEM_COPY_HOST_PTR, &(cl_image_format){CL_RGBA, CL_UNSIGNED_INT8}, 3, 2, 0, pixels);
	for (cl_uint d = 0; d < device_count; d++) {
		OK(clEnqueueReadImage(queues[d], image, CL_TRUE, SIZES(1, 1, 0), SIZES(1, 1, 1), 0, 0, &pixel, NO_EVENTS));
		CHECK(pixel++ == 5 + (int)d);
		OK(clEnqueueWriteImage(queues[d], image, CL_TRUE, SIZES(1, 1, 0), SIZES(1, 1, 1), 0, 0, &pixel, NO_EVENTS));
	}
}
