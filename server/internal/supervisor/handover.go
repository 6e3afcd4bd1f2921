package supervisor

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/handover"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// State is a Process in the form in which a daemon hands it to its successor.
type State struct {
	// Ending says what became of a worker that is gone or going. No other field is then set.
	Ending string

	PID      int
	Protocol int    // the workerapi.Version of the worker's binary
	Pipes    [4]int // descriptors, in the order of Process.pipes
	Lifeline [2]int

	Unsent, Unread []byte // command bytes not yet written, and reply bytes not yet decoded
	Printed        []byte
	Dropped        int
}

// pause is a request that Receive stop reading.
type pause struct {
	parked, resumed chan struct{}
}

// Pause stops Receive from reading. It returns once Receive's caller has handled all earlier completions, and is
// blocked in Receive again. Receive stays paused until resume is called, which the caller must do even after an error.
func (p *Process) Pause(ctx context.Context) (resume func(), err error) {
	request := &pause{make(chan struct{}), make(chan struct{})}
	p.pause.Store(request)
	_ = p.pipes[repliesPipe].SetReadDeadline(time.Unix(1, 0)) // fails only if it is closed
	select {
	case <-request.parked:
	case <-p.failed:
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	return func() {
		_ = p.pipes[repliesPipe].SetReadDeadline(time.Time{})
		p.pause.Store(nil)
		close(request.resumed)
	}, err
}

// park blocks Receive, whose read Pause has interrupted, until the pause ends.
func (p *Process) park() {
	if request := p.pause.Load(); request != nil {
		close(request.parked)
		<-request.resumed
	}
}

// Freeze must be called after Pause. It passes the State to the function while. Until that function returns, nothing
// can use or close the worker's pipes, or reap the worker.
func (p *Process) Freeze(files *handover.Files, while func(*State)) {
	c := p.child
	c.mu.Lock()
	defer c.mu.Unlock()
	// Close needs the child's lock before it touches a pipe. So unless it has begun already, the pipes stay open.
	if c.gone || p.closed.Load() {
		while(&State{Ending: "the worker " + cmp.Or(c.ending, "was stopped")})
		return
	}
	p.output.mu.Lock()
	defer p.output.mu.Unlock()
	state := &State{PID: c.pid, Protocol: p.protocol, Printed: p.output.text, Dropped: p.output.dropped}
	for i, pipe := range p.pipes {
		state.Pipes[i] = files.Add(pipe)
	}
	for i, end := range c.lifeline {
		state.Lifeline[i] = files.Add(end)
	}
	p.port.Freeze(func(unsent, unread []byte) {
		state.Unsent, state.Unread = unsent, unread
		while(state)
	})
}

// Check returns an error if this binary could not talk to the worker.
func (s *State) Check() error {
	if s.Ending == "" && s.Protocol != workerapi.Version {
		return fmt.Errorf("its worker speaks version %d, and this binary version %d", s.Protocol, workerapi.Version)
	}
	return nil
}

// Adopt replaces Start for a live worker of an earlier daemon. state must have passed Check. Adopt takes over the
// caller's reference to memory. Nothing is read, written or reaped until start is called.
func Adopt(state *State, file func(descriptor int) *os.File, memory *staging.Memory) (p *Process, start func(stderr io.Writer), err error) {
	p = newProcess(memory)
	p.protocol, p.serving = state.Protocol, true
	p.child = &child{pid: state.PID, lifeline: [2]*os.File{file(state.Lifeline[0]), file(state.Lifeline[1])}, reaped: make(chan struct{})}
	for _, descriptor := range state.Pipes {
		p.pipes = append(p.pipes, file(descriptor))
	}
	if p.port, err = workerapi.NewPort(p.pipes[commandsPipe], p.pipes[repliesPipe]); err != nil {
		return nil, nil, err
	}
	p.output.text, p.output.dropped = state.Printed, state.Dropped
	p.output.stale.Store(true)
	return p, func(stderr io.Writer) {
		p.port.Resume(state.Unsent, state.Unread)
		p.readOutput(stderr)
		go p.child.reap()
	}, nil
}
