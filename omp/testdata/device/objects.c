// Objects that OpenCL C cannot declare as C does: empty, strictly aligned, volatile or strangely named ones.
#include <assert.h>
#include <omp.h>
#include <stdint.h>

struct none {};
struct holder { struct none tag; int value; struct none tags[3]; short gap[0][2]; char last; int rest[]; };

static struct none pass(struct none given, int *calls)
{
	++*calls;
	return given;
}

static struct none descend(int depth, struct none given) { return depth ? descend(depth - 1, given) : given; }

// Each holds another, and the innermost points to the outermost.
struct outer;
struct inner { struct outer *up; };
struct middle { struct inner inner; };
struct outer { struct middle middle; int depth; };

struct names { int a$b, a_b, _x, tf___x, global, größe; };

static int is_aligned(void *at, int alignment) { return (uintptr_t)at % alignment == 0; }

static int aligned_frames(int depth)
{
	_Alignas(64) char own[3] = {1};
	struct { _Alignas(32) int n; } wide = {depth};
	char row[depth + 1] __attribute__((aligned(256)));
	return is_aligned(own, 64) && is_aligned(&wide, 32) && is_aligned(row, 256) && (!depth || aligned_frames(depth - 1)) && own[0];
}

int main(void)
{
	struct holder holder = {.value = 1, .last = 2};
	struct none mapped;
	struct names names = {1, 2, 3, 4, 5, 6};
	int out[6], aligned = 0;
#pragma omp target map(holder, mapped, names) map(from: out)
	{
		struct none local = {}, row[4], *at = row;
		int calls = 0, index = 0, zero[0];
		holder.tags[index++] = row[2] = pass(calls ? local : mapped, &calls);
		holder.tag = descend(2, pass(*at++, &calls));
		holder.value += holder.last;
		out[0] = calls * 10 + index + (at + 3 == row) * 100 + sizeof zero;
		out[1] = ((char *)&holder.tags[2] - (char *)&holder) * 100 + ((char *)holder.rest - (char *)holder.gap);

		struct middle middle = {{0}};
		struct outer outer = {middle, 7};
		middle.inner.up = &outer;
		out[2] = middle.inner.up->depth;

		int min = 1, max = 2, fn_pass = 3, naïve = 4, na$ve = 5, kernel = 6, step = 7;
#pragma omp for
		for (int i = 0; i < max; i++)
			names.größe += min + fn_pass + naïve + na$ve + kernel + step;
		out[3] = names.a$b + 10 * names.a_b + 100 * names._x + 1000 * names.tf___x + 10000 * names.global;

		unsigned char byte = 1;
		short half = -2;
		volatile int by = 9;
		out[4] = (byte << by) + (half >> (by + 8));
		byte <<= by;
		out[5] = byte;
	}
	assert(holder.value == 3 && out[0] == 121 && out[1] == 404 && out[2] == 7 && names.größe == 58 && out[3] == 54321);
	assert(out[4] == 511 && out[5] == 0);

#pragma omp target map(aligned)
	{
		_Alignas(512) int of_team = 0;
#pragma omp parallel num_threads(3) reduction(+: aligned)
		{
			_Alignas(128) short own = 1;
			_Alignas(1024) char large[2000];
			short *at = &own;
#pragma omp barrier
			aligned += is_aligned(&of_team, 512) && is_aligned(at, 128) && is_aligned(large, 1024) && *at && aligned_frames(2);
		}
	}
	assert(aligned == 3);
}
