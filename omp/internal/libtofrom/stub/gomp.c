// This file defers nowait constructs that are outside any parallel region, when the host's runtime is GCC's.
//
// Outside a parallel region libgomp runs each task at once, so nothing would overlap. A target task does make libgomp
// defer tasks, but later parallel regions can then hang, because libgomp frees their barrier while threads still wait
// on it. So tofrom keeps these tasks itself. In a source file with a nowait clause, each call of libgomp that could
// wait for a task is routed through this file: see abi.Intercepted.
//
// With LLVM's runtime all tasks are left to that runtime, so that tasks from C are siblings of those from C++ and
// Fortran.

#include <stdbool.h>

#include "host.h"
#include "stub.h"

#define FORWARD(name) HOST(name, __tofrom_##name)

static bool outside_parallel(void) { return !HOST(omp_get_level, int(void))(); }

static _Thread_local uintptr_t siblings;  // a handle of this thread's offload.Siblings, or 0 after it waited for all
static _Thread_local uintptr_t announced; // the construct that the next call of GOMP_task is for, or 0

static _Atomic long unfinished; // the number of unfinished tasks of all threads

void end_deferred_task(void) { unfinished--; }

// Reports whether this thread has tasks to wait for. In a child of fork, the parent's tasks are forgotten if they had
// all finished. Otherwise the child must fail when it waits, because their results will never reach it.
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
	if (depend) // libgomp may have deferred tasks of its own, which it does under a task reduction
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
