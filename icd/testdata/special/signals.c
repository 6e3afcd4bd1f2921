// An ordinary handler interrupts the driver's calls many times, and at last calls exit in the middle of one.
#include <signal.h>

#include "../check.h"

static volatile sig_atomic_t done;

static void tick(int number)
{
	char scratch[96 << 10];
	memset(scratch, number, sizeof scratch);
	__asm__ volatile("" : : "r"(scratch) : "memory");
	if (done)
		exit(0);
}

static void too_late(cl_event event, cl_int reached, void *data) { _exit(1); }

int main(void)
{
	open_devices(1);
	cl_kernel kernel = adder();
	cl_mem buffer = counting(1);
	signal(SIGALRM, tick);
	ualarm(500, 500);
	for (int i = 0; i < 30000; i++)
		add(queue, kernel, buffer, 1, 1, NULL, NULL);
	printf("%d\n", element(queue, buffer, 0));

	// Exit must not call back for the commands that are left.
	ualarm(0, 0);
	cl_event never;
	add(queue, kernel, buffer, 1, 1, MAKE(clCreateUserEvent, context), &never);
	OK(clSetEventCallback(never, CL_COMPLETE, too_late, NULL));
	done = 1;
	ualarm(100000, 0);
	clFinish(queue);
	return 1;
}
