// Constructors and destructors that are defined outside their classes, and that no declare target names.
// It needs a device.
#include <cassert>
#include <complex>
#include <omp.h>
#include <string>

static int made = 10;
int limit = 3;
#pragma omp declare target(made, limit)
std::string onlyOnTheHost = "constructed there";

template <class T> struct Box {
	T value;
	explicit Box(T value);
	~Box();
};

template <class T> Box<T>::Box(T value) : value(value < limit ? value : limit) { made += omp_is_initial_device() ? 100 : 1; }
template <class T> Box<T>::~Box() { made *= 2; }

struct Plain {
	Box<int> box;
	Plain(int value);
};

Plain::Plain(int value) : box(value) {}

int main(int count, char **)
{
	std::complex<double> wide(count, 2);
	int result = 0;
	limit = 0;
#pragma omp target map(from : result)
	{
		{
			Plain plain(count + 4);
			std::complex<float> narrow(wide);
			result = plain.box.value + 10 * narrow.imag();
		}
		result += 100 * made;
	}
	assert(result == 2223 && made == 10 && !onlyOnTheHost.empty());
}
