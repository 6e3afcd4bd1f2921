// Loads and starts the Go library at first use. libtofrom.so and libtofrom-opencl.so each hold a copy of this code, and
// share one Go runtime.

#ifndef TOFROM_GUEST_H
#define TOFROM_GUEST_H

#pragma GCC visibility push(hidden)

// Makes Go ready for the calling thread. It returns null on success, or else the reason for the failure as one line
// without a newline. The reason is valid until the thread's next call. Call this before every call into Go: after a
// thread's first call it only reads a few words. It fails in a child of a process that had started Go.
const char *guest_start(void);

// Returns a symbol of the Go library, or null. guest_start must have succeeded.
void *guest_symbol(const char *name);

// Calls finish, a library's clean-up function, as the process exits. A signal handler may have called exit in the
// middle of Go code. In that case finish runs on a new thread and is given at most two seconds, since the interrupted
// code may hold a lock that finish needs.
void guest_finish(void (*finish)(void));

// Reports whether guest_start has succeeded in this library and in this very process.
int guest_running(void);

// Reports whether this process is a child that was forked after either library had started Go. Until this library has
// called guest_start, each call has to query the dynamic loader.
int guest_forked(void);

#pragma GCC visibility pop

#endif
