// An array that is too large to copy has been read when the call returns.
#include "../check.h"

int main(void)
{
	enum { count = 17 << 20 };
	open_devices(1);
	cl_mem buffer = counting(count);
	CHECK(element(queue, buffer, 1) == 1 && element(queue, buffer, count - 1) == count - 1);
	OK(clReleaseMemObject(buffer));
}
