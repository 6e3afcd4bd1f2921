// Counts, ranges, updates and device addresses, through the calls that Clang makes.
// It needs a device.
#include <cstdint>
#include <initializer_list>

#include "../probe.h"

static void counts()
{
	int a[2] = {1, 2};
#pragma omp target enter data map(to: a)
	a[0] = 10;
#pragma omp target enter data map(to: a)
	assert(peek(a) == 1);
#pragma omp target enter data map(always, to: a)
	assert(peek(a) == 10);
	poke(a, 20);
#pragma omp target exit data map(from: a)
	assert(a[0] == 10);
#pragma omp target exit data map(always, from: a)
	assert(a[0] == 20 && present(a));
	poke(a, 30), poke(a + 1, 31);
#pragma omp target exit data map(from: a[1:1])
	assert(a[0] == 20 && a[1] == 31 && !present(a));
#pragma omp target exit data map(from: a)
	assert(a[0] == 20);
}

static void storage_named_twice()
{
	int x = 1;
#pragma omp target enter data map(alloc: x) map(to: x)
	assert(peek(&x) == 1);
#pragma omp target enter data map(to: x)
	poke(&x, 2);
#pragma omp target exit data map(delete: x) map(from: x)
	assert(x == 2 && !present(&x));
#pragma omp target data map(ompx_hold, close, tofrom: x)
	{
#pragma omp target exit data map(delete: x)
#pragma omp target data map(present, tofrom: x)
		poke(&x, 3);
		assert(x == 2);
	}
	assert(x == 3 && !present(&x));
}

struct Record {
	char tag;
	int first, skipped[20], last;
};

static void members_share_a_block()
{
	Record r{};
#pragma omp target data map(r.first, r.last)
	{
		auto on_device = [](int &member) { return static_cast<int *>(omp_get_mapped_ptr(&member, 0)); };
		assert(on_device(r.last) - on_device(r.first) == 21 && !present(&r.tag));
		poke(&r.last, 5), poke(r.skipped, 6);
	}
	assert(r.last == 5 && r.skipped[0] == 0 && !present(&r.first));
}

static void strided_updates(int step, int row)
{
	int grid[6][8] = {}, *flat = grid[0];
	Record r{};
#pragma omp target data map(to: grid, r)
	{
		for (int i = 0; i < 48; i++)
			flat[i] = r.skipped[i % 20] = 1;
#pragma omp target update to(grid[1:row:step][2:2:3], r.skipped[3:row:2])
#pragma omp target update to(grid[row][1:3:2])
#pragma omp target update to(grid[4:row][6:step]) nowait
#pragma omp taskwait
		int ones = 0;
		for (int i = 0; i < 48; i++)
			ones += peek(flat + i);
		assert(ones == 4 + 3 + 4);
		assert(peek(&grid[1][2]) && peek(&grid[3][5]) && peek(&grid[2][1]) && peek(&grid[2][5]) && peek(&grid[5][7]));
		assert(peek(r.skipped + 3) && !peek(r.skipped + 4) && peek(r.skipped + 5) && !peek(r.skipped + 7));
#pragma omp target update from(flat[0:step:4])
		assert(flat[0] == 0 && flat[1] == 1 && flat[4] == 0 && flat[8] == 1);
	}
}

int linked[4] = {1, 2, 3, 4};
#pragma omp declare target link(linked)
const int primes[] = {2, 3, 5};

// One region takes each kind of argument.
static void arguments()
{
	int data[12] = {}, part[8] = {}, elsewhere[2], *p = data, *inner = data + 6, *past = data + 12, *unmatched = elsewhere + 1, copied[3] = {7, 8, 9};
	int *allocated = static_cast<int *>(omp_target_alloc(sizeof(int), 0)), *viewed = part + 2, length = 0;
	const int *constant = primes;
	double half = 0.5;
	char letter = 'x';
	uintptr_t kept = 0;
#pragma omp target enter data map(to: part[2:3])
#pragma omp target data use_device_ptr(viewed)
#pragma omp target map(p[4:8], linked, length, kept, constant[0:3]) firstprivate(copied) is_device_ptr(allocated, viewed)
	{
		p[4] = letter, *inner = copied[1]++ + constant[2], part[3] = linked[2]++;
		length = past - inner, kept = reinterpret_cast<uintptr_t>(unmatched);
		*allocated = 4 * half, *viewed = 11;
	}
	assert(data[4] == 'x' && data[6] == 13 && copied[1] == 8 && linked[2] == 4 && length == 6 && !present(linked));
	assert(kept == reinterpret_cast<uintptr_t>(unmatched) && peek(part + 2) == 11 && peek(part + 3) == 3 && part[3] == 0);
	assert(omp_target_memcpy(&length, allocated, sizeof length, 0, 0, HOST, 0) == 0 && length == 2);
#pragma omp target exit data map(delete: part[2:3])
	omp_target_free(allocated, 0);
}

template <class Body> static void for_each(int n, Body body)
{
#pragma omp target teams distribute parallel for
	for (int i = 0; i < n; i++)
		body(i);
}

static void lambdas()
{
	int in[4] = {1, 2, 3, 4}, out[4] = {}, *source = in, factor = 3;
#pragma omp target data map(to: in) map(from: out)
	for_each(4, [=, &out](int i) { out[i] = source[i] * factor; });
	assert(out[0] == 3 && out[3] == 12);
}

class Samples {
	int count = 4, *values;
	int &scale;

public:
	Samples(int *values, int &scale) : values(values), scale(scale) {}
	void enter()
	{
#pragma omp target enter data map(to: this[0:1], values[1:count - 1])
	}
	void leave()
	{
#pragma omp target exit data map(from: this[0:1], values[1:count - 1])
	}
	void stretch()
	{
#pragma omp target map(values[1:count - 1])
		for (int i = 1; i < count; i++)
			values[i] *= scale;
	}
	int *data() const { return values; }
};

static void pointer_members()
{
	int a[4] = {1, 2, 3, 4}, scale = 2;
	Samples s(a, scale);
	s.stretch();
	assert(a[0] == 1 && a[3] == 8 && s.data() == a);
	s.enter();
	s.stretch();
	assert(a[3] == 8 && peek(a + 3) == 16);
	s.leave();
	assert(a[3] == 16 && s.data() == a && !present(&s));
}

static void device_numbers(int minus_one)
{
	int x = 0;
	for (int host : {minus_one, omp_get_num_devices()}) {
#pragma omp target enter data map(to: x) device(host)
		assert(!present(&x));
	}
#pragma omp target enter data map(to: x) if(false)
#pragma omp target data map(x)
	omp_set_default_device(omp_initial_device);
#pragma omp target enter data map(to: x)
	assert(!present(&x) && omp_get_default_device() == -1);
	omp_set_default_device(0);

	omp_interop_t object = omp_interop_none;
#pragma omp interop init(targetsync: object)
	assert(omp_get_interop_int(object, omp_ipr_device_num, nullptr) == 0 && omp_get_interop_ptr(object, omp_ipr_targetsync, nullptr));
#pragma omp interop use(object)
#pragma omp interop destroy(object)
	assert(object == omp_interop_none);
}

#pragma omp declare target
float _Complex declared = 5;
#pragma omp end declare target

// Clang takes a lower bound for unsigned, and maps a declared variable that an inner construct copies.
static void negative_bound_and_inner_copy()
{
	char a[8] = {}, *p = a + 2;
	declared = 7;
#pragma omp target enter data map(to: p[-1:4])
#pragma omp target
#pragma omp parallel num_threads(1) firstprivate(declared)
	p[-1] = __real__ declared;
#pragma omp target exit data map(from: p[-1:4])
	assert(a[1] == 5);
}

int main()
{
	negative_bound_and_inner_copy();
	counts();
	storage_named_twice();
	members_share_a_block();
	strided_updates(2, 2);
	arguments();
	lambdas();
	pointer_members();
	device_numbers(-1);
}
