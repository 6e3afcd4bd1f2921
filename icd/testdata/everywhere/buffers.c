#include "../check.h"

static cl_kernel kernel;

static void sub_buffers(void)
{
	cl_mem whole = counting(1024);
	cl_mem part = MAKE(clCreateSubBuffer, whole, 0, CL_BUFFER_CREATE_TYPE_REGION, &(cl_buffer_region){1024, 512});
	CHECK(INFO(cl_mem, clGetMemObjectInfo, part, CL_MEM_ASSOCIATED_MEMOBJECT) == whole);
	CHECK(INFO(size_t, clGetMemObjectInfo, part, CL_MEM_OFFSET) == 1024);
	add(queue, kernel, part, 128, 1000, NULL, NULL);
	CHECK(element(queue, whole, 255) == 255 && element(queue, whole, 256) == 1256 && element(queue, whole, 384) == 384);
	WANT(CL_MEM_COPY_OVERLAP, clEnqueueCopyBuffer(queue, whole, part, 1028, 0, 8, NO_EVENTS));
	OK(clReleaseMemObject(whole));
	CHECK(element(queue, part, 127) == 1383);
	OK(clReleaseMemObject(part));
}

// The last row ends with the buffer, which holds less than a whole pitch of it.
static void rectangles(void)
{
	cl_mem grid = counting(2 * 10 + 7);
	int host[4][5] = {{0}};
	OK(clEnqueueReadBufferRect(queue, grid, CL_TRUE, SIZES(16, 1, 0), SIZES(4, 1, 0), SIZES(12, 2, 1), 40, 0, 20, 0, host, NO_EVENTS));
	CHECK(host[1][0] == 0 && host[1][1] == 14 && host[1][3] == 16 && host[1][4] == 0 && host[2][3] == 26 && host[3][1] == 0);
	OK(clEnqueueWriteBufferRect(queue, grid, CL_FALSE, SIZES(0, 0, 0), SIZES(4, 1, 0), SIZES(8, 2, 1), 40, 0, 20, 0, host, NO_EVENTS));
	CHECK(element(queue, grid, 1) == 15 && element(queue, grid, 2) == 2 && element(queue, grid, 10) == 24);

	// These two interleave, and share no byte.
	OK(clEnqueueCopyBufferRect(queue, grid, grid, SIZES(0, 0, 0), SIZES(8, 0, 0), SIZES(8, 2, 1), 40, 0, 40, 0, NO_EVENTS));
	CHECK(element(queue, grid, 3) == 15 && element(queue, grid, 12) == 24 && element(queue, grid, 14) == 14);
	WANT(CL_MEM_COPY_OVERLAP, clEnqueueCopyBufferRect(queue, grid, grid, SIZES(0, 0, 0), SIZES(4, 1, 0), SIZES(8, 2, 1), 40, 0, 40, 0, NO_EVENTS));
	WANT(CL_INVALID_VALUE, clEnqueueReadBufferRect(queue, grid, CL_TRUE, SIZES(20, 1, 0), SIZES(0, 0, 0), SIZES(12, 2, 1), 40, 0, 0, 0, host, NO_EVENTS));
	WANT(CL_INVALID_VALUE, clEnqueueReadBufferRect(queue, grid, CL_TRUE, SIZES(0, 1ul << 61, 0), SIZES(0, 0, 0), SIZES(4, 1, 1), 8, 0, 0, 0, host, NO_EVENTS));
}

static void fills(void)
{
	cl_mem buffer = counting(64);
	int pattern[4] = {7, 8, 9, 10};
	OK(clEnqueueFillBuffer(queue, buffer, pattern, 16, 16, 32, NO_EVENTS));
	pattern[0] = -1;
	CHECK(element(queue, buffer, 3) == 3 && element(queue, buffer, 8) == 7 && element(queue, buffer, 11) == 10 && element(queue, buffer, 12) == 12);
	WANT(CL_INVALID_VALUE, clEnqueueFillBuffer(queue, buffer, pattern, 12, 0, 24, NO_EVENTS));
	WANT(CL_INVALID_VALUE, clEnqueueFillBuffer(queue, buffer, pattern, 16, 8, 16, NO_EVENTS));
}

static void maps(void)
{
	cl_mem buffer = counting(64);
	int *view = MAKE(clEnqueueMapBuffer, queue, buffer, CL_TRUE, CL_MAP_READ | CL_MAP_WRITE, 40, 8, NO_EVENTS);
	CHECK(view[1] == 11 && INFO(cl_uint, clGetMemObjectInfo, buffer, CL_MEM_MAP_COUNT) == 1);
	view[0] = -5;
	WANT(CL_INVALID_VALUE, clEnqueueUnmapMemObject(queue, buffer, view + 1, NO_EVENTS));
	OK(clEnqueueUnmapMemObject(queue, buffer, view, NO_EVENTS));
	view = MAKE(clEnqueueMapBuffer, queue, buffer, CL_TRUE, CL_MAP_WRITE_INVALIDATE_REGION, 44, 4, NO_EVENTS);
	view[0] = -6;
	OK(clEnqueueUnmapMemObject(queue, buffer, view, NO_EVENTS));
	CHECK(element(queue, buffer, 10) == -5 && element(queue, buffer, 11) == -6 && element(queue, buffer, 12) == 12);
}

static int destructions;

static void destroyed(cl_mem buffer, void *order) { destructions = 10 * destructions + (long)order; }

static void host_pointers(void)
{
	int own[64];
	cl_mem buffer = MAKE(clCreateBuffer, context, CL_MEM_USE_HOST_PTR, sizeof own, own);
	for (int i = 0; i < 64; i++)
		own[i] = i;
	add(queue, kernel, buffer, 64, 100, NULL, NULL);
	int *view = MAKE(clEnqueueMapBuffer, queue, buffer, CL_TRUE, CL_MAP_READ, 8, 8, NO_EVENTS);
	CHECK(view == own + 2 && own[3] == 103);
	OK(clEnqueueUnmapMemObject(queue, buffer, view, NO_EVENTS));
	OK(clSetMemObjectDestructorCallback(buffer, destroyed, (void *)1));
	OK(clSetMemObjectDestructorCallback(buffer, destroyed, (void *)2));
	OK(clFinish(queue));
	OK(clReleaseMemObject(buffer));
	CHECK(destructions == 21);
}

// A write must see what an earlier read of its queue has put in the same host memory.
static void through_the_host(size_t count)
{
	cl_mem from = counting(count), to = MAKE(clCreateBuffer, context, 0, count * sizeof(int), NULL);
	int *between = calloc(count, sizeof *between);
	OK(clEnqueueReadBuffer(queue, from, CL_FALSE, 0, count * sizeof(int), between, NO_EVENTS));
	OK(clReleaseMemObject(from));
	OK(clEnqueueWriteBuffer(queue, to, CL_FALSE, 0, count * sizeof(int), between, NO_EVENTS));
	CHECK(element(queue, to, count - 1) == (int)count - 1);
}

int main(void)
{
	open_devices(1);
	kernel = adder();
	sub_buffers();
	rectangles();
	fills();
	maps();
	host_pointers();
	through_the_host(100);
	through_the_host(600000);
}
