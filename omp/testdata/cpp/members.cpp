// Regions that use members which Clang leaves out of its maps.
#include <cassert>

struct Base {
	double scale = 2;
	double scaled(double x) const { return x * scale; }
};

struct Field : Base {
	double *values;
	int count = 10, calls = 0;
	double table[4] = {1, 2, 3, 4};
	double window[100] = {};

	__attribute__((noinline)) double looked_up(int i) const { return table[i % 4]; }
	void note() { calls++; }

	// Only the methods use the other members.
	void run()
	{
#pragma omp target teams distribute parallel for map(values[0:count])
		for (int i = 0; i < count; i++) {
			values[i] = scaled(values[i]) + looked_up(i);
			if (i == 0)
				note();
		}
	}

	// The data region has mapped just the section, so the region must ask for no more.
	void in_a_window(int first)
	{
#pragma omp target data map(window[first:10])
#pragma omp target map(window[first:10])
		for (int i = first; i < first + 10; i++)
			window[i] = first == 0 ? window[0] : i;
	}

	double backwards(int i) const { return (table + 3)[-i]; }
	void reverse()
	{
#pragma omp target teams distribute parallel for map(values[0:4])
		for (int i = 0; i < 4; i++)
			values[i] = backwards(i);
	}
};

struct Plain {
	double factor;
	double *x;
	int only_in, only_out;
};

int main()
{
	double a[10];
	for (double &x : a)
		x = 1;
	Field f;
	f.values = a;
	f.run();
	assert(a[0] == 3 && a[7] == 6 && f.calls == 1 && f.values == a);
	f.in_a_window(40);
	assert(f.window[39] == 0 && f.window[49] == 49);

	Plain p{2, a, 5, 0};
#pragma omp target teams distribute parallel for map(p.x[0:10])
	for (int i = 0; i < 10; i++)
		p.x[i] *= p.factor;
	assert(a[0] == 6 && p.x == a);
#pragma omp target map(from: p.only_out)
	p.only_out = p.only_in + p.factor;
	assert(p.only_out == 7);

	// Which object the region reads is known only when it runs.
	Plain other{3, a, 9, 0};
#pragma omp target map(tofrom: p.only_out, other.only_out)
	{
		const Plain *lesser = p.only_out > other.only_out ? &other : &p;
		p.only_out = lesser->only_in;
	}
	assert(p.only_out == 9);

	f.reverse();
	assert(a[0] == 4 && a[3] == 1);

	// A plain array is no struct, so an element that is neither mapped nor reached does not matter.
	for (int first = 0; first < 10; first += 5) {
#pragma omp target data map(a[first:5])
#pragma omp target
		a[first + 1] = first == 0 ? a[0] : 1;
	}
	assert(a[1] == 4 && a[6] == 1);
}
