// steps.c in C++.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <vector>

constexpr int n = 1 << 19, waves = 1 << 12, steps = 400, probe = 64;

static double exact(int i, int step)
{
	double half = std::sin(M_PI * waves / n / 2);
	return std::pow(0.999 * (1 - half * half), step) * std::sin(M_PI * waves * i / n);
}

static void check(const double *u, int i, int step)
{
	if (!(std::abs(u[i] - exact(i, step)) < 1e-9)) {
		std::printf("after %d steps u[%d] is %g, not %g\n", step, i, u[i], exact(i, step));
		std::exit(1);
	}
}

struct Rod {
	double *u, *flux;
	double rate = 0.25, cooling = 0.999;

	void step()
	{
#pragma omp target teams distribute parallel for
		for (int i = 0; i < n; i++)
			flux[i] = rate * (u[i + 1] - u[i]);
#pragma omp target teams distribute parallel for
		for (int i = 1; i < n; i++)
			u[i] += flux[i] - flux[i - 1];
#pragma omp target teams distribute parallel for
		for (int i = 1; i < n; i++)
			u[i] *= cooling;
	}
};

int main()
{
	std::vector<double> heat(n + 1), flow(n);
	double *u = heat.data(), *flux = flow.data();
	Rod rod{u, flux};
	for (int i = 0; i <= n; i++)
		u[i] = std::sin(M_PI * waves * i / n);
#pragma omp target data map(tofrom: u[0:n + 1]) map(alloc: flux[0:n])
	for (int step = 1; step <= steps; step++) {
		rod.step();
		if (step % 100 == 0) {
#pragma omp target update from(u[probe:1])
			check(u, probe, step);
		}
	}
	for (int i = 0; i <= n; i += 101)
		check(u, i, steps);
}
