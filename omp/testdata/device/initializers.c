// Initializers, compound literals and bit-fields in device code have the values that C gives them.
#include <assert.h>
#include <complex.h>
#include <float.h>
#include <string.h>
#include <wchar.h>

#pragma GCC diagnostic ignored "-Wmissing-braces"
#pragma GCC diagnostic ignored "-Woverflow"
#ifndef __clang__
#pragma GCC diagnostic ignored "-Woverride-init-side-effects"
#endif

struct point { int x, y; };
struct figure { char name[4]; struct point corner[2]; union { int radius; char side; }; double weight; };
struct __attribute__((packed)) tight { unsigned char head : 3; long long across : 62; signed char tail : 4; };
struct wide { unsigned long count : 40; int small : 4; _Bool on : 1; };

static struct figure unit(void) { return (struct figure){"one", {{1, 2}, {3, 4}}}; }
static struct wide full(void) { return (struct wide){-1, -3, 2}; }

static void braces(int n)
{
	struct figure flat[] = {"ab", 1, 2, 3, 4, 5, 0.5, "abcd", [2].corner[1].y = n, 8, 2.5, {"e"}};
	assert(sizeof flat / sizeof *flat == 4 && flat[0].corner[1].x == 3 && flat[0].radius == 5 && flat[0].weight == 0.5);
	assert(!memcmp(flat[1].name, "abcd", 4) && flat[1].corner[0].x == 0);
	assert(flat[2].corner[1].y == n && flat[2].radius == 8 && flat[2].weight == 2.5 && flat[3].name[0] == 'e');

	struct point p = {n, 9};
	struct figure again = {.corner = {{5, 6}, p}, .corner[0] = {7}, .radius = -1, .side = 2, .name = "xyz", .name[1] = 'Y'};
	assert(again.corner[0].x == 7 && again.corner[0].y == 0 && again.corner[1].y == 9);
	assert(again.side == 2 && !strcmp(again.name, "xYz"));

	int calls = 0, range[8] = {[1 ... 4] = ++calls, 7, [3] = 0}, scalar = {n};
	assert(calls == 1 && range[0] == 0 && range[2] == 1 && range[3] == 0 && range[4] == 1 && range[5] == 7 && scalar == n);

	short many[200] = {[10 ... 150] = -2, [199] = 'z'};
	assert(many[9] == 0 && many[150] == -2 && many[151] == 0 && many[199] == 'z');
}

static void literals(int n)
{
	char *sized = (char[8]){"abc"}, rows[][3] = {"ab", {"cde"}};
	wchar_t wide[] = L"é" "\x100";
	assert(sized[2] == 'c' && sized[7] == 0 && sizeof((char[]){"abc"}) == 4 && sizeof rows == 6 && rows[1][2] == 'e');
	assert(wide[0] == 0xe9 && wide[1] == 0x100 && wide[2] == 0 && u"😀"[1] == 0xde00 && "\e\0017"[2] == '7');
	for (int i = 0; i < n; i++) {
		int *fresh = (int[3]){i};
		assert(fresh[0] == i && fresh[2]++ == 0);
	}
	struct point p = {1, 2};
	p = (struct point){p.y, p.x};
	assert(p.x == 2 && p.y == 1 && unit().corner[n - 2].y == 4 && (int){n}++ == n);

	static const struct { struct point at; float _Complex z; unsigned flags : 5; double top; } kept = {{1.9, -2}, 2 - I, 37, DBL_MAX};
	assert(kept.at.x == 1 && kept.at.y == -2 && cimagf(kept.z) == -1 && kept.flags == 5 && kept.top > 1e308);
}

static void bit_fields(int n)
{
	struct tight t[2] = {{9, -n, -8}, {.across = 1LL << 60}}, *next = t;
	assert(t[0].head == 1 && t[0].across == -n && t[0].tail == -8 && t[1].across >> 60 == 1 && t[1].tail == 0);
	assert(next++->tail-- == -8 && next == t + 1 && t[0].tail == 7 && t[0].across == -n);
	assert((t[0].head += 1.9 * n) == 6 && t[0].head - 7 < 0);
	struct wide w = full();
	assert(full().small == -3 && w.on == 1 && w.count == 0xffffffffff && ++w.count == 0 && (w.on = 0.5));
}

static void types(double x)
{
	__auto_type z = x * I;
	__typeof__(1 ? 1 : 1.0f) third = 1.0 / 3;
	char c = 100;
	assert(cimag(z) == x && sizeof z == 16 && _Generic(x * I, double complex: 1, default: 0) && third == 1.0f / 3);
	assert(sizeof(c + c) == sizeof(int) && sizeof(({ c; })) == 1 && (c ?: 1) == 100 && (float)(1.0L / 3) == third);
	assert((sizeof x == sizeof(long double) ? (double)(x * 2.0L) : x) == x);
}

int main(void)
{
	int n = 3;
#pragma omp target
	{
		braces(n);
		literals(n);
		bit_fields(n);
		types(n / 30.0);
	}
}
