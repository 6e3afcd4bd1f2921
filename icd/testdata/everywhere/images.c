#include "../check.h"

static const cl_image_format bytes = {CL_RGBA, CL_UNSIGNED_INT8}, floats = {CL_RGBA, CL_FLOAT};

static const char *source =
	"kernel void transpose(read_only image2d_t in, write_only image2d_t out, sampler_t how) {"
	"	int2 at = (int2)(get_global_id(0), get_global_id(1));"
	"	write_imageui(out, at.yx, read_imageui(in, how, at + (int2)(1, 0))); }"
	"kernel void gather(read_only image1d_buffer_t in, global uint *out) { *out = read_imageui(in, 2).x; }";

static cl_program program;

static void kernels_and_samplers(void)
{
	cl_uint pixels[3][8], out[5][3];
	for (int i = 0; i < 24; i++)
		pixels[i / 8][i % 8] = i;
	cl_mem in = MAKE(clCreateImage2D, context, CL_MEM_READ_ONLY | CL_MEM_COPY_HOST_PTR, &bytes, 5, 3, sizeof pixels[0], pixels);
	cl_mem turned = MAKE(clCreateImage2D, context, CL_MEM_WRITE_ONLY, &bytes, 3, 5, 0, NULL);
	cl_sampler sampler = MAKE(clCreateSampler, context, CL_FALSE, CL_ADDRESS_CLAMP_TO_EDGE, CL_FILTER_NEAREST);
	cl_kernel kernel = MAKE(clCreateKernel, program, "transpose");
	cl_mem buffer = counting(4);
	WANT(CL_INVALID_MEM_OBJECT, clSetKernelArg(kernel, 0, sizeof buffer, &buffer));
	WANT(CL_INVALID_ARG_VALUE, clSetKernelArg(kernel, 0, sizeof turned, &turned));
	WANT(CL_INVALID_SAMPLER, clSetKernelArg(kernel, 2, sizeof in, &in));
	SET(kernel, 0, in);
	SET(kernel, 1, turned);
	SET(kernel, 2, sampler);
	OK(clEnqueueNDRangeKernel(queue, kernel, 2, NULL, SIZES(5, 3), NULL, NO_EVENTS));
	OK(clEnqueueReadImage(queue, turned, CL_TRUE, SIZES(0, 0, 0), SIZES(3, 5, 1), 0, 0, out, NO_EVENTS));
	CHECK(out[0][0] == 1 && out[2][1] == 11 && out[3][2] == 20 && out[4][2] == 20);
	WANT(CL_INVALID_VALUE, clEnqueueReadImage(queue, turned, CL_TRUE, SIZES(1, 0, 0), SIZES(3, 5, 1), 0, 0, out, NO_EVENTS));
}

static void copies(cl_mem_object_type type, size_t rows, size_t slices)
{
	cl_image_desc description = {type, 6, rows, slices, type == CL_MEM_OBJECT_IMAGE1D_ARRAY ? rows : slices};
	cl_mem a = MAKE(clCreateImage, context, 0, &bytes, &description, NULL), b = MAKE(clCreateImage, context, 0, &bytes, &description, NULL);
	size_t count = 6 * rows * slices, *corner = SIZES(4, rows - 1, slices - 1), *zero = SIZES(0, 0, 0), row, slice;
	cl_mem numbers = counting(count);
	OK(clEnqueueCopyBufferToImage(queue, numbers, a, 0, zero, SIZES(6, rows, slices), NO_EVENTS));
	OK(clEnqueueFillImage(queue, b, (cl_uint[]){9, 0, 0, 0}, zero, SIZES(6, rows, slices), NO_EVENTS));
	OK(clEnqueueCopyImage(queue, a, b, SIZES(4, 0, 0), zero, SIZES(2, rows, slices), NO_EVENTS));
	int *view = MAKE(clEnqueueMapImage, queue, b, CL_TRUE, CL_MAP_WRITE, corner, SIZES(2, 1, 1), &row, &slice, NO_EVENTS);
	CHECK(view[0] == 9 && row == 24 && slice == INFO(size_t, clGetImageInfo, b, CL_IMAGE_SLICE_PITCH));
	view[1] = 77;
	OK(clEnqueueUnmapMemObject(queue, b, view, NO_EVENTS));
	OK(clEnqueueCopyImageToBuffer(queue, b, numbers, zero, SIZES(6, rows, slices), 0, NO_EVENTS));
	CHECK(element(queue, numbers, count - 5) == (int)count - 1 && element(queue, numbers, count - 2) == 9 && element(queue, numbers, count - 1) == 77);
}

static void image_of_a_buffer(void)
{
	cl_mem buffer = counting(8), result = counting(1);
	cl_mem image = MAKE(clCreateImage, context, CL_MEM_READ_ONLY, &bytes, &(cl_image_desc){CL_MEM_OBJECT_IMAGE1D_BUFFER, 8, .buffer = buffer}, NULL);
	cl_kernel kernel = MAKE(clCreateKernel, program, "gather");
	SET(kernel, 0, image);
	SET(kernel, 1, result);
	OK(clEnqueueTask(queue, kernel, NO_EVENTS));
	CHECK(element(queue, result, 0) == 2);
	OK(clEnqueueWriteBuffer(queue, buffer, CL_TRUE, 8, 4, &(int){42}, NO_EVENTS));
	OK(clReleaseMemObject(buffer));
	OK(clEnqueueTask(queue, kernel, NO_EVENTS));
	OK(clReleaseMemObject(image));
	CHECK(element(queue, result, 0) == 42);
}

static void refusals(void)
{
	size_t widest = INFO(size_t, clGetDeviceInfo, devices[0], CL_DEVICE_IMAGE2D_MAX_WIDTH);
	REFUSE(CL_INVALID_IMAGE_SIZE, clCreateImage2D, context, 0, &bytes, widest + 1, 1, 0, NULL);
	REFUSE(CL_INVALID_IMAGE_FORMAT_DESCRIPTOR, clCreateImage2D, context, 0, &(cl_image_format){CL_RGB, CL_FLOAT}, 4, 4, 0, NULL);
	REFUSE(CL_INVALID_IMAGE_DESCRIPTOR, clCreateImage, context, 0, &bytes, &(cl_image_desc){CL_MEM_OBJECT_BUFFER, 4}, NULL);
	cl_mem a = MAKE(clCreateImage2D, context, 0, &bytes, 4, 4, 0, NULL), b = MAKE(clCreateImage2D, context, 0, &floats, 4, 4, 0, NULL);
	WANT(CL_IMAGE_FORMAT_MISMATCH, clEnqueueCopyImage(queue, a, b, SIZES(0, 0, 0), SIZES(0, 0, 0), SIZES(1, 1, 1), NO_EVENTS));
	WANT(CL_MEM_COPY_OVERLAP, clEnqueueCopyImage(queue, a, a, SIZES(0, 0, 0), SIZES(1, 1, 0), SIZES(2, 2, 1), NO_EVENTS));
	WANT(CL_INVALID_MEM_OBJECT, clEnqueueReadBuffer(queue, a, CL_TRUE, 0, 4, &status, NO_EVENTS));
}

int main(void)
{
	open_devices(1);
	program = build(source, NULL);
	kernels_and_samplers();
	copies(CL_MEM_OBJECT_IMAGE1D, 1, 1);
	copies(CL_MEM_OBJECT_IMAGE1D_ARRAY, 3, 1);
	copies(CL_MEM_OBJECT_IMAGE2D, 3, 1);
	copies(CL_MEM_OBJECT_IMAGE2D_ARRAY, 3, 2);
	copies(CL_MEM_OBJECT_IMAGE3D, 3, 2);
	image_of_a_buffer();
	refusals();
}
