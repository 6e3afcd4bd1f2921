package worker

/*
#include <signal.h>
#include <string.h>
#include <unistd.h>

static const char *abort_note;

static void write_abort_note(int number) {
	ssize_t written = write(STDERR_FILENO, abort_note, strlen(abort_note));
	(void)written;
	raise(number);
}

static void note_on_abort(const char *note) {
	abort_note = note;
	struct sigaction action = {.sa_handler = write_abort_note, .sa_flags = SA_ONSTACK | SA_RESETHAND};
	sigaction(SIGABRT, &action, NULL);
}
*/
import "C"

// explainAborts has the worker name its cache on standard error if it aborts, which puts the name in
// the session's error. PoCL aborts if it loses a file in the middle of compiling, and does not say why.
func explainAborts(cache string) {
	C.note_on_abort(C.CString("tofrom worker: one cause of such an abort is that the cache folder " + cache +
		" was cleared or filled up while the driver compiled; a new session then works\n"))
}
