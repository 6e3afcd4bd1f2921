#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "guest.h"

#include <dlfcn.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "../start.h"

#define GO_LIBRARY "libtofrom-go.so"

static char path[PATH_MAX + sizeof GO_LIBRARY];
static void *_Atomic library;
static const struct guest_runtime *_Atomic runtime;
static _Atomic bool started;
static _Thread_local bool thread_has_entered;

// A child that is forked in the middle of dlopen has a broken dynamic loader. So threads hold this lock for reading
// while they load the library, and fork takes it for writing.
static pthread_rwlock_t loading = PTHREAD_RWLOCK_INITIALIZER;
static _Thread_local bool fork_holds_lock;

static struct timespec seconds_from_now(int seconds)
{
	struct timespec moment;
	clock_gettime(CLOCK_REALTIME, &moment);
	moment.tv_sec += seconds;
	return moment;
}

// The wait has a timeout because a constructor may fork. The constructor's thread holds the dynamic loader's lock, so
// another thread that is about to call dlopen cannot finish. Going on is safe then, since that dlopen has not begun.
static void before_fork(void)
{
	struct timespec deadline = seconds_from_now(5);
	fork_holds_lock = pthread_rwlock_timedwrlock(&loading, &deadline) == 0;
}

static void after_fork_in_parent(void)
{
	if (fork_holds_lock)
		pthread_rwlock_unlock(&loading);
}

static void after_fork_in_child(void) { loading = (pthread_rwlock_t)PTHREAD_RWLOCK_INITIALIZER; }

// Finds the path of the Go library as soon as this library is loaded. This library's own path may be relative, and the
// program may change its directory later.
__attribute__((constructor)) static void prepare(void)
{
	Dl_info self;
	if (!dladdr(path, &self) || !realpath(self.dli_fname, path))
		path[0] = 0;
	char *slash = strrchr(path, '/');
	strcpy(slash ? slash + 1 : path, GO_LIBRARY);
	pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

// Several threads may call load at the same time. An exclusive lock could deadlock with the dynamic loader's lock,
// which a thread already holds if it comes here from a constructor.
static bool load(int flags)
{
	pthread_rwlock_rdlock(&loading);
	void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE | flags);
	const struct guest_runtime *found = handle ? dlsym(handle, "tofrom_guest_runtime") : NULL;
	if (found) {
		library = handle;
		runtime = found;
	}
	pthread_rwlock_unlock(&loading);
	return found;
}

const char *guest_start(void)
{
	if (thread_has_entered && runtime->is_running())
		return NULL;
	if (!runtime && !load(0)) {
		static _Thread_local char reason[512];
		const char *cause = dlerror();
		snprintf(reason, sizeof reason, "cannot load the rest of the runtime: %s", cause ? cause : GO_LIBRARY);
		return reason;
	}
	const char *reason = runtime->enter();
	if (!reason)
		thread_has_entered = started = true;
	return reason;
}

void *guest_symbol(const char *name) { return dlsym(library, name); }

// Guesses from the signal mask, since a signal is blocked while its handler runs. The guess is wrong for a program that
// permanently blocks a signal for which it has a handler.
static bool seems_in_signal_handler(void)
{
	stack_t alternate;
	sigset_t blocked;
	if (sigaltstack(NULL, &alternate) == 0 && alternate.ss_flags & SS_ONSTACK)
		return true;
	pthread_sigmask(SIG_SETMASK, NULL, &blocked);
	for (int number = 1; number < NSIG; number++) {
		struct sigaction action;
		if (sigismember(&blocked, number) == 1 && sigaction(number, NULL, &action) == 0 && action.sa_handler != SIG_DFL &&
			action.sa_handler != SIG_IGN)
			return true;
	}
	return false;
}

static void *call(void *function)
{
	((void (*)(void))function)();
	return NULL;
}

void guest_finish(void (*finish)(void))
{
	if (!guest_running() || !seems_in_signal_handler()) {
		finish();
		return;
	}
	pthread_t thread;
	struct timespec deadline = seconds_from_now(2);
	if (pthread_create(&thread, NULL, call, finish) == 0)
		pthread_timedjoin_np(thread, NULL, &deadline);
}

int guest_running(void) { return started && runtime->is_running(); }

int guest_forked(void) { return (runtime || load(RTLD_NOLOAD)) && runtime->is_forked(); }
