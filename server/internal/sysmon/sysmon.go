// Package sysmon makes the Go runtime's monitor thread wake less often.
//
// That thread polls every 20 µs while any goroutine runs, and for 10 ms after a goroutine has begun to wait in a system
// call or in C. In a process that only passes messages on, those wake-ups cost more than the work, and they take cores
// from a CPU device. Go has no setting for them, but Linux lets a thread's timers run late by the thread's "timer
// slack". Only the thread itself may set its slack, so this package sends the thread a signal whose handler sets it.
package sysmon

/*
#cgo LDFLAGS: -Wl,--wrap=pthread_create

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sys/prctl.h>

static volatile unsigned long slack;
static __thread volatile sig_atomic_t is_monitor;

static void set_own_slack(int number) {
	int saved = errno;
	is_monitor = 1;
	prctl(PR_SET_TIMERSLACK, slack, 0, 0, 0);
	errno = saved;
}

int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

// The linker sends the Go runtime's calls of pthread_create here. The monitor starts threads for
// goroutines, and a new thread inherits its parent's slack, which would make its timers late too.
int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument) {
	if (!is_monitor) return __real_pthread_create(thread, attributes, run, argument);
	prctl(PR_SET_TIMERSLACK, 0, 0, 0, 0); // 0 stands for the slack that the thread began with
	int failure = __real_pthread_create(thread, attributes, run, argument);
	prctl(PR_SET_TIMERSLACK, slack, 0, 0, 0);
	return failure;
}

// Returns the signal that makes a thread take the slack.
static int prepare_signal(unsigned long nanoseconds) {
	slack = nanoseconds;
	struct sigaction action = {.sa_handler = set_own_slack, .sa_flags = SA_ONSTACK | SA_RESTART};
	sigaction(SIGRTMAX - 1, &action, 0);
	return SIGRTMAX - 1;
}
*/
import "C"

import (
	"os"
	"strconv"
	"syscall"
	"time"
)

// Slow lets the monitor thread oversleep by up to slack. The thread then takes that much longer to notice a goroutine
// that hogs its processor, or that has blocked while holding one. A failure only costs speed, and is not reported.
func Slow(slack time.Duration) {
	if thread := monitorThread(); thread != 0 {
		_ = syscall.Tgkill(os.Getpid(), thread, syscall.Signal(C.prepare_signal(C.ulong(slack))))
	}
}

// monitorThread returns the thread id of the monitor, which is the first thread that the Go runtime starts, or 0.
func monitorThread() (thread int) {
	folder, err := os.Open("/proc/self/task")
	if err != nil {
		return 0
	}
	defer folder.Close()
	// Linux lists threads in the order of their start, and unlike os.ReadDir this does not sort them.
	if names, _ := folder.Readdirnames(2); len(names) == 2 {
		thread, _ = strconv.Atoi(names[1])
	}
	return thread
}
