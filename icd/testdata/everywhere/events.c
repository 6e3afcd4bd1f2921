#include <pthread.h>
#include <semaphore.h>

#include "../check.h"

static cl_kernel kernel;
static sem_t called;
static cl_int told[3];

static void note(cl_event event, cl_int reached, void *which)
{
	told[(long)which] = reached;
	CHECK(STATE(event) <= reached);
	sem_post(&called);
}

static void user_events_and_callbacks(cl_int given)
{
	cl_mem buffer = counting(4);
	cl_event gate = MAKE(clCreateUserEvent, context), added;
	add(queue, kernel, buffer, 4, 10, gate, &added);
	for (long state = CL_COMPLETE; state <= CL_SUBMITTED; state++)
		OK(clSetEventCallback(added, state, note, (void *)state));
	CHECK(STATE(gate) == CL_SUBMITTED && STATE(added) == CL_QUEUED);
	OK(clSetUserEventStatus(gate, given));
	WANT(CL_INVALID_OPERATION, clSetUserEventStatus(gate, CL_COMPLETE));
	WANT(given ? CL_EXEC_STATUS_ERROR_FOR_EVENTS_IN_WAIT_LIST : CL_SUCCESS, clWaitForEvents(1, &added));
	CHECK(STATE(gate) == given && (STATE(added) < 0) == (given < 0));
	OK(clReleaseEvent(added));
	for (int i = 0; i < 3; i++)
		sem_wait(&called);
	for (int i = 0; i < 3; i++)
		CHECK(given ? told[i] < 0 : told[i] == i);
	CHECK(element(queue, buffer, 1) == (given ? 1 : 11));
}

static void out_of_order(void)
{
	cl_queue_properties properties[] = {CL_QUEUE_PROPERTIES, CL_QUEUE_OUT_OF_ORDER_EXEC_MODE_ENABLE, 0};
	cl_command_queue any_order = MAKE(clCreateCommandQueueWithProperties, context, devices[0], properties);
	cl_mem held = counting(4), other = counting(4);
	cl_event gate = MAKE(clCreateUserEvent, context), overtaking, marker, behind;
	add(any_order, kernel, held, 4, 10, gate, NULL);
	OK(clEnqueueMarkerWithWaitList(any_order, 0, NULL, &marker));
	add(any_order, kernel, other, 4, 20, NULL, &overtaking);
	OK(clWaitForEvents(1, &overtaking));
	OK(clEnqueueBarrier(any_order));
	OK(clEnqueueCopyBuffer(any_order, held, other, 0, 0, 4, 0, NULL, &behind));
	CHECK(element(queue, other, 0) == 20 && STATE(marker) > CL_COMPLETE && STATE(behind) > CL_COMPLETE);
	OK(clSetUserEventStatus(gate, CL_COMPLETE));
	OK(clFinish(any_order));
	CHECK(element(queue, other, 0) == 10 && STATE(marker) == CL_COMPLETE);
}

// In an in-order queue, a marker's wait list holds up the commands behind it.
static void marker_in_order(void)
{
	cl_mem buffer = counting(4);
	cl_command_queue watcher = MAKE(clCreateCommandQueue, context, devices[0], 0);
	cl_event gate = MAKE(clCreateUserEvent, context);
	OK(clEnqueueMarkerWithWaitList(queue, 1, &gate, NULL));
	add(queue, kernel, buffer, 4, 10, NULL, NULL);
	CHECK(element(watcher, buffer, 0) == 0);
	OK(clSetUserEventStatus(gate, CL_COMPLETE));
	CHECK(element(queue, buffer, 0) == 10);
}

static void profiling(void)
{
	cl_mem buffer = counting(64);
	cl_event events[3];
	add(queue, kernel, buffer, 64, 1, NULL, &events[0]);
	OK(clEnqueueMarker(queue, &events[1]));
	add(queue, kernel, buffer, 64, 1, NULL, &events[2]);
	OK(clFinish(queue));
	cl_ulong times[3][4];
	for (int i = 0; i < 12; i++) {
		times[i / 4][i % 4] = INFO(cl_ulong, clGetEventProfilingInfo, events[i / 4], CL_PROFILING_COMMAND_QUEUED + i % 4);
		CHECK(i % 4 == 0 || times[i / 4][i % 4] >= times[i / 4][i % 4 - 1]);
	}
	CHECK(times[0][3] > times[0][2] && times[1][3] >= times[0][3] && times[2][2] >= times[0][3]);
	WANT(CL_PROFILING_INFO_NOT_AVAILABLE, clGetEventProfilingInfo(MAKE(clCreateUserEvent, context), CL_PROFILING_COMMAND_END, 8, times, NULL));
}

static cl_ulong end_of(cl_event event) { return INFO(cl_ulong, clGetEventProfilingInfo, event, CL_PROFILING_COMMAND_END); }

// A marker ends between its neighbours, although many results arrive at once.
static void markers_time_kernels(void)
{
	cl_mem buffer = counting(64);
	cl_event markers[100], kernels[100];
	for (int i = 0; i < 100; i++) {
		OK(clEnqueueMarker(queue, &markers[i]));
		add(queue, kernel, buffer, 64, 1, NULL, &kernels[i]);
	}
	OK(clFinish(queue));
	for (int i = 1; i < 100; i++)
		CHECK(end_of(kernels[i - 1]) <= end_of(markers[i]) && end_of(markers[i]) < end_of(kernels[i]));
}

// One failed user event ends a command, whatever else it waits for.
static void two_gates(void)
{
	cl_command_queue own = MAKE(clCreateCommandQueue, context, devices[0], 0);
	cl_event gates[] = {MAKE(clCreateUserEvent, context), MAKE(clCreateUserEvent, context)}, marker;
	OK(clEnqueueMarkerWithWaitList(own, 2, gates, &marker));
	OK(clSetUserEventStatus(gates[1], -1));
	WANT(CL_EXEC_STATUS_ERROR_FOR_EVENTS_IN_WAIT_LIST, clWaitForEvents(1, &marker));
	OK(clSetUserEventStatus(gates[0], CL_COMPLETE));
}

// The mapped bytes last until the unmap has run, even if the buffer is released before that.
static void write_from_a_map(void)
{
	cl_mem from = counting(4), to = MAKE(clCreateBuffer, context, 0, 16, NULL);
	int *mapped = MAKE(clEnqueueMapBuffer, queue, from, CL_TRUE, CL_MAP_READ, 0, 16, NO_EVENTS);
	cl_event gate = MAKE(clCreateUserEvent, context);
	OK(clEnqueueWriteBuffer(queue, to, CL_FALSE, 0, 16, mapped, 1, &gate, NULL));
	OK(clEnqueueUnmapMemObject(queue, from, mapped, NO_EVENTS));
	OK(clReleaseMemObject(from));
	OK(clSetUserEventStatus(gate, CL_COMPLETE));
	CHECK(element(queue, to, 3) == 3);
}

static void *work_in_thread(void *total)
{
	cl_kernel own = MAKE(clCreateKernel, INFO(cl_program, clGetKernelInfo, kernel, CL_KERNEL_PROGRAM), "add");
	for (int i = 0; i < 25; i++) {
		cl_mem scratch = counting(2);
		add(queue, own, scratch, 2, i, NULL, NULL);
		add(queue, own, total, 1, 1, NULL, NULL);
		CHECK(element(queue, scratch, 1) == i + 1);
		OK(clReleaseMemObject(scratch));
	}
	return NULL;
}

static void many_threads(void)
{
	pthread_t threads[8];
	cl_mem total = counting(1);
	for (int i = 0; i < 8; i++)
		pthread_create(&threads[i], NULL, work_in_thread, total);
	for (int i = 0; i < 8; i++)
		pthread_join(threads[i], NULL);
	CHECK(element(queue, total, 0) == 200);
}

int main(void)
{
	open_devices(1);
	sem_init(&called, 0, 0);
	kernel = adder();
	user_events_and_callbacks(CL_COMPLETE);
	user_events_and_callbacks(-77);
	out_of_order();
	marker_in_order();
	profiling();
	markers_time_kernels();
	two_gates();
	write_from_a_map();
	many_threads();
}
