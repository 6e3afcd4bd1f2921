// Classes, templates, lambdas and the standard library give the same values on a device as on the host.
// It needs stored pointers.
// Options: -std=c++20
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <complex>
#include <functional>
#include <limits>
#include <new>
#include <numeric>
#include <optional>
#include <span>
#include <tuple>
#include <utility>

#pragma omp declare target
#include "../agree.h"

template <class T, int N> struct Vector {
	T at[N];
	T &operator[](int i) { return at[i]; }
	const T &operator[](int i) const { return at[i]; }
	Vector &operator+=(const Vector &other)
	{
		for (int i = 0; i < N; i++)
			at[i] += other[i];
		return *this;
	}
	explicit operator long() const { return std::accumulate(at, at + N, 0.0, [](double sum, T x) { return 7 * sum + x; }); }
};

// Each size and type travels between functions in another way.
template <class T, int N> [[gnu::noinline]] Vector<T, N> operator+(Vector<T, N> a, Vector<T, N> b) { return a += b; }

template <class T, int N> long doubled(int seed)
{
	Vector<T, N> v;
	std::iota(v.at, v.at + N, T(seed));
	return long(v + v + v);
}

template <class... Terms> auto total(Terms... terms) { return (terms + ...); }

struct Shape {
	int scale;
	explicit Shape(int scale) : scale(scale) {}
	virtual ~Shape() {}
	virtual int area() const = 0;
	int twice() const { return 2 * area(); }
};

struct Named {
	virtual ~Named() {}
	virtual char initial() const { return '?'; }
};

struct Square : Named, Shape {
	int *destroyed;
	Square(int side, int *destroyed) : Shape(side), destroyed(destroyed) {}
	~Square() override { ++*destroyed; }
	int area() const override { return scale * scale; }
	char initial() const override { return 's'; }
};

struct Strip : Shape {
	using Shape::Shape;
	int area() const override { return scale; }
};

struct Top { int value = 1; virtual int get() { return value; } };
struct Left : virtual Top { int get() override { return value + 10; } };
struct Right : virtual Top { void set(int to) { value = to; } };
struct Bottom : Left, Right {};

[[gnu::noinline]] static Shape *make(int kind, int *destroyed)
{
	if (kind % 2)
		return new Square(kind, destroyed);
	return new Strip(kind);
}

[[gnu::noinline]] static int throughBases(Right &right, Top &top, int value)
{
	right.set(value);
	return top.get();
}

static void objects(struct notes *notes, int seed)
{
	int destroyed = 0;
	int (Shape::*const members[])() const = {&Shape::area, &Shape::twice};
	for (int kind = seed; kind < seed + 4; kind++) {
		Shape *shape = make(kind, &destroyed);
		NOTE(shape->area());
		NOTE((shape->*members[kind / 2 % 2])());
		delete shape;
	}
	{
		Square square(seed, &destroyed);
		Named *volatile named = &square;
		NOTE(named->initial());
	}
	NOTE(destroyed);
	Bottom bottom;
	NOTE(throughBases(bottom, bottom, seed));

	Top *tops = new Top[seed];
	NOTE(tops[seed - 1].get());
	delete[] tops;
	alignas(Strip) char room[sizeof(Strip)];
	NOTE((new (room) Strip(seed))->twice());
}

static void templates(struct notes *notes, int seed)
{
	NOTE((doubled<char, 3>(seed)));
	NOTE((doubled<short, 7>(seed)));
	NOTE((doubled<float, 2>(seed)));
	NOTE((doubled<float, 3>(seed)));
	NOTE((doubled<double, 2>(seed)));
	NOTE((doubled<long, 5>(seed)));
	NOTE(total(seed, 2.5, 3L, 'a'));

	int count = 0;
	auto next = [&count, step = seed]() mutable { return count += step++; };
	auto twice = [](auto &&f) { return f(), f(); };
	NOTE(twice(next));
	auto [first, second] = std::make_tuple(seed, std::pair{2.0f * seed, &count});
	NOTE(first + second.first + *second.second);
	std::optional<int> maybe;
	NOTE(maybe.value_or(-1));
	maybe = seed;
	NOTE(*maybe);
}

static void library(struct notes *notes, int seed)
{
	std::array<int, 40> a;
	std::generate(a.begin(), a.end(), [x = unsigned(seed)]() mutable { return (x = x * 1103515245 + 12345) >> 24; });
	NOTE(std::max_element(a.begin(), a.end()) - a.begin());
	NOTE(std::count_if(a.begin(), a.end(), [](int x) { return x % 3 == 0; }));
	std::sort(a.begin(), a.end(), std::greater<>());
	std::reverse(a.begin(), a.end());
	NOTE(std::lower_bound(a.begin(), a.end(), 100) - a.begin());
	std::rotate(a.begin(), a.begin() + seed, a.end());
	auto copy = a;
	std::copy_backward(copy.begin(), copy.begin() + 10, copy.begin() + 12);
	NOTE(copy < a);
	for (int x : std::span(copy).subspan(seed, 12))
		NOTE(std::clamp(x, 20, 60));
	NOTE(std::min({seed, a.at(seed), 9}));

	double x = seed + 0.5;
	NOTE(std::lround(1000 * (std::sqrt(x) + std::pow(x, 3) + std::exp(float(x)) + std::hypot(x, 2) + std::fmod(x, 2))));
	NOTE(std::isnan(x * std::numeric_limits<double>::quiet_NaN()) + 2 * std::isinf(x * std::numeric_limits<double>::max()));
	NOTE(std::fpclassify(x * std::numeric_limits<double>::denorm_min()) + 8 * std::signbit(-x) + 16 * std::isnormal(float(x)));
	NOTE(std::bit_cast<int>(float(x)) ^ std::rotl(unsigned(seed), 31) ^ std::countl_zero(unsigned(seed)) ^ std::gcd(seed, 12));

	std::complex<double> z(seed, -2), w = z * z / std::conj(z) + std::polar(2.0, x);
	std::complex<float> narrow = std::exp(std::complex<float>(w.real(), w.imag()) * 0.25f);
	NOTE(std::lround(100 * (std::abs(w) + std::arg(w) + std::norm(std::sqrt(z)) + narrow.real() - narrow.imag())));
}

static void everything(struct notes *notes, int seed)
{
	objects(notes, seed);
	templates(notes, seed);
	library(notes, seed);
}
#pragma omp end declare target

struct Scaler {
	int factor, values[8];

	// The region uses this, and a lambda with a pointer in it.
	bool scales(const int *from)
	{
		auto scaled = [from, this](int i) { return factor * from[i]; };
#pragma omp target teams distribute parallel for map(to : from[0 : 8]) map(tofrom : this[0 : 1])
		for (int i = 0; i < 8; i++)
			values[i] = scaled(i);
		return values[7] == factor * from[7];
	}
};

int main(int count, char **)
{
	static notes host, device;
	everything(&host, count + 2);
#pragma omp target map(tofrom : device)
	everything(&device, count + 2);
	int from[8] = {1, 2, 3, 4, 5, 6, 7, 8};
	return differ(&host, &device) || !Scaler{3, {}}.scales(from);
}
