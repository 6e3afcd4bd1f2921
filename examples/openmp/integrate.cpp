// Integrates three functions with one template, which runs whatever lambda it is given on the device.
#include <cmath>
#include <complex>
#include <iostream>

template <class Function> double integrate(Function f, double from, double to)
{
	const int steps = 100000;
	double width = (to - from) / steps, sum = 0;
#pragma omp target teams distribute parallel for reduction(+: sum)
	for (int i = 0; i < steps; i++)
		sum += f(from + (i + 0.5) * width);
	return sum * width;
}

static bool show(const char *name, double result, double exact)
{
	std::cout << name << ": " << result << '\n';
	return std::abs(result - exact) < 1e-6;
}

int main()
{
	const double pi = std::acos(-1.0), sigma = 2;
	auto parabola = [](double x) { return 3 * x * x; };
	auto bell = [=](double x) { return std::exp(-x * x / (2 * sigma * sigma)); };
	auto chord = [](double angle) { return std::abs(std::polar(1.0, angle) - 1.0); };

	bool right = show("parabola", integrate(parabola, 0, 2), 8);
	right &= show("bell curve", integrate(bell, -20, 20), sigma * std::sqrt(2 * pi));
	right &= show("chords of a circle", integrate(chord, 0, 2 * pi), 8);
	return !right;
}
