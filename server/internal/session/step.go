package session

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// This file holds the life of a task:
//
//	NewTask ─▶ Execute, Build, ... ─▶ Start or Schedule ─▶ stepTask, many times ─▶ finish
//	           give it a job

// NewTask creates the task for a request of size bytes. id must be higher than any earlier id. The caller may give the
// task a job, and must then pass the task to Start, Schedule or ScheduleTaskwait, or make it a user event.
func (m *Machine) NewTask(id uint64, size int) *Task {
	t := &Task{keep: m.isUnary()}
	t.commands.Init(m.dispatcher, id, &t.waiter, (*predecessors)(t))
	t.result = &pb.Result{Id: id, QueuedUnixNanos: t.commands.Times.Queued}
	m.Tasks.add(t, size)
	return t
}

// AnnounceInput calls [transfer.Exchange.Announce] for the task, unless the task has no input.
func (m *Machine) AnnounceInput(t *Task, size uint64, inline []byte) error {
	if size == 0 && len(inline) == 0 {
		return nil
	}
	return m.exchangeOf(t).Announce(size, inline)
}

// exchangeOf makes a task's Exchange on first use. Most queued launches move no data,
// and their speed depends on how little memory each takes.
func (m *Machine) exchangeOf(t *Task) *transfer.Exchange {
	if t.data == nil {
		t.data = transfer.NewExchange(m.Staging, m.chunks, &t.commands)
	}
	return t.data
}

// Start starts a task that has no predecessors. If refusal is not nil, or the task has no job, the task ends at once.
func (m *Machine) Start(t *Task, refusal error) {
	if refusal == nil && t.job != nil {
		refusal = m.Tasks.overhead.check()
	}
	if refusal != nil || t.job == nil {
		m.finish(t, refusal)
		return
	}
	m.Tasks.admit(t)
}

// Schedule lets a task run when its predecessors allow. If refusal is not nil, the task fails with that error, but
// still takes its place in the graph, so that the tasks that depend on it fail too.
func (m *Machine) Schedule(t *Task, when *pb.Schedule, refusal error) {
	t.keep, t.node.Undeferred = true, m.isUnary() && !when.GetNowait()
	if err := cmp.Or(refusal, m.Tasks.schedule(t, when)); err != nil {
		m.finish(t, err)
		return
	}
	m.Tasks.admit(t)
}

// ScheduleTaskwait is Schedule for a task that only waits.
func (m *Machine) ScheduleTaskwait(t *Task, when *pb.Schedule, refusal error) {
	t.taskwait = true
	m.Schedule(t, when, refusal)
}

// stepTask moves a task as far as it can go.
func (m *Machine) stepTask(t *Task) {
	if t.Ended() {
		return
	}
	if t.failure() == nil {
		t.data.Deliver()
		if !t.issued && !m.stepJob(t) {
			if t.node.Ahead() {
				t.awaitPredecessors() // if a predecessor fails, the task can stop waiting for its resource
			}
			return
		}
	}
	err := t.failure()
	if err != nil {
		t.commands.Withdraw()
	}
	if !t.commands.Idle() || err == nil && !t.data.Delivered() {
		return
	}
	// A task that was issued before its predecessors ended succeeds only if they do. If the worker has skipped the
	// task, the error to report is that of the predecessor that failed.
	skipped := errors.Is(err, dispatch.ErrSkipped)
	if t.node.Ahead() && (err == nil || skipped || t.taskwait) {
		t.awaitPredecessors()
		return
	}
	if skipped {
		err = fault.Driver.Errorf("%w", err)
	}
	m.finish(t, err)
}

// stepJob steps the task's job, and reports whether the job needs no more steps: it has issued all its commands, or has
// failed.
func (m *Machine) stepJob(t *Task) bool {
	if t.job != nil {
		if t.issued, t.err = t.job.step(m, t); !t.issued {
			return t.err != nil
		}
	}
	t.issued = true
	// Successors may now be issued behind this task on the same queue. The worker skips them if this task fails.
	if t.commands.RunsOn(t.node.Lane) {
		m.Tasks.order.Issue(&t.node)
	}
	return true
}

// finish ends a task that has no unfinished command, and reports it to the client.
func (m *Machine) finish(t *Task, err error) {
	t.commands.Withdraw()
	missed := t.missesCache(err)
	if t.job != nil {
		t.job.end(m, t, err == nil)
		t.job = nil
	}
	if err != nil {
		t.commands.Forget()
		if t.node.Err() == nil && m.lost == nil && !missed {
			m.Observer.Refused(fault.ClassOf(err))
		}
	}
	t.fillResult(t.data.Close(), err, m.Now().UnixNano())
	m.Tasks.end(t, err)
	if m.isUnary() {
		// The result stays here until the client releases the event.
		m.Tasks.hold(t, uint64(len(t.result.GetData())+len(t.result.GetOutput())+len(t.result.GetError().GetMessage())))
	} else if err == nil {
		t.keep = false // later tasks need to find an ended task only if it failed
	}
	m.client.Ended(t)
	if !t.keep {
		m.Tasks.Release(t)
	}
}

// Cancel makes a task fail, unless all its commands have already been issued to the worker.
func (m *Machine) Cancel(t *Task) {
	switch err := fault.Canceled.Errorf("the operation was cancelled"); {
	case t.Ended():
	case !t.admitted && !t.userEvent: // t is the CancelEvents request itself, naming its own id
	case t.taskwait && t.node.Ahead(): // t may have started already, because one predecessor failed
		m.finish(t, err)
	case t.issued:
	case !t.started:
		m.finish(t, err)
	default:
		t.err = cmp.Or(t.failure(), err)
		t.waiter.Wake()
	}
}

// maxEventMessage bounds the error of a user event, which every dependent task repeats.
const maxEventMessage = 4096

// MakeUserEvent keeps a task unfinished until CompleteUserEvent or Cancel.
func (m *Machine) MakeUserEvent(t *Task) { t.userEvent, t.keep = true, true }

// CompleteUserEvent ends a user event, with an error unless the message is empty.
func (m *Machine) CompleteUserEvent(id uint64, message string) error {
	t := m.Tasks.Find(id)
	switch {
	case t == nil || !t.userEvent:
		return fault.NotFound.Errorf("there is no user event %d", id)
	case t.Ended():
		return fault.Invalid.Errorf("user event %d has been completed already", id)
	case message != "":
		m.finish(t, fault.UserEvent.Errorf("%.*s", maxEventMessage, message))
	default:
		m.finish(t, nil)
	}
	return nil
}

// print appends kernel output to the task's result. If there is no room, it appends a note that the text was dropped.
func (m *Machine) print(t *Task, text []byte) {
	if len(text) == 0 {
		return
	}
	if len(t.result.GetOutput()) > wire.MaxChunk || m.Held() > wire.MaxHeld/2 {
		text = fmt.Appendf(nil, "[tofrom: %d more bytes of kernel output were dropped]\n", len(text))
	}
	t.result.Output = append(t.result.Output, text...)
	m.Tasks.hold(t, uint64(len(text)))
}
