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

// prepareProcess runs before a driver loads. It unbuffers C's standard output, so that a kernel's
// printf is in the pipe when its launch ends. It also takes faults away from the Go runtime, so that
// a kernel's wild store ends the worker by its signal and not with a traceback of innocent goroutines.
func prepareProcess() { C.prepare_process() }

// adoptDriverSignals moves the handlers that a driver has installed to the signal stack, as Go
// requires. They are kept: PoCL's steps over an integer division by zero, which OpenCL says must not trap.
func adoptDriverSignals() { C.adopt_driver_signals() }
