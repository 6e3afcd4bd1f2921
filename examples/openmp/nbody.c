// Moves bodies under gravity. Each step is a chain of deferred regions, and the functions they call need no directive.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { BODIES = 1024, STEPS = 20 };

typedef struct { double x, y, z; } vector;
static vector position[BODIES], velocity[BODIES];

static vector plus(vector a, double times, vector b) { return (vector){a.x + times * b.x, a.y + times * b.y, a.z + times * b.z}; }
static double square(vector v) { return v.x * v.x + v.y * v.y + v.z * v.z; }
static double softened(vector d) { return sqrt(square(d) + 0.01); }

static void drift(double time)
{
#pragma omp target teams loop depend(inout: position) nowait
	for (int i = 0; i < BODIES; i++)
		position[i] = plus(position[i], time, velocity[i]);
}

static void kick(double time)
{
#pragma omp target teams loop depend(inout: position) nowait
	for (int i = 0; i < BODIES; i++) {
		vector own = position[i], pull = {0};
		for (int j = 0; j < BODIES; j++) {
			vector d = plus(position[j], -1, own);
			double r = softened(d);
			pull = plus(pull, 1 / (r * r * r), d);
		}
		velocity[i] = plus(velocity[i], time / BODIES, pull);
	}
}

static double energy(void)
{
	double sum = 0;
#pragma omp target teams distribute parallel for reduction(+: sum) depend(in: position)
	for (int i = 0; i < BODIES; i++) {
		sum += square(velocity[i]) / 2;
		for (int j = 0; j < i; j++)
			sum -= 1 / softened(plus(position[j], -1, position[i])) / BODIES;
	}
	return sum / BODIES;
}

int main(void)
{
	for (int i = 0; i < BODIES; i++)
		position[i] = (vector){drand48(), drand48(), drand48()};
#pragma omp target enter data map(to: position, velocity)
	double before = energy(), step = 0.01;
	for (int i = 0; i < STEPS; i++) {
		drift(step / 2);
		kick(step);
		drift(step / 2);
	}
	double after = energy();
#pragma omp target exit data map(from: position, velocity)
	printf("the energy went from %.5f to %.5f\n", before, after);
	return fabs(after / before - 1) > 1e-3 || square(velocity[0]) == 0;
}
