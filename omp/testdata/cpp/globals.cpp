// Variables with static storage: constructed on the device, linked, shared with the host, or only the device's.
// It needs a device.
// It needs stored pointers.
// Options: -std=c++17
#include <cassert>
#include <omp.h>

#pragma omp declare target
struct Counter {
	int start, *place;
	explicit Counter(int base) : start(base + (omp_is_initial_device() ? 0 : 100)), place(&start) {}
	virtual int next() { return ++*place; }
};

int base = 5;
static int hidden = 7;
inline int inlined = 11;
Counter first(base), second(first.start);
int table[3] = {1, 2, 3}, *middle = &table[1];
const char *const names[] = {"one", "two"};
template <class T> struct Holder { static T value; };
template <class T> T Holder<T>::value = 13;

inline int ticket()
{
	static int last = base * 2;
	return ++last;
}

static int negated(int x) { return -x; }
int (*operation)(int) = negated;
#pragma omp end declare target

int linked[4] = {1, 2, 3, 4};
static int linkedHere = 20;
#pragma omp declare target link(linked, linkedHere)

int main(int count, char **)
{
	int seen[8];
	hidden = inlined = -1, linked[2] = 30;
#pragma omp target map(from : seen) map(tofrom : linked, linkedHere)
	{
		Counter *volatile counter = &second;
		seen[0] = counter->next();
		seen[1] = hidden + inlined + Holder<long>::value;
		seen[2] = ++*middle + names[count][1];
		seen[3] = ticket();
		seen[4] = ticket();
		seen[5] = operation(linked[2]++ + linkedHere++);
	}
#pragma omp target update from(table)
	assert(seen[0] == 206 && second.start == 5);
	assert(seen[1] == 7 + 11 + 13);
	assert(seen[2] == 3 + 'w' && table[1] == 3);
	assert(seen[3] == 11 && seen[4] == 12 && ticket() == 11);
	assert(seen[5] == -50 && linked[2] == 31 && linkedHere == 21);
}
