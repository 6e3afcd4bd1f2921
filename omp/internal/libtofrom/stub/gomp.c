// Deferred constructs outside any parallel region, with GCC's runtime.
//
// There libgomp runs each task at once, so nothing would overlap. A target task makes it defer them, but later parallel
// regions can then hang, as it frees their barrier while threads still wait on it. So these tasks are kept here, and a
// file with a nowait clause routes each call that could wait for one through this file: see abi.Intercepted.
//
// LLVM's runtime keeps all tasks itself, so that those of C are siblings of those of C++ and Fortran.

#include <stdbool.h>

#include "host.h"
#include "stub.h"

#define FORWARD(name) HOST(name, __tofrom_##name)

static bool outside_parallel(void) { return !HOST(omp_get_level, int(void))(); }

static _Thread_local uintptr_t siblings;  // this thread's tasks since it last waited for all
static _Thread_local uintptr_t announced; // the construct that the next task would run

static _Atomic long unfinished; // the tasks of all threads

void end_deferred_task(void) { unfinished--; }

// A child of fork can go on if its parent's tasks had all ended. Otherwise it must fail when it waits, because their
// results will never reach it.
static bool has_siblings(void)
{
	if (siblings && !unfinished && !guest_running())
		siblings = 0;
	return siblings;
}

void __tofrom_defer(uintptr_t construct, int depends)
{
	if (!host_is_llvm() && outside_parallel() && !HOST(omp_in_final, int(void))())
		announced = construct;
	else if (!depends)
		__tofrom_start(construct);
}

static void wait_for_all(void)
{
	if (has_siblings() && outside_parallel()) {
		__tofrom_wait(siblings, NULL);
		siblings = 0;
	}
}

static void wait_for(void **depend)
{
	if (has_siblings() && depend && outside_parallel())
		__tofrom_wait(siblings, depend);
}

void __tofrom_GOMP_taskwait_depend(void **depend)
{
	wait_for(depend);
	FORWARD(GOMP_taskwait_depend)(depend);
}

void __tofrom_GOMP_taskwait_depend_nowait(void **depend)
{
	wait_for(depend);
	(host_is_llvm() ? FORWARD(GOMP_taskwait_depend) : FORWARD(GOMP_taskwait_depend_nowait))(depend);
}

void __tofrom_GOMP_task(void *body, void *data, void *copy, long size, long alignment, bool deferrable, unsigned flags,
	void **depend, int priority, void *event)
{
	if (!announced) {
		wait_for(depend);
		FORWARD(GOMP_task)(body, data, copy, size, alignment, deferrable, flags, depend, priority, event);
		return;
	}
	uintptr_t construct = announced;
	announced = 0;
	if (depend) // a task reduction also makes libgomp defer tasks
		FORWARD(GOMP_taskwait_depend)(depend);
	unfinished++;
	siblings = __tofrom_adopt(siblings, construct, depend);
}

void __tofrom_GOMP_target_ext(int device, void *body, size_t count, void *addresses, void *sizes, void *kinds,
	unsigned flags, void **depend, void *arguments)
{
	const unsigned nowait = 1;
	wait_for(depend);
	(host_is_llvm() ? run_on_llvm_host : FORWARD(GOMP_target_ext))(device, body, count, addresses, sizes, kinds, outside_parallel() ? flags & ~nowait : flags, depend, arguments);
}

#define THEN_WAIT(name, parameters, arguments) \
	void __tofrom_##name parameters { FORWARD(name) arguments; wait_for_all(); }

THEN_WAIT(GOMP_taskwait, (void), ())
THEN_WAIT(GOMP_taskgroup_end, (void), ())
THEN_WAIT(GOMP_barrier, (void), ())
THEN_WAIT(GOMP_loop_end, (void), ())
THEN_WAIT(GOMP_sections_end, (void), ())
THEN_WAIT(GOMP_teams_reg, (void *a, void *b, unsigned c, unsigned d, unsigned e), (a, b, c, d, e))
THEN_WAIT(GOMP_taskloop, (void *a, void *b, void *c, long d, long e, unsigned f, long g, int h, long i, long j, long k),
	(a, b, c, d, e, f, g, h, i, j, k))
THEN_WAIT(GOMP_taskloop_ull, (void *a, void *b, void *c, long d, long e, unsigned f, long g, int h, long i, long j, long k),
	(a, b, c, d, e, f, g, h, i, j, k))
