package simulation

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Worker implements dispatch.Worker on devices that are plain Go memory. It keeps the
// order that workerapi promises and no other, so a test may run its queues in any
// interleaving. It also watches that the daemon keeps its side of that contract.
type Worker struct {
	// Refuse, if it is set, is asked about each command as the worker gets it. A status
	// other than Done makes the command fail.
	Refuse func(*workerapi.Command) workerapi.Status

	staging  []byte
	batch    []*command
	queues   []*queue
	buffers  map[uint64][]byte
	programs map[uint64]bool
	failed   map[uint64]bool // tasks
	replies  []workerapi.Completion
	output   []byte
	dead     bool
	breaches []error
}

type command struct {
	workerapi.Command
	status workerapi.Status
}

// queue holds commands that run in order. A command that belongs on no device queue gets a queue of its own.
type queue struct {
	device   int
	name     workerapi.Queue
	commands []*command
}

// NewWorker returns an idle Worker that shares the staging.
func NewWorker(staging []byte) *Worker {
	return &Worker{staging: staging, buffers: map[uint64][]byte{}, programs: map[uint64]bool{}, failed: map[uint64]bool{}}
}

// Submit implements dispatch.Worker.
func (w *Worker) Submit(c workerapi.Command) {
	kept := &command{Command: c}
	kept.After, kept.Args = slices.Clone(c.After), slices.Clone(c.Args)
	w.batch = append(w.batch, kept)
}

// Flush implements dispatch.Worker.
func (w *Worker) Flush() {
	for _, c := range w.batch {
		if !w.dead {
			w.enqueue(c)
		}
	}
	w.batch = nil
}

func (w *Worker) enqueue(c *command) {
	switch c.Kind {
	case workerapi.Forget:
		delete(w.failed, c.Task)
		return
	case workerapi.Free:
		if w.names(c.Buffer) {
			w.breach("buffer %d is freed while a command names it", c.Buffer)
		}
	}
	if w.failed[c.Task] || slices.ContainsFunc(c.After, func(task uint64) bool { return w.failed[task] }) {
		c.status = workerapi.Skipped
	} else if w.Refuse != nil {
		c.status = w.Refuse(&c.Command)
	}
	if c.Task == 0 {
		w.queues = append(w.queues, &queue{device: -1, commands: []*command{c}})
		return
	}
	if c.status != workerapi.Done {
		w.failed[c.Task] = true
	}
	place := slices.IndexFunc(w.queues, func(q *queue) bool { return q.device == c.Device && q.name == c.Queue })
	if place < 0 {
		place, w.queues = len(w.queues), append(w.queues, &queue{device: c.Device, name: c.Queue})
	}
	w.queues[place].commands = append(w.queues[place].commands, c)
}

// names reports whether an unfinished command names a buffer.
func (w *Worker) names(buffer uint64) bool {
	for _, q := range w.queues {
		for _, c := range q.commands {
			if c.Buffer == buffer || c.SrcBuffer == buffer || slices.ContainsFunc(c.Args, func(a workerapi.Arg) bool { return a.Buffer == buffer }) {
				return true
			}
		}
	}
	return false
}

// TakeOutput implements dispatch.Worker.
func (w *Worker) TakeOutput() []byte {
	output := w.output
	w.output = nil
	return output
}

// Close implements dispatch.Worker. The completions so far can still be taken.
func (w *Worker) Close() { w.dead, w.queues = true, nil }

// Dead reports whether the Worker has been closed, or has crashed.
func (w *Worker) Dead() bool { return w.dead }

// Runnable returns the number of commands that could run next.
func (w *Worker) Runnable() int { return len(w.queues) }

// Run carries out one of the commands that could run next.
func (w *Worker) Run(choice int) {
	q := w.queues[choice]
	c := q.commands[0]
	if q.commands = q.commands[1:]; len(q.commands) == 0 {
		w.queues = slices.Delete(w.queues, choice, choice+1)
	}
	reply := workerapi.Completion{ID: c.ID, Status: c.status}
	if c.status == workerapi.Done {
		w.execute(&c.Command, &reply)
	} else {
		reply.Message = fmt.Sprintf("command %#x was turned down", c.ID)
	}
	if !w.dead {
		w.replies = append(w.replies, reply)
	}
}

// RunAll flushes, carries out every command, and returns the completions.
func (w *Worker) RunAll() []workerapi.Completion {
	for w.Flush(); w.Runnable() > 0; {
		w.Run(0)
	}
	return w.TakeReplies(w.Replies())
}

// Replies returns the number of completions that have not been taken.
func (w *Worker) Replies() int { return len(w.replies) }

// TakeReplies returns the n oldest completions.
func (w *Worker) TakeReplies(n int) []workerapi.Completion {
	taken := w.replies[:n:n]
	w.replies = w.replies[n:]
	return taken
}

// Holds returns what the Worker still keeps: bytes of device memory, and the numbers of programs and failed tasks.
func (w *Worker) Holds() (bytes uint64, programs, failedTasks int) {
	for _, buffer := range w.buffers {
		bytes += uint64(len(buffer))
	}
	return bytes, len(w.programs), len(w.failed)
}

// Breaches returns each way in which the daemon has broken the contract, or nil.
func (w *Worker) Breaches() error { return errors.Join(w.breaches...) }

func (w *Worker) breach(format string, args ...any) {
	w.breaches = append(w.breaches, fmt.Errorf(format, args...))
}
