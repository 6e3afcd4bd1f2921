// The dispatch table, and its functions. Each either refuses a call or passes it on to Go.

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include "guest.h"
#include "stub.h"

// say_once prints a line, unless it has been called with the same flag before.
static void say_once(atomic_flag *said, const char *first, const char *second)
{
	if (!atomic_flag_test_and_set(said))
		dprintf(2, "tofrom: %s%s\n", first, second);
}

#define SAY_UNSUPPORTED(name) \
	static atomic_flag said; \
	say_once(&said, "cl" #name, " is not supported; this driver has OpenCL 1.2 without sub-devices, native kernels and graphics")

static void introduce_platform(void)
{
	((void (*)(void *const *, struct object *))guest_symbol("icdStart"))(platform.dispatch, &platform);
}

// go_is_ready starts Go if necessary, and reports whether it is running. If Go cannot run in this process, go_is_ready
// prints the reason once.
static int go_is_ready(void)
{
	static pthread_once_t introduced = PTHREAD_ONCE_INIT;
	static atomic_flag said;
	const char *failure = guest_start();
	if (failure)
		say_once(&said, failure, "");
	else
		pthread_once(&introduced, introduce_platform);
	return !failure;
}

// Closing frees the devices at once, and writes what TOFROM_PROFILE and TOFROM_TRACE ask for.
static void close_sessions(void)
{
	if (guest_running() && go_is_ready())
		((void (*)(void))guest_symbol("icdStop"))();
}

__attribute__((destructor)) static void at_exit(void) { guest_finish(close_sessions); }

// IN_GO(name) is a pointer to the Go function icd##name, which has the same type as own_##name.
#define IN_GO(name) ({ \
	static void *_Atomic function; \
	if (!function) \
		function = guest_symbol("icd" #name); \
	(__typeof__(own_##name) *)function; \
})

static void *no_object(int32_t *status, int32_t code)
{
	if (status)
		*status = code;
	return NULL;
}

// A program can make these three calls before it has any device. If Go cannot start, they report that there are no
// devices.
static int32_t own_GetDeviceIDs(void *of, uint64_t types, uint32_t room, void **list, uint32_t *count)
{
	if (go_is_ready())
		return IN_GO(GetDeviceIDs)(of, types, room, list, count);
	if (count)
		*count = 0;
	return DEVICE_NOT_FOUND;
}

static void *own_CreateContext(void *properties, uint32_t count, void **list, void *notify, void *data, int32_t *status)
{
	return go_is_ready() ? IN_GO(CreateContext)(properties, count, list, notify, data, status) : no_object(status, DEVICE_NOT_AVAILABLE);
}

static void *own_CreateContextFromType(void *properties, uint64_t types, void *notify, void *data, int32_t *status)
{
	return go_is_ready() ? IN_GO(CreateContextFromType)(properties, types, notify, data, status) : no_object(status, DEVICE_NOT_FOUND);
}

// All of OpenCL's arguments are integers or pointers, and on Linux each takes one word of the registers or the stack.
// So only Go needs to know their types, and this file needs only their number. WORDS_n(uintptr_t) declares n
// parameters, and WORDS_n() passes them on.
#define WORDS_1(type) type word1
#define WORDS_2(type) WORDS_1(type), type word2
#define WORDS_3(type) WORDS_2(type), type word3
#define WORDS_4(type) WORDS_3(type), type word4
#define WORDS_5(type) WORDS_4(type), type word5
#define WORDS_6(type) WORDS_5(type), type word6
#define WORDS_7(type) WORDS_6(type), type word7
#define WORDS_8(type) WORDS_7(type), type word8
#define WORDS_9(type) WORDS_8(type), type word9
#define WORDS_10(type) WORDS_9(type), type word10
#define WORDS_11(type) WORDS_10(type), type word11
#define WORDS_12(type) WORDS_11(type), type word12
#define WORDS_13(type) WORDS_12(type), type word13
#define WORDS_14(type) WORDS_13(type), type word14

#define OWN(name)
#define STATUS(name, n) \
	static int32_t own_##name(WORDS_##n(uintptr_t)) { return go_is_ready() ? IN_GO(name)(WORDS_##n()) : INVALID_OPERATION; }
#define RELEASE(name) \
	static int32_t own_##name(uintptr_t object) { return !guest_forked() && go_is_ready() ? IN_GO(name)(object) : SUCCESS; }
#define OBJECT(name, n) \
	static void *own_##name(WORDS_##n(uintptr_t), int32_t *status) \
	{ return go_is_ready() ? IN_GO(name)(WORDS_##n(), status) : no_object(status, INVALID_OPERATION); }
#define NO_STATUS(name, code) static int32_t own_##name(void) { SAY_UNSUPPORTED(name); return code; }
#define NO_OBJECT(name, n, code) \
	static void *own_##name(WORDS_##n(uintptr_t), int32_t *status) { SAY_UNSUPPORTED(name); return no_object(status, code); }
#define NOTHING(name) static void *own_##name(void) { SAY_UNSUPPORTED(name); return NULL; }
#include "calls.h"
#undef OWN
#undef STATUS
#undef RELEASE
#undef OBJECT
#undef NO_STATUS
#undef NO_OBJECT
#undef NOTHING

#define OWN(name) own_##name,
#define STATUS(name, n) OWN(name)
#define RELEASE(name) OWN(name)
#define OBJECT(name, n) OWN(name)
#define NO_STATUS(name, code) OWN(name)
#define NO_OBJECT(name, n, code) OWN(name)
#define NOTHING(name) OWN(name)
static void *const dispatch[] = {
#include "calls.h"
};

struct object platform = {dispatch};
