// Plain C in device code, checked where it runs.
#include <assert.h>
#include <limits.h>
#include <omp.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef __x86_64__
#include <immintrin.h> // for the host, though it must not get in the way
#endif

typedef struct { float x, y, z; } vec;
struct flags { unsigned low : 3; int sign : 5; bool on : 1; enum { TOP = 3 } level : 2; };
struct __attribute__((packed)) packed { char c; int i; double d; };
struct shape { enum { CIRCLE = 4, SQUARE } kind; union { int radius; struct { short w, h; }; }; vec corners[2]; };

static vec scaled(vec v, float by) { return (vec){v.x * by, v.y * by, v.z * by}; }
static void swap(int *a, int *b) { int t = *a; *a = *b, *b = t; }
__attribute__((noinline)) static int is_aligned(void *p) { return (uintptr_t)p % 512 == 0; }
static int *larger(int *a, int *b) { return *a > *b ? a : b; }

static int area(const struct shape *s)
{
	switch (s->kind) {
	case CIRCLE:
		return 3 * s->radius * s->radius;
	default:
		return s->w * s->h;
	}
}

static void aggregates(void)
{
	struct shape shapes[2] = {{CIRCLE, {2}}, {.kind = SQUARE, .w = 3, .h = 4}};
	struct flags flags = {5, -3, true, TOP};
	struct packed packed = {1, 2, 3};
#pragma omp target
	{
		struct shape own = {SQUARE, .w = 2, .h = 5, .corners[1] = {.y = 2}};
		assert(area(shapes) + area(&shapes[1]) + area(&own) == 34 && own.corners[0].x == 0);
		shapes[1].corners[1] = scaled(own.corners[1], 1.5f);
		assert(flags.low == 5 && flags.sign == -3 && flags.on && flags.level == TOP && sizeof packed == 13 && offsetof(struct packed, d) == 5);
		flags.low += 4, flags.sign--, packed.d += packed.i;
	}
	assert(shapes[1].corners[1].y == 3 && flags.low == 1 && flags.sign == -4 && flags.on && packed.d == 5);
}

static void operators(int zero)
{
#pragma omp target
	{
		int global = 7, local = -7, kernel = zero, half[3] = {[1] = 4}, float4 = 0;
		unsigned char byte = 250;
		bool truth = 0.5;
		byte += 10, truth += 2;
		assert(byte == 4 && truth == 1 && local / 2 == -3 && local % 2 == -1 && local >> 1 == -4 && (-1 < 1u) == 0);
		assert((uint64_t)UINT32_MAX + 1 == 1ULL << 32 && LLONG_MIN + zero < 0 && 'a' + zero == 97 && -(-global) == 7 && - -1 == 1);
		assert((global - (local - 1)) * 2 == 30 && !(global & 1 << 3) && (zero ? 1 : 2.5) == 2.5 && sizeof(long long) == 8);
		assert(zero - CIRCLE < 0 && -SQUARE / 2 == -2 && (int)0xffffffff == zero - 1 && (long)(int)0x80000000 == INT_MIN);
		do
			if (++kernel == 3)
				goto done;
		while (1);
	done:
		while (float4 < 5)
			float4 += half[1] + half[2];
		char text[8] = "abc", copy[8];
		memcpy(copy, text, sizeof text);
		static int folded = -SQUARE / 2;
		assert(folded == -2 && strrchr(strcpy(text, "a/b/c"), '/') == text + 3 && *strchr(text, 'b') && !strchr(text, 'x') && !strncmp(text, "a/x", 2));
		assert(kernel == 3 && float4 == 8 && strlen(copy) == 3 && !strcmp(copy, "abc") && "xyz"[zero + 1] == 'y' && abs(local) == 7);
	}
}

static double halved(x, times) float x; int *times; { return x / (1 << *times); }
static int (*row_after(int (*row)[2]))[2] { return row + 1; }

static void dialects(int zero)
{
	typeof(int[2]) rows[2] = {{1, 2}, {3, 4}};
	__typeof__(halved) *for_the_host = halved;
#pragma omp target
	{
		typeof(unsigned char) byte = 255;
		__typeof__(rows[0]) row = {5, 6};
		int calls = 0, *none = NULL;
		assert(++byte == 0 && sizeof row == 8 && (*row_after(rows))[1] == 4 && halved(3.0, rows[0]) == 1.5);
		assert((++calls ?: 9) == 1 && calls == 1 && (zero ?: 2.5) == 2.5 && (zero + 0.5f ?: 2) == 0.5 && *(none ?: row) == 5);
	}
	assert(for_the_host(3.0, rows[0]) == 1.5);
}

static double trace(int n, double m[n][n])
{
	double sum = 0;
	for (int i = 0; i < n; i++)
		sum += m[i][i];
	return sum;
}

static void variable_lengths(int rows, int columns)
{
	double (*heap)[columns] = calloc(rows * columns, sizeof(double)), stack[rows][2][columns], sums[rows];
#pragma omp target teams distribute parallel for map(heap[0:rows]) map(from: stack)
	for (int i = 0; i < rows; i++) {
		double own[columns][columns];
		for (int j = 0; j < columns; j++)
			own[j][j] = heap[i][j] = stack[i][1][j] = 10 * i + j;
		sums[i] = trace(columns, own) + sizeof own + sizeof stack[0];
	}
	assert(heap[2][3] == 23 && stack[1][1][2] == 12 && sums[2] == 86 + 128 + 64);
	free(heap);

	typedef int outer[rows][columns];
	rows = columns = 1;
#pragma omp target
	{
		typedef char inner[2][rows];
		rows++;
		outer x;
		inner y;
		assert(sizeof x == 48 && sizeof x[0] == 16 && sizeof y == 2);
	}
}

// One function takes private, team and mapped data, and one pointer takes all three in turn.
static void address_spaces(void)
{
	int mapped[4] = {10, 20, 30, 40}, sums[4];
#pragma omp target teams num_teams(1) thread_limit(4) map(from: sums)
	{
		int team[4] = {1, 2, 3, 4};
#pragma omp parallel for
		for (int i = 0; i < 4; i++) {
			int own = 100, other = 5;
			swap(&own, &team[i]), swap(&own, &mapped[i]);
			++*larger(&own, &other);
			sums[i] = 0;
			for (int turn = 0; turn < 3; turn++) {
				int *any = turn == 0 ? &own : turn == 1 ? team + i : mapped + i;
				sums[i] += *any;
			}
		}
	}
	assert(mapped[3] == 4 && sums[0] == 112 && sums[3] == 145);
}

static void allocation(void)
{
	int sum = 0, own = 0;
#pragma omp target uses_allocators(omp_low_lat_mem_alloc) allocate(omp_low_lat_mem_alloc: own) firstprivate(own) map(sum)
	{
		int table[4] = {1, 2, 3, 4};
#pragma omp allocate(table) allocator(omp_low_lat_mem_alloc)
		int *p = omp_alloc(4 * sizeof *p, omp_low_lat_mem_alloc), *zeros = calloc(4, sizeof *zeros);
		for (int i = 0; i < 4; i++)
			p[i] = table[i] + zeros[i];
		sum = own + p[0] + p[3];
		free(zeros);
		omp_free(p, omp_low_lat_mem_alloc);
	}
	assert(sum == 5);

	__attribute__((unused)) omp_allocator_handle_t aligned = -1;
	const omp_alloctrait_t traits[] = {{omp_atk_fallback, omp_atv_null_fb}, {omp_atk_alignment, 512}};
#pragma omp target uses_allocators(aligned(traits))
	{
		void *first = omp_alloc(1, aligned), *second = omp_alloc(1, aligned);
		assert(first && is_aligned(first) && is_aligned(second));
		omp_free(second, aligned), omp_free(first, aligned);
	}
}

int main(void)
{
	aggregates();
	operators(0);
	dialects(0);
	variable_lengths(3, 4);
	address_spaces();
	allocation();
}
