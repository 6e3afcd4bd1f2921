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

	Unsent, Unread []byte // of the commands and of the replies
	Printed        []byte
	Dropped        int
}

// pause is a request that Receive stop reading.
type pause struct {
	parked, resumed chan struct{}
}

// Pause returns once Receive is not reading, and all that it has returned has been dealt
// with. It stays so until resume is called, which the caller must do even after an error.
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

// park is for a read that Pause has interrupted.
func (p *Process) park() {
	if request := p.pause.Load(); request != nil {
		close(request.parked)
		<-request.resumed
	}
}

// Freeze follows Pause. It passes the State to while, and lets nothing touch the worker's
// pipes, close them or reap the worker until that has returned.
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

// Adopt is Start for a live worker of an earlier daemon, which has passed Check. It takes over the
// caller's reference to the staging. Nothing is read, written or reaped until start is called.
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
