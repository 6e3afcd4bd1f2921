// The kernel finds the device's address in memory, where it means nothing without shared virtual memory.
#include <omp.h>

int main(int argc, char **)
{
	long *rows[2] = {nullptr, static_cast<long *>(omp_target_alloc(sizeof(long), omp_get_default_device()))};
#pragma omp target map(to : rows)
	*rows[argc] = 1;
}
