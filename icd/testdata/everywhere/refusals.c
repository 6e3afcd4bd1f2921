#include "../check.h"

static void native(void *arguments) {}

static void stale_and_wrong_handles(void)
{
	cl_mem buffer = counting(4), gone = counting(4);
	cl_kernel kernel = adder();
	add(queue, kernel, gone, 4, 1, NULL, NULL);
	OK(clReleaseMemObject(gone));
	WANT(CL_INVALID_MEM_OBJECT, clReleaseMemObject(gone));
	WANT(CL_INVALID_MEM_OBJECT, clEnqueueTask(queue, kernel, NO_EVENTS));
	WANT(CL_INVALID_COMMAND_QUEUE, clFinish((cl_command_queue)buffer));
	WANT(CL_INVALID_EVENT_WAIT_LIST, clEnqueueMarkerWithWaitList(queue, 1, (cl_event *)&buffer, NULL));
	WANT(CL_INVALID_EVENT_WAIT_LIST, clEnqueueMarkerWithWaitList(queue, 1, NULL, NULL));

	cl_context other = MAKE(clCreateContextFromType, NULL, CL_DEVICE_TYPE_DEFAULT, NULL, NULL);
	WANT(CL_INVALID_CONTEXT, clEnqueueCopyBuffer(queue, buffer, MAKE(clCreateBuffer, other, 0, 16, NULL), 0, 0, 4, NO_EVENTS));
}

static void bad_arguments(void)
{
	int host[4];
	REFUSE(CL_INVALID_BUFFER_SIZE, clCreateBuffer, context, 0, 0, NULL);
	REFUSE(CL_INVALID_BUFFER_SIZE, clCreateBuffer, context, 0, -1, NULL);
	REFUSE(CL_INVALID_VALUE, clCreateBuffer, context, CL_MEM_READ_ONLY | CL_MEM_WRITE_ONLY, 4, NULL);
	REFUSE(CL_INVALID_HOST_PTR, clCreateBuffer, context, 0, 4, host);
	cl_mem sealed = MAKE(clCreateBuffer, context, CL_MEM_READ_ONLY | CL_MEM_HOST_WRITE_ONLY, 1024, NULL);
	WANT(CL_INVALID_OPERATION, clEnqueueReadBuffer(queue, sealed, CL_TRUE, 0, 4, host, NO_EVENTS));
	WANT(CL_INVALID_VALUE, clEnqueueWriteBuffer(queue, sealed, CL_TRUE, -4, 8, host, NO_EVENTS));
	REFUSE(CL_INVALID_VALUE, clCreateSubBuffer, sealed, CL_MEM_READ_WRITE, CL_BUFFER_CREATE_TYPE_REGION, &(cl_buffer_region){0, 4});
	REFUSE(CL_MISALIGNED_SUB_BUFFER_OFFSET, clCreateSubBuffer, sealed, 0, CL_BUFFER_CREATE_TYPE_REGION, &(cl_buffer_region){4, 4});
	WANT(CL_INVALID_VALUE, clGetDeviceInfo(devices[0], CL_DEVICE_NAME, 1, host, NULL));
}

static void later_features(void)
{
	cl_ulong word;
	WANT(CL_INVALID_VALUE, clGetDeviceInfo(devices[0], CL_DEVICE_SVM_CAPABILITIES, sizeof word, &word, NULL));
	CHECK(!clSVMAlloc(context, 0, 64, 0));
	REFUSE(CL_INVALID_OPERATION, clCreatePipe, context, 0, 4, 4, NULL);
	REFUSE(CL_INVALID_OPERATION, clCreateProgramWithIL, context, &word, sizeof word);
	WANT(CL_INVALID_VALUE, clCreateSubDevices(devices[0], (cl_device_partition_property[]){CL_DEVICE_PARTITION_EQUALLY, 1, 0}, 0, NULL, &device_count));
	WANT(CL_INVALID_OPERATION, clEnqueueNativeKernel(queue, native, NULL, 0, 0, NULL, NULL, NO_EVENTS));
	cl_queue_properties on_device[] = {CL_QUEUE_PROPERTIES, CL_QUEUE_OUT_OF_ORDER_EXEC_MODE_ENABLE | CL_QUEUE_ON_DEVICE, 0};
	REFUSE(CL_INVALID_QUEUE_PROPERTIES, clCreateCommandQueueWithProperties, context, devices[0], on_device);
}

int main(void)
{
	open_devices(1);
	stale_and_wrong_handles();
	bad_arguments();
	later_features();
}
