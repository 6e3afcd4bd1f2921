package worker

/*
#include <signal.h>
#include <stdio.h>

static void prepare_process(void) {
	setvbuf(stdout, NULL, _IONBF, 0);
	int faults[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGABRT, SIGSYS};
	for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) signal(faults[i], SIG_DFL);
}

static void adopt_driver_signals(void) {
	for (int number = 1; number <= SIGSYS; number++) {
		struct sigaction action;
		if (sigaction(number, NULL, &action) || action.sa_flags & SA_ONSTACK) continue;
		if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) continue;
		action.sa_flags |= SA_ONSTACK;
		sigaction(number, &action, NULL);
	}
}
*/
import "C"

// prepareProcess must run before a driver loads. It turns off the buffering of C's standard output, so
// that what a kernel prints is in the pipe when its launch ends. It also removes the Go runtime's
// handlers for faults. A kernel that writes to a bad address then ends the worker with its signal, and
// not with a traceback of goroutines that had nothing to do with it.
func prepareProcess() { C.prepare_process() }

// adoptDriverSignals makes the signal handlers that a driver has installed run on the signal stack, as
// Go requires. The handlers cannot simply be removed. PoCL's handler steps over an integer division by
// zero, which OpenCL says must not trap.
func adoptDriverSignals() { C.adopt_driver_signals() }
