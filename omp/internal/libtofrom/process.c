// What the library needs that Go cannot say.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <unistd.h>

#include "_cgo_export.h"

static pid_t loader;

__attribute__((constructor)) static void note_loader(void) { loader = getpid(); }

// A child of fork has none of Go's threads, and the sessions are its parent's.
__attribute__((destructor)) static void close_sessions(void)
{
	if (getpid() == loader)
		__tofrom_close();
}

// The host's runtime keeps the host's own limits: on the number of teams, or on the threads of each.
__attribute__((visibility("hidden"))) int get_host_limit(int threads)
{
	int (*get)(void) = dlsym(RTLD_DEFAULT, threads ? "omp_get_teams_thread_limit" : "omp_get_max_teams");
	return get ? get() : 0;
}

__attribute__((visibility("hidden"))) void set_host_limit(int threads, int value)
{
	void (*set)(int) = dlsym(RTLD_DEFAULT, threads ? "omp_set_teams_thread_limit" : "omp_set_num_teams");
	if (set)
		set(value);
}

static _Thread_local char *last_error;

__attribute__((visibility("hidden"))) void keep_error(char *message)
{
	free(last_error);
	last_error = message;
}

const char *tofrom_error(void) { return last_error ? last_error : ""; }
