// A function notes integers, once on the host and once on a device, and both lists must be the same.
#include <stdio.h>

struct notes {
	int count;
	struct { long line, value; } list[6000];
};

#define NOTE(e) note(notes, __LINE__, (long)(e))

static inline void note(struct notes *notes, int line, long value)
{
	notes->list[notes->count].line = line;
	notes->list[notes->count++].value = value;
}

// Prints the first difference on each line, and returns whether there was any.
static inline int differ(const struct notes *host, const struct notes *device)
{
	int last = 0;
	for (int i = 0; i < host->count; i++)
		if (device->list[i].value != host->list[i].value && host->list[i].line > last) {
			last = host->list[i].line;
			printf("line %d: note %d is %#lx on the device, not %#lx\n", last, i, device->list[i].value, host->list[i].value);
		}
	if (host->count == 0 || device->count != host->count)
		return printf("the device made %d notes, and the host %d\n", device->count, host->count);
	return last > 0;
}
