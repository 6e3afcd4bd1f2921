// Atomic constructs, among all the threads of all teams.
#include <assert.h>

enum { N = 200 };

int main(void)
{
	struct {
		int count, ticket, swapped, most, once, winners, down;
		unsigned bits;
		long wide;
		float sum;
		double product, reversed;
		_Alignas(4) unsigned char bytes[4];
		short narrow[2];
	} s = {.product = 1, .reversed = 1, .swapped = -1};
	int taken[N] = {0}, exchanged = 0, written = 0, valid = 0;
#pragma omp target teams distribute parallel for map(s, taken, exchanged, written, valid)
	for (int i = 0; i < N; i++) {
		int ticket, old, seen;
#pragma omp atomic
		s.count++;
#pragma omp atomic update seq_cst
		s.down = s.down - 2;
#pragma omp atomic
		s.bits |= 1u << i % 8;
#pragma omp atomic
		s.wide += 1L << 33;
#pragma omp atomic
		s.sum += 0.5f;
#pragma omp atomic
		s.product *= i % 50 ? 1 : 2;
#pragma omp atomic
		s.reversed = 3 - s.reversed;
#pragma omp atomic
		s.bytes[i % 4] += 1;
#pragma omp atomic
		s.narrow[i % 2]--;
#pragma omp atomic capture
		ticket = ++s.ticket;
		taken[ticket - 1] = 1;
#pragma omp atomic capture
		{ old = s.swapped; s.swapped = i; }
#pragma omp atomic
		exchanged += old;
#pragma omp atomic compare
		if (s.most < i) { s.most = i; }
#pragma omp atomic compare capture
		{ old = s.once; if (s.once == 0) { s.once = i + 1; } }
#pragma omp atomic
		s.winners += old == 0;
#pragma omp atomic write
		written = 7;
#pragma omp flush
#pragma omp atomic read
		seen = written;
#pragma omp atomic
		valid += seen == 7;
	}
	assert(s.count == N && s.down == -2 * N && s.bits == 255 && s.wide == (long)N << 33 && s.sum == N / 2);
	assert(s.product == 16 && s.reversed == 1 && s.bytes[0] == N / 4 && s.bytes[3] == N / 4 && s.narrow[1] == -N / 2);
	assert(exchanged + s.swapped == N * (N - 1) / 2 - 1 && s.most == N - 1 && s.winners == 1 && valid == N);
	for (int i = 0; i < N; i++)
		assert(taken[i]);

	double x = 1, before, after, failed = 0, least = 5;
	int equal, a[2] = {0}, at = 0;
#pragma omp target map(x, before, after, failed, least, equal, at)
	{
#pragma omp atomic capture
		before = x++;
#pragma omp atomic capture
		{ x /= 4; after = x; }
#pragma omp atomic compare capture
		{ equal = x == 9; if (equal) { x = 0; } else { failed = x; } }
#pragma omp atomic compare
		least = least > x ? x : least;
#pragma omp atomic
		a[at++] <<= 1;
	}
	assert(before == 1 && after == 0.5 && !equal && failed == 0.5 && x == 0.5 && least == 0.5 && at == 1);
}
