// Starts Go once, and knows whether it runs in this process.

#define _GNU_SOURCE
#include "start.h"

#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "_cgo_export.h"
#include "process.h"

// start.ld defines this. It is weak so that the package also links without that script, as a test does.
extern void (*const go_constructor)(int count, char **arguments) __attribute__((weak, visibility("hidden")));

static pthread_mutex_t start_lock = PTHREAD_MUTEX_INITIALIZER;
static _Atomic int starters;  // the threads that hold start_lock or wait for it
static _Atomic pid_t starter; // the process of those threads

// Once Go has started, alive points to a true value that becomes false in every child, because the kernel clears its
// page on fork (MADV_WIPEONFORK). Checking the value needs no system call, and also recognises a child of _Fork or
// clone, which run no pthread_atfork handlers.
static _Atomic bool *_Atomic alive;

static int is_running(void) { return alive && *alive; }

static int is_forked(void) { return alive ? !*alive : starters > 0 && starter != getpid(); }

static void after_fork_in_child(void)
{
	if (alive)
		*alive = false; // for a kernel without MADV_WIPEONFORK
	remove_fault_handlers();
	close_sockets();
}

// Go ends the process if it cannot reserve its tables, the start of its heap, or the stack of a thread.
static const char *check_address_space(void)
{
	const size_t tables_and_heap = (size_t)1536 << 20, threads = 16;
	struct rlimit limit;
	if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
		return NULL;
	size_t stack = 0;
	pthread_attr_t defaults;
	pthread_attr_init(&defaults);
	pthread_attr_getstacksize(&defaults, &stack);
	pthread_attr_destroy(&defaults);
	size_t needed = tables_and_heap + threads * stack;
	void *room = mmap(NULL, needed, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (room != MAP_FAILED) {
		munmap(room, needed);
		return NULL;
	}
	static _Thread_local char reason[160];
	snprintf(reason, sizeof reason, "the runtime needs %zu MiB of free address space, and the limit (ulimit -v) is %llu MiB in all",
		needed >> 20, (unsigned long long)limit.rlim_cur >> 20);
	return reason;
}

// The caller has blocked all signals, and Go's threads inherit that mask.
static const char *start(void)
{
	const char *reason = check_address_space();
	if (reason)
		return reason;
	_Atomic bool *flag = mmap(NULL, sizeof *flag, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	char **arguments = flag == MAP_FAILED ? NULL : startup_vector();
	if (!arguments)
		return "there is no memory to start the runtime";
	madvise(flag, sizeof *flag, MADV_WIPEONFORK);
	*flag = true;

	save_settings();
	go_constructor(1, arguments);
	tofrom_guest_settle();
	restore_settings();
	pthread_atfork(NULL, NULL, after_fork_in_child);
	alive = flag;
	return NULL;
}

static const char *enter(void)
{
	if (is_forked())
		return "a child of fork cannot use devices until it calls exec, since its parent had already used them";
	sigset_t all, mask;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &mask);
	const char *reason = NULL;
	if (!alive) {
		starter = getpid();
		starters++;
		pthread_mutex_lock(&start_lock);
		if (!alive)
			reason = start();
		pthread_mutex_unlock(&start_lock);
		starters--;
	}
	// Go unblocks some signals in a thread that calls it for the first time. That first call is made here, so that the
	// thread's own mask can be restored afterwards.
	if (!reason)
		tofrom_guest_adopt_thread();
	pthread_sigmask(SIG_SETMASK, &mask, NULL);
	return reason;
}

const struct guest_runtime tofrom_guest_runtime = {enter, is_running, is_forked};
