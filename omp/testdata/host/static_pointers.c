// Static data that points to other device data. It needs stored pointers.
#include "probe.h"

#include <stdint.h>
#include <string.h>

#pragma omp declare target
struct node {
	struct node *next;
	const char *name;
	int count;
};
extern struct node second;
struct node first = {&second, "first", 1}, second = {&first, "second" + 3, 2}, alone = {&alone};

int front[4] = {1, 2, 3, 4}, back[4] = {5, 6, 7, 8}, spare[2] = {9, 10};
int *current = front, *other = back, *end = front + 4, *table[4] = {front, front + 1, front + 2, front + 3};
const int *literal = (const int[]){11, 12};
_Alignas(1024) char aligned[3] = {1, 2, 3};
#pragma omp end declare target

static int sum_of_statics(void)
{
	static _Alignas(512) int cells[2] = {20, 30};
	static int *const cell = &cells[1], *const resident = &back[1];
	static void *self = &self;
	static const char *const words[] = {"one", "three"};
	return *cell + *resident + (self == &self) + (int)strlen(words[1]) + (int)((uintptr_t)cells % 512);
}

static void initial_values(void)
{
	int got[6];
	current = NULL; // the device starts with the initial value all the same
#pragma omp target map(from: got)
	{
		got[0] = first.next->next == &first && alone.next == &alone && !alone.name;
		got[1] = first.next->name[0] + second.next->name[4];
		got[2] = *current + end[-1] + (int)(end - current);
		got[3] = literal[1];
		got[4] = sum_of_statics();
		got[5] = (int)((uintptr_t)aligned % 1024) + aligned[2];
	}
	assert(got[0] && got[1] == 'o' + 't' && got[2] == 9 && got[3] == 12 && got[4] == 42 && got[5] == 3);
	current = front;
}

// step reads through the pointers, and then changes some of them.
static int step(void)
{
	int got;
#pragma omp target map(from: got) map(always, tofrom: second)
	{
		got = first.count * first.next->count * 1000 + (first.name[0] == 'f' && second.name[0] == 'o') * 100 + *current;
		int *swapped = current;
		current = other, other = swapped;
		table[1] = &spare[1], table[2] = table[3] = back;
		second.count++;
	}
	return got;
}

static void copies(void)
{
	const char *name = first.name;
	first.count = 3;
#pragma omp target update to(first)
	assert(step() == 6101 && second.count == 3 && second.next == &first && !strcmp(second.name, "ond"));
#pragma omp target update from(first, current, other, end, table[1:2:2])
	assert(first.name == name && first.next == &second && current == back && other == front && end == front + 4);
	assert(table[0] == front && table[1] == &spare[1] && table[2] == front + 2 && table[3] == back);

	// A pointer may be given any value that means something on the device.
	current = &spare[1];
#pragma omp target enter data map(always, to: current)
	assert(step() == 9110);
	int value = 42, device = omp_get_default_device();
	current = omp_target_alloc(sizeof value, device);
	omp_target_memcpy(current, &value, sizeof value, 0, 0, device, omp_get_initial_device());
#pragma omp target update to(current)
	assert(step() == 12142);
}

int main(void)
{
	initial_values();
	copies();
}
