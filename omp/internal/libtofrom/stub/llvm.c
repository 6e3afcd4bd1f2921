// The parts of libomptarget's interface that need C: see ../llvm.go for the rest.

#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../../../include/tofrom_interop.h"
#include "host.h"
#include "stub.h"

// LLVM's runtime looks this up for its own omp_get_num_devices.
int __tgt_get_num_devices(void) { return __tofrom_omp_get_num_devices(); }

int64_t __tgt_mapper_num_components(struct components *list) { return list->count; }

void __tgt_push_mapper_component(struct components *list, uintptr_t base, uintptr_t begin, int64_t size, int64_t type, const char *name)
{
	if (list->count == list->room) {
		list->room = 2 * list->room + 16;
		if (!(list->all = reallocarray(list->all, list->room, sizeof *list->all))) {
			fputs("tofrom: out of memory for the items of a mapper\n", stderr);
			end_process(1);
		}
	}
	list->all[list->count++] = (struct component){base, begin, size, type, name};
}

// Clang and Flang wrap each nowait construct in a task, which handles the dependences. So the nowait variants can
// simply run the construct.
#define NOWAIT(name) \
	void __tgt_target_data_##name##_nowait_mapper(DATA_PARAMETERS) { __tgt_target_data_##name##_mapper(DATA_ARGUMENTS); }

NOWAIT(begin)
NOWAIT(end)
NOWAIT(update)

// LLVM's runtime lets a program exit while nowait tasks are still running. This waits for them, so that their regions
// do not find the connection closed.
void finish_llvm_tasks(void)
{
	if (syscall(SYS_gettid) != getpid() || !host_is_llvm())
		return;
	if (!HOST(omp_get_level, int(void))() && !HOST(omp_in_explicit_task, int(void))())
		HOST(__kmpc_omp_taskwait, int(void *, int))(NULL, HOST(__kmpc_global_thread_num, int(void *))(NULL));
}

// The interop directive runs at once, even under nowait.
static void wait_for(void *place, int thread, int count, void *dependences)
{
	if (count > 0)
		HOST(__kmpc_omp_wait_deps, void(void *, int, int, void *, int, void *))(place, thread, count, dependences, 0, NULL);
}

void __tgt_interop_init(void *place, int thread, omp_interop_t *interop, int type, int device, int count, void *dependences, int nowait)
{
	const int targetsync = 2;
	wait_for(place, thread, count, dependences);
	*interop = __tofrom_interop_init(device == -1 ? default_device() : device, type == targetsync, "interop");
}

void __tgt_interop_use(void *place, int thread, omp_interop_t *interop, int device, int count, void *dependences, int nowait)
{
	wait_for(place, thread, count, dependences);
	__tofrom_interop_use(*interop, "interop");
}

void __tgt_interop_destroy(void *place, int thread, omp_interop_t *interop, int device, int count, void *dependences, int nowait)
{
	wait_for(place, thread, count, dependences);
	*interop = __tofrom_interop_destroy(*interop, "interop");
}
