// Package executor is the inside of a worker process: it runs the daemon's commands on OpenCL devices.
//
// One thread reads commands and enqueues them, and never waits for a device. Builds, and
// zeroing that needs the device, run beside it. On a CPU, the driver's own threads send
// completions (see queue). So a launch that is waited for wakes one thread more than natively.
//
// Lock order: executor.mu, then queue.mu. The driver is never called under queue.mu.
package worker

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/server/internal/sandbox"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Main runs the worker that [supervisor.Start] has started, and returns its exit status.
func Main() int {
	if err := run(findDevices); err != nil {
		fmt.Fprintln(os.Stderr, "tofrom worker:", err)
		return 1
	}
	return 0
}

func run(find func() ([]*device, error)) error {
	setup, err := workerapi.InheritedSetup()
	if err != nil {
		return err
	}
	// The Go runtime's monitor thread would wake every 20 µs while commands flow, and take a core
	// from the device. As the program starts again in the sandbox, it inherits lax timers.
	// This thread, and so the driver's, then get exact ones back.
	runtime.LockOSThread()
	setTimerSlack(time.Millisecond)
	missing, err := sandbox.Enter(setup.Sandbox, setup.CacheDir)
	if err != nil {
		return err
	}
	setTimerSlack(50 * time.Microsecond)
	link, err := workerapi.OpenLink(setup)
	if err != nil {
		return err
	}
	// A driver's thread keeps its Go processor for a while after a callback.
	// With one to spare for each, no callback waits for the runtime to take one back.
	runtime.GOMAXPROCS(2*runtime.NumCPU() + 4)

	prepareProcess()
	devices, err := find()
	adoptDriverSignals()
	if err := setup.Sandbox.CapMemory(setup.Memory); err != nil {
		return err
	}
	greeting := workerapi.Greeting{Missing: missing}
	if err != nil {
		greeting.Failure = err.Error()
	}
	for _, d := range devices {
		greeting.Devices = append(greeting.Devices, d.describe())
	}
	x := newExecutor(link, devices, setup)
	for _, index := range setup.Warm {
		x.warm(index)
	}
	if err := link.Greet(&greeting); err != nil {
		return err
	}
	if err := x.serve(); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func setTimerSlack(slack time.Duration) {
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(slack), 0, 0, 0) // only speed depends on it
}

// die ends the worker after a failure that may have ruined a context.
func die(err error) {
	fmt.Fprintln(os.Stderr, "tofrom worker:", err)
	os.Exit(1)
}
