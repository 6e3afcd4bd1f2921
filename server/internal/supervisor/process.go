// Package supervisor is the daemon's handle on a worker process. It starts the
// process, passes commands to it, collects what it prints, and ends it.
package supervisor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// lastWords bounds the wait for a dead worker's pipes to close.
const lastWords = 500 * time.Millisecond

// The indexes of Process.pipes.
const (
	commandsPipe = iota
	repliesPipe
	stdoutPipe
	stderrPipe
)

// Process is a running worker.
type Process struct {
	child    *child
	greeting workerapi.Greeting
	staging  *staging.Memory
	pipes    []*os.File // the daemon's ends
	port     *workerapi.Port
	protocol int           // the workerapi.Version of its binary
	serving  bool          // it has found its devices
	failure  error         // Receive's final error
	failed   chan struct{} // closed when failure is set
	pause    atomic.Pointer[pause]

	output     output
	stderrTail string // set when readers is done
	readers    sync.WaitGroup
	closing    sync.Once
	closed     atomic.Bool // Close has been called
}

func newProcess(memory *staging.Memory) *Process {
	return &Process{staging: memory, protocol: workerapi.Version, failed: make(chan struct{})}
}

// Start starts a worker and returns once it has listed the devices.
// ctx bounds only the start. A device's context is made at its first use.
func Start(ctx context.Context, o Options) (*Process, error) {
	memory, err := staging.NewMemory(o.Staging)
	if err != nil {
		return nil, fmt.Errorf("start a worker: %w", err)
	}
	p := newProcess(memory)
	if err := p.spawn(o); err != nil {
		closeAll(p.pipes)
		memory.Release()
		return nil, fmt.Errorf("start a worker: %w", err)
	}
	stop := context.AfterFunc(ctx, p.Close)
	p.greeting, err = p.port.Greeting()
	switch {
	case !stop():
		err = fmt.Errorf("start a worker: %w", context.Cause(ctx))
	case err != nil:
		err = p.end(err)
	case p.greeting.Failure != "":
		err = errors.New(p.greeting.Failure)
	default:
		p.serving = true
		return p, nil
	}
	p.Close()
	return nil, err
}

func (p *Process) spawn(o Options) error {
	cmd, err := workerCommand(o)
	if err != nil {
		return err
	}
	var theirs []*os.File
	defer func() { closeAll(theirs) }()
	var commands, replies, stdout, stderr struct{ ours, theirs *os.File }
	for _, pipe := range []*struct{ ours, theirs *os.File }{&commands, &replies, &stdout, &stderr} {
		if pipe.ours, pipe.theirs, err = os.Pipe(); err != nil {
			return err
		}
		if pipe == &commands {
			pipe.ours, pipe.theirs = pipe.theirs, pipe.ours
		}
		p.pipes, theirs = append(p.pipes, pipe.ours), append(theirs, pipe.theirs)
	}
	if p.port, err = workerapi.NewPort(commands.ours, replies.ours); err != nil {
		return err
	}
	cmd.Stdout, cmd.Stderr = stdout.theirs, stderr.theirs
	cmd.ExtraFiles = []*os.File{commands.theirs, replies.theirs, p.staging.File()}
	if p.child, err = startChild(cmd); err != nil {
		return err
	}
	p.readOutput(o.Stderr)
	return nil
}

func (p *Process) readOutput(stderr io.Writer) {
	p.output.pipe = p.pipes[stdoutPipe]
	p.readers.Go(p.output.collect)
	p.readers.Go(func() { p.stderrTail = relayStderr(p.pipes[stderrPipe], stderr) })
}

func closeAll(files []*os.File) {
	for _, f := range files {
		_ = f.Close()
	}
}

// Devices lists the devices that the worker found.
func (p *Process) Devices() []workerapi.Device { return p.greeting.Devices }

// Missing names the protections that this kernel lacks.
func (p *Process) Missing() []string { return p.greeting.Missing }

// PID returns the worker's process number.
func (p *Process) PID() int { return p.child.pid }

// Staging returns the memory shared with the worker. Close drops the Process's
// reference to it, so whoever needs it for longer must retain it first.
func (p *Process) Staging() *staging.Memory { return p.staging }

// Submit adds c to the batch and does not keep its slices. The caller serialises Submit and Flush.
func (p *Process) Submit(c workerapi.Command) { p.port.Submit(&c) }

// Flush hands over the batch. It never blocks, even if the worker stalls.
func (p *Process) Flush() { p.port.Flush() }

// Receive waits for at least one completion and appends all that have arrived to into.
// Only one goroutine may call it. An error is final and says how the worker ended.
func (p *Process) Receive(into []workerapi.Completion) ([]workerapi.Completion, error) {
	had := len(into)
	for p.failure == nil && (len(into) == had || p.port.Ready()) {
		switch c, err := p.port.Next(); {
		case err == nil:
			into = append(into, c)
		case errors.Is(err, os.ErrDeadlineExceeded) && !p.closed.Load():
			p.park()
		default:
			p.failure = p.end(err)
			close(p.failed)
		}
	}
	if len(into) == had {
		return into, p.failure
	}
	p.output.stale.Store(true)
	return into, nil
}

// end stops a worker after reading its replies has failed with cause. It returns an error that says how the worker
// ended.
func (p *Process) end(cause error) error {
	p.Close()
	ending := p.child.ending
	if errors.Is(cause, workerapi.ErrMalformed) {
		ending = "sent a malformed reply"
	} else if p.child.segfaulted && p.serving {
		ending += ", as when a kernel goes outside its arrays"
	}
	if p.stderrTail != "" {
		ending += "; its last output was:\n" + p.stderrTail
	}
	return errors.New("the worker " + ending)
}

// TakeOutput returns what kernels have printed since the last call. That includes all the output of every launch whose
// Completion has been received. Output beyond 1 MiB is dropped, and a closing line says how much.
func (p *Process) TakeOutput() []byte { return p.output.take() }

// Close kills the worker and its children, and reaps it.
// It makes Receive return, and may be called more than once and concurrently.
func (p *Process) Close() {
	p.closing.Do(func() {
		p.closed.Store(true)
		p.child.kill()
		<-p.child.reaped
		for _, pipe := range p.pipes {
			_ = pipe.SetReadDeadline(time.Now().Add(lastWords))
		}
		p.readers.Wait()
		closeAll(p.pipes)
		closeAll(p.child.lifeline[:])
		p.staging.Release()
	})
}
