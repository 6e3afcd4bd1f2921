// The functions that only pass a call on to Go.

#include <stdio.h>
#include <string.h>

#include "stub.h"

#define QUOTE(name) #name
#define NAME_OF(macro) QUOTE(macro)

const char *reach_go(void)
{
	const char *reason = guest_start();
	if (reason || go)
		return reason;
	__typeof__(ATTACH) *attach = guest_symbol(NAME_OF(ATTACH));
	if (!attach)
		return "libtofrom.so and the libtofrom-go.so beside it come from different releases";
	hand_over(attach);
	return NULL;
}

// If Go cannot be used, an entry fails in the same way as its Go function does without a connection. FAIL ends the
// process. WARN prints the reason and returns a value. KEEP saves the reason for tofrom_error and returns a value.
#define ROUTINE (__func__ + strlen("__tofrom_"))
#define FAIL(where) fail(where, reason)
#define WARN(value) fprintf(stderr, "tofrom: %s: %s\n", ROUTINE, reason); return value
#define KEEP(value) keep_error(strdup(reason)); return value

#define FORWARD(result, name, parameters, arguments, without_go) \
	result name parameters \
	{ \
		const char *reason = reach_go(); \
		if (reason) { \
			without_go; \
		} \
		return go->name arguments; \
	}

FORWARDED_ENTRIES(FORWARD)

// A construct that runs on the host passes a negative number.
uintptr_t __tofrom_view(int number, uintptr_t base, uintptr_t mapped)
{
	if (number < 0)
		return base;
	const char *reason = reach_go();
	if (reason)
		fail("use_device_ptr", reason);
	return go->__tofrom_view(number, base, mapped);
}

// Fortran's omp_lib calls the device routines by their standard names, as does code that was compiled without our
// omp.h, so those names are exported as aliases. The host's runtime defines some of them too, so this library must come
// before it when a program is linked.
#define OWN_NAME(name) extern __typeof__(__tofrom_##name) name __attribute__((alias("__tofrom_" #name)));

OWN_NAME(omp_get_num_devices)
OWN_NAME(omp_get_initial_device)
OWN_NAME(omp_get_device_num)
OWN_NAME(omp_get_device_from_uid)
OWN_NAME(omp_get_uid_from_device)
OWN_NAME(omp_get_mapped_ptr)
OWN_NAME(omp_target_alloc)
OWN_NAME(omp_target_free)
OWN_NAME(omp_target_is_present)
OWN_NAME(omp_target_is_accessible)
OWN_NAME(omp_target_memcpy)
OWN_NAME(omp_target_memcpy_rect)
OWN_NAME(omp_target_memset)
OWN_NAME(omp_target_associate_ptr)
OWN_NAME(omp_target_disassociate_ptr)
