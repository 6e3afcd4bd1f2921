// The Go library's end of entries.h.

#include "_cgo_export.h"

#pragma GCC diagnostic error "-Wincompatible-pointer-types"

#define ENTRY(result, name, ...) .name = name,
static const struct go_entries entries = {FORWARDED_ENTRIES(ENTRY) OTHER_ENTRIES(ENTRY)};

static const struct stub_functions *stub;

const struct go_entries *ATTACH(const struct stub_functions *functions)
{
	stub = functions;
	__tofrom_use_fortran((void *)stub->fortran_runtime);
	return &entries;
}

int default_device(void) { return stub->default_device(); }
int get_host_limit(int threads) { return stub->get_host_limit(threads); }
void set_host_limit(int threads, int value) { stub->set_host_limit(threads, value); }
void keep_error(char *message) { stub->keep_error(message); }
void end_deferred_task(void) { stub->end_deferred_task(); }
void begin_sending_ahead(void) { stub->begin_sending_ahead(); }

struct components run_mapper(uintptr_t mapper, struct component whole)
{
	struct components list = {0};
	((void (*)(void *, uintptr_t, uintptr_t, int64_t, int64_t, const char *))mapper)(&list, whole.base, whole.begin, whole.size, whole.type, whole.name);
	return list;
}
