// Constructs with nowait are tasks of LLVM's runtime.
// It needs a device.
#include "../probe.h"

static void append(int *p, int digit)
{
#pragma omp target map(p[0:1]) depend(inout: p[0]) nowait
	*p = *p * 10 + digit;
}

static void dependences_give_the_order()
{
	int x = 0, seen = 0;
#pragma omp target enter data map(to: x) depend(out: x) nowait
	for (int digit = 1; digit <= 4; digit++)
		append(&x, digit);
#pragma omp target update from(x) depend(inout: x) nowait
#pragma omp task shared(x, seen) depend(in: x)
	seen = x;
	append(&x, 5);
#pragma omp target exit data map(from: x) depend(inout: x)
	assert(seen == 1234 && x == 12345 && !present(&x));
}

// The region runs while the thread that met it goes on, and reads its data only when it runs.
static void the_host_goes_on()
{
	int x = 0;
	omp_event_handle_t gate;
#pragma omp parallel num_threads(1) shared(x)
	{
#pragma omp task detach(gate) depend(out: x)
		{
		}
		append(&x, 7);
		x = 4;
		omp_fulfill_event(gate);
		for (int now = 0; now != 47;) {
#pragma omp atomic read
			now = x;
		}
	}
}

static void many_threads()
{
	int results[8] = {};
#pragma omp parallel for num_threads(4)
	for (int i = 0; i < 8; i++) {
		append(results + i, i);
		append(results + i, 1);
	}
	for (int i = 0; i < 8; i++)
		assert(results[i] == 10 * i + 1);
}

int main()
{
	dependences_give_the_order();
	the_host_goes_on();
	many_threads();
	static int unfinished; // the program may end while regions are under way
	for (int i = 0; i < 5; i++)
		append(&unfinished, 1);
}
