// The driver starts Go at first use, so a program may fork and set variables until then. The argument is the server.
#include <dirent.h>
#include <sys/wait.h>

#include "../check.h"

static int count_threads(void)
{
	int count = -2;
	DIR *tasks = opendir("/proc/self/task");
	while (readdir(tasks))
		count++;
	closedir(tasks);
	return count;
}

static void in_child(void (*work)(void))
{
	int ending;
	if (fork() == 0) {
		work();
		exit(0);
	}
	wait(&ending);
	CHECK(ending == 0);
}

static cl_mem buffer;

static void use_device(void)
{
	open_devices(1);
	buffer = counting(4);
	add(queue, adder(), buffer, 4, 40, NULL, NULL);
	CHECK(element(queue, buffer, 2) == 42);
}

static void be_refused(void)
{
	WANT(CL_INVALID_OPERATION, clFinish(queue));
	REFUSE(CL_INVALID_OPERATION, clCreateBuffer, context, 0, 4, NULL);
	WANT(CL_DEVICE_NOT_FOUND, clGetDeviceIDs(platform, CL_DEVICE_TYPE_ALL, 1, devices, NULL));
	OK(clReleaseMemObject(buffer));
}

int main(int count, char **arguments)
{
	OK(clGetPlatformIDs(1, &platform, NULL));
	CHECK(!strcmp(TEXT(clGetPlatformInfo, platform, CL_PLATFORM_NAME), "tofrom") && count_threads() == 1);
	setenv("TOFROM_SERVER", arguments[1], 1);
	in_child(use_device);
	use_device();
	in_child(be_refused);
	CHECK(element(queue, buffer, 3) == 43);
}
