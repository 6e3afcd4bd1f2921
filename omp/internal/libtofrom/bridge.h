// The C functions that Go calls. Go cannot call through a C function pointer, so each of these wraps such a call.
// run_mapper calls a mapper, and the others call the members of struct stub_functions.

#include "entries.h"

#pragma GCC visibility push(hidden)

int default_device(void);
int get_host_limit(int threads);
void set_host_limit(int threads, int value);
void keep_error(char *message);
void end_deferred_task(void);
void begin_sending_ahead(void);
struct components run_mapper(uintptr_t mapper, struct component whole);

#pragma GCC visibility pop
