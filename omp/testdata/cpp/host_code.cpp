// What only the host can do must not stop the device's part of a file from compiling.
#include <cassert>
#include <emmintrin.h>
#include <functional>
#include <memory>
#include <omp.h>
#include <sstream>
#include <stdexcept>
#include <typeinfo>
#include <vector>

struct Shape {
	virtual ~Shape() = default;
};
struct Square : Shape {
	int side = sizeof(int) > 1 ? 3 : throw std::logic_error("outside any function");
};

static thread_local int calls;

template <class T> T checked(T value)
{
	if (++calls, value < 0)
		throw std::domain_error("negative");
	return value;
}

int main()
{
	std::unique_ptr<Shape> shape = std::make_unique<Square>();
	Shape &any = *shape;
	assert(typeid(any) == typeid(Square));
	int side = dynamic_cast<Square &>(any).side;
	asm volatile("" : "+r"(side));
	std::vector<int> squares(8, _mm_cvtsi128_si32(_mm_set1_epi32(1)));
	std::ostringstream log;
	try {
		int *data = squares.data();
#pragma omp target teams distribute parallel for map(tofrom: data[0:8])
		for (int i = 0; i < 8; i++)
			data[i] += side * i;
		std::function<int(int)> check = checked<int>;
		check(-squares[7]);
	} catch (const std::exception &e) {
		log << e.what() << squares[7];
	}
	assert(log.str() == "negative22" && calls == 1);

	omp_alloctrait_t aligned = {omp_atk_alignment, 256};
	omp_allocator_handle_t allocator = omp_init_allocator(omp_default_mem_space, 1, &aligned);
	void *block = omp_alloc(8, allocator);
	assert(block && reinterpret_cast<size_t>(block) % 256 == 0);
}
