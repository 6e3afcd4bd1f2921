// Sections, members and updates.
#include "probe.h"
#include <stdint.h>

static void sections_keep_their_subscripts(void)
{
	char text[] = "abcdefgh", *odd = text + 3;
	int whole[8] = {0}, *p = calloc(100, sizeof *p), rows[4][3] = {{0}};
#pragma omp target data map(text, whole[2:3])
#pragma omp target map(odd[0:2], p[90:5], rows[1:2][:])
	odd[1] = 'X', whole[4] = 1, p[94] = 2, rows[2][2] = 3;
	assert(!strcmp(text, "abcdXfgh") && whole[4] == 1 && p[94] == 2 && rows[2][2] == 3);
	free(p);
}

static void empty_sections_find_their_block(void)
{
	int a[5] = {0}, *inside = a + 2, *beyond = a + 4, *null = NULL;
	uintptr_t kept[2];
#pragma omp target map(inside[0:0], a) map(from: kept)
	*inside = 5, kept[0] = (uintptr_t)null;
	assert(a[2] == 5 && kept[0] == 0);
#pragma omp target data map(inside[0:0])
	assert(!present(inside));
#pragma omp target data map(a[0:3])
#pragma omp target map(from: kept)
	kept[1] = (uintptr_t)beyond;
	assert(kept[1] == (uintptr_t)beyond);
}

static void members_share_a_block(void)
{
	struct { char before[100], c; double d; int v[4], after; } s = {.c = 1, .d = 2, .v = {3, 4, 5, 6}}, *p = &s;
#pragma omp target map(to: s.c, s.v[1:2]) map(s.d)
	s.d += s.c + s.v[2];
	assert(s.d == 8);
#pragma omp target data map(p->c, p->d)
	{
		assert((char *)omp_get_mapped_ptr(&s.d, 0) - (char *)omp_get_mapped_ptr(&s.c, 0) == (char *)&s.d - &s.c);
		assert((uintptr_t)omp_get_mapped_ptr(&s.d, 0) % sizeof s.d == 0 && !present(&s.after));
	}
}

static void update_moves_what_is_present(void)
{
	int a[6] = {0};
#pragma omp target update to(a)
	assert(!present(a));
#pragma omp target enter data map(to: a[2:2])
	a[2] = 1;
#pragma omp target update to(a)
	assert(peek(a + 2) == 1);
	poke(a + 3, 2);
#pragma omp target update from(present: a[3:1])
	assert(a[3] == 2);
#pragma omp target exit data map(release: a[2:2])
	assert(!present(a + 2));
}

static void strides_leave_gaps(void)
{
	int a[12] = {0}, grid[5][6] = {{0}};
#pragma omp target data map(to: a, grid)
	{
		for (int i = 0; i < 12; i++)
			a[i] = 1;
#pragma omp target update to(a[2:3:4])
		for (int i = 0; i < 12; i++)
			assert(peek(a + i) == (i % 4 == 2));
		memset(grid, -1, sizeof grid);
#pragma omp target update from(grid[1:2:2][0:2:3])
		for (int i = 0; i < 5; i++)
			for (int j = 0; j < 6; j++)
				assert((grid[i][j] == 0) == (i % 2 == 1 && j % 3 == 0));
#pragma omp target update to(iterator(int i = 0:12:5): a[i])
		assert(peek(a) == 1 && peek(a + 5) == 1 && peek(a + 4) == 0);

		int *flat = a, width = 3;
		memset(a, 0, sizeof a);
#pragma omp target update to(([12])flat)
		a[4] = a[5] = a[7] = 9;
#pragma omp target update to((([4][width])flat)[1:2][1])
		assert(peek(a) == 0 && peek(a + 4) == 9 && peek(a + 5) == 0 && peek(a + 7) == 9);
	}
}

int main(void)
{
	sections_keep_their_subscripts();
	empty_sections_find_their_block();
	members_share_a_block();
	update_moves_what_is_present();
	strides_leave_gaps();
}
