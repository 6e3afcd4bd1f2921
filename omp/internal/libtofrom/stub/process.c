// Errors, and the end of the process.

#define _GNU_SOURCE
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "host.h"
#include "stub.h"

const struct stub_functions stub_functions = {
	.default_device = default_device,
	.get_host_limit = get_host_limit,
	.set_host_limit = set_host_limit,
	.keep_error = keep_error,
	.end_deferred_task = end_deferred_task,
	.begin_sending_ahead = begin_sending_ahead,
	.fortran_runtime = &fortran_runtime,
};

// Finishes the remaining tasks and closes the connection. A child of fork leaves its parent's tasks and sessions alone.
// LLVM's tasks are awaited before go is tested, because one of them may be the first to use a device.
static void close_sessions(void)
{
	note_exit();
	if (has_llvm_regions() && !guest_forked())
		finish_llvm_tasks();
	if (go && !guest_start())
		go->__tofrom_close();
}

__attribute__((destructor)) void __tofrom_close(void) { guest_finish(close_sessions); }

void end_process(int status)
{
	for (;;)
		syscall(SYS_exit_group, status);
}

void fail(const char *where, const char *reason)
{
	// The first thread that gets here locks this mutex and never unlocks it. Other threads, which fail for the same
	// reason, block on it and print nothing.
	static pthread_mutex_t ending = PTHREAD_MUTEX_INITIALIZER;
	pthread_mutex_lock(&ending);
	char *message;
	if (asprintf(&message, "tofrom: %s: %s\n", where, reason) < 0)
		message = "tofrom: out of memory\n";
	if (fortran_runtime.is_present())
		fortran_runtime.fail(message);
	fflush(NULL);
	fputs(message, stderr);
	end_process(1);
}

static _Thread_local char *last_error;

void keep_error(char *message)
{
	free(last_error);
	last_error = message;
}

const char *tofrom_error(void) { return last_error ? last_error : ""; }
