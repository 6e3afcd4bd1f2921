// Attributes, pragmas and GNU extensions that change what device code means are honoured.
#include <assert.h>
#include <stdint.h>
#include <stdio.h>

#pragma pack(push, outer, 2)
struct squeezed { char c; long l; };
#pragma pack(push, 1)
#pragma pack(pop, outer)
struct loose { char c; long l __attribute__((aligned(32))); enum __attribute__((packed)) { LOW, HIGH = 200 } level; char last; };
struct nested { char c; struct squeezed s; long double unused; int after; };
typedef unsigned __attribute__((mode(QI))) octet;

struct trace { int steps; };
struct guard { struct trace *trace; int digit; };
static void note(struct guard *g) { g->trace->steps = 10 * g->trace->steps + g->digit; }
#define GUARD(digit) struct guard guard##digit __attribute__((cleanup(note))) = {t, digit}

static int leave(struct trace *t, int how)
{
	GUARD(1);
	for (int i = 0; i < 2; i++) {
		GUARD(2);
		switch (how) {
		case 0: {
			GUARD(3);
			break;
		}
		case 1:
			continue;
		case 2 ... 100000:
			goto out;
		default:
			return t->steps + 7;
		}
		break;
	}
out:
	return ({ GUARD(4); t->steps; });
}

static int steps(int how, int result)
{
	struct trace t = {0};
	assert(leave(&t, how) == result);
	return t.steps;
}

#define FIRST_SET(bits) ({ __label__ found; int i; for (i = 0; i < 8; i++) if ((bits) >> i & 1) goto found; found: i; })

static int twice(int x) { return 2 * x; }
static int doubled(int) __attribute__((alias("twice")));
static int old_style(a, b) char a; float b; { return a + b; }

int main(void)
{
	struct loose l[2] = {{1, 2, HIGH, 3}, {4, 5, LOW, 6}};
	struct nested n = {1, {2, 3}, 0, 4};
	volatile int shared = 1;
	int größe = 3;
#pragma omp target map(shared)
	{
		assert(sizeof n.s == 10 && n.s.l == 3 && n.after == 4 && l[1].l == 5 && l[0].level == HIGH && l[1].last == 6);
		assert((char *)(&n.unused + 1) == (char *)&n.after && (octet)(größe + 255) == 2);
		assert(steps(0, 32) == 3241 && steps(1, 22) == 2241 && steps(5000, 2) == 241 && steps(-1, 7) == 21);
		assert(FIRST_SET(4 * größe) == 2 && FIRST_SET(0) == 8 && doubled(größe) == 6 && old_style(1, 2.5) == 3);
		if (sizeof(int) == 1)
			fclose(stdout); // a device has no fclose, and needs none
		shared += 4;
		n.after++;
	}
	assert(shared == 5 && n.after == 5);
}
