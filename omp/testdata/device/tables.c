// Static data of a device may point to strings, to functions and to other static data. It needs stored pointers.
#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static int negate(int x) { return -x; }
static const short primes[] = {2, 3, 5};
static const struct entry { const char *name; const short *numbers; int (*apply)(int); } entries[] = {
	{"negate", primes + 1, negate}, {&"[abs"[1], (const short[]){7, 11}, abs}};
static const char *unchanged[] = {"no", "yes"};

#pragma omp declare target
struct ring { struct ring *next; int value; };
extern struct ring second;
struct ring first = {&second, 1}, second = {&first, 2};
#pragma omp end declare target

static int counts[2] = {10, 20}; // declared for the device by the initializer that points to it
static int *cursor = &counts[1];
#pragma omp declare target(cursor)

static const char *ordinal(int n)
{
	static const char *const words[] = {"zeroth", "first"};
	static const char *const *last = &words[1];
	return n > 1 ? *last : words[n];
}

static int visit(void)
{
	static int visits = 5;
#pragma omp declare target(visits)
	int seen;
#pragma omp target map(from: seen)
	seen = ++visits;
#pragma omp target update from(visits)
	return 100 * visits + seen;
}

int main(int argc, char **argv)
{
	static const char *const local[] = {"here", "there"};
	int plain[2] = {0}, *const fixed = plain;
#pragma omp target map(plain)
	{
		assert(!strcmp(entries[argc].name, "abs") && entries[0].numbers[argc] == 5 && entries[argc].numbers[1] == 11);
		assert(entries[0].apply(4) == -4 && entries[argc].apply(-4) == 4 && entries[0].apply == negate);
		assert(unchanged[argc][2] == 's' && local[argc][0] == 't' && ordinal(0)[0] == 'z' && ordinal(2)[0] == 'f');
		assert(first.next->next == &first && first.next->value == 2 && cursor == counts + 1);
		double (*root)(double) = argc ? sqrt : cbrt;
		fixed[1] = root(++*cursor + 4);
	}
#pragma omp target update from(counts)
	assert(counts[1] == 21 && plain[1] == 5);
	assert(visit() == 606 && visit() == 707);
}
