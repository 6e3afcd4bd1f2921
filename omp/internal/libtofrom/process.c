// What the library needs that Go cannot say.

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

static _Thread_local char *last_error;

__attribute__((visibility("hidden"))) void keep_error(char *message)
{
	free(last_error);
	last_error = message;
}

const char *tofrom_error(void) { return last_error ? last_error : ""; }
