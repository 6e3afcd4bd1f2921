// What the Go library offers to the loader in the C libraries. Loading the library does not start Go; see start.ld.

#ifndef TOFROM_GUEST_START_H
#define TOFROM_GUEST_START_H

struct guest_runtime {
	// Starts Go unless it is already running, and prepares the calling thread. It returns null, or the reason for a
	// failure.
	const char *(*enter)(void);
	// Reports whether Go runs in this very process.
	int (*is_running)(void);
	// Reports whether this process was forked from one that had started Go, or was starting it.
	int (*is_forked)(void);
};

extern const struct guest_runtime tofrom_guest_runtime;

#endif
