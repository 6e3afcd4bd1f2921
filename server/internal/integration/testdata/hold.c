// Holds 6 MiB on the device, says so, and then does what the first character of its input says.
#include <stdio.h>
#include <stdlib.h>

int main(void)
{
	size_t size = 6 << 20;
	unsigned char *x = calloc(size, 1);
#pragma omp target data map(x[0:size])
	{
#pragma omp target
		x[0] = 7;
		puts("holding");
		fflush(stdout);
		switch (getchar()) {
		case 'a':
			abort();
		case 'r': // a kernel that runs away
#pragma omp target
			for (volatile unsigned char *flag = x; *flag == 7;)
				continue;
			break;
		case 'b': // results keep arriving
			for (;;) {
#pragma omp target update from(x[0:size])
			}
		}
	}
	return x[0] != 7;
}
