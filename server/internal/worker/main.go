// Package worker is the inside of a worker process, which runs one session's commands on OpenCL
// devices. The daemon starts the process with package supervisor, and talks to it in the protocol of
// package workerapi.
//
// One thread reads commands and enqueues them (see worker.serve), and does not wait for them to end.
// Builds, and zeroing that needs the device, run in the background. On a CPU, the driver's own threads
// send the completions (see queue). So a launch that the client waits for wakes only one more thread
// than it would in a plain OpenCL program.
//
// All reading and writing of OpenCL C is in package kernelsource.
//
// The lock order is worker.mu, then queue.mu. The driver is never called with queue.mu held.
package worker

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/sandbox"
	"github.com/tofrom-dev/tofrom/server/internal/sysmon"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// monitorSlack is the timer slack of the Go runtime's monitor thread. It can be long, because run gives the worker
// spare Go processors, so the monitor never needs to take one back from a blocked thread.
const monitorSlack = 100 * time.Millisecond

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
	runtime.LockOSThread()
	missing, err := sandbox.Enter(setup.Sandbox, setup.WritableFolders()...)
	if err != nil {
		return err
	}
	sysmon.Slow(monitorSlack)
	link, err := workerapi.OpenLink(setup)
	if err != nil {
		return err
	}
	// A driver's thread keeps its Go processor for a while after a callback. With a spare processor
	// for each such thread, no callback has to wait for the runtime to take one back.
	runtime.GOMAXPROCS(2*runtime.NumCPU() + 4)

	workspace, err := openWorkspace(setup)
	if err != nil {
		return err
	}
	prepareProcess()
	devices, err := find()
	adoptDriverSignals()
	if slices.ContainsFunc(devices, (*device).isPoCL) {
		explainAborts(workspace.folders[0])
	}
	if err := setup.Sandbox.CapMemory(setup.Memory); err != nil {
		return err
	}
	greeting := workerapi.Greeting{Missing: missing}
	if err != nil {
		greeting.Failure = err.Error()
	}
	for number, d := range devices {
		if slices.Contains(setup.WithoutSVM, number) {
			d.turnOffSVM()
		}
	}
	w := newWorker(link, devices, workspace, setup)
	for _, index := range setup.Warm {
		w.warm(index)
	}
	for _, d := range devices {
		described := d.describe()
		if setup.DescribeImages {
			described.Images = d.imageSupport()
		}
		greeting.Devices = append(greeting.Devices, described)
	}
	if err := link.Greet(&greeting); err != nil {
		return err
	}
	if err := w.serve(); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// die ends the worker after a failure that may have ruined a context.
func die(err error) {
	fmt.Fprintln(os.Stderr, "tofrom worker:", err)
	os.Exit(1)
}
