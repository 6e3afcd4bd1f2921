package dispatch

import (
	"errors"
	"time"

	"github.com/tofrom-dev/tofrom/internal/carried"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// State is a Dispatcher in the form in which a daemon hands it to its successor. R is the
// form of a Receiver, which only the session knows.
type State[R any] struct {
	Pending    []pendingState[R]
	Serial     uint32
	BuildBegan time.Time
	Turns      []turnsState // one for each of the session's devices
}

type pendingState[R any] struct {
	ID       uint64
	Kind     workerapi.Kind
	Queue    workerapi.Queue
	Device   int
	Task     uint64 // 0 if it belongs to none
	Receiver R
}

// turnsState holds the start time of the oldest running kernel on one device, and how much of its time has been
// charged.
type turnsState struct {
	Began   time.Time
	Charged time.Duration
}

// CommandsState is a task's saved Commands, without the counts that follow from the pending commands.
type CommandsState struct {
	Times   Times
	Lane    scheduler.Lane
	Known   bool
	Err     *carried.Error
	Skipped bool // the error is ErrSkipped
}

// Save returns the task's part of a handover.
func (c *Commands) Save() CommandsState {
	return CommandsState{c.Times, c.lane, c.known, carried.SaveError(c.err), errors.Is(c.err, ErrSkipped)}
}

// Load undoes Save, after Init.
func (c *Commands) Load(state *CommandsState) {
	c.Times, c.lane, c.known, c.err = state.Times, state.Lane, state.Known, state.Err.Load()
	if state.Skipped {
		c.err = ErrSkipped
	}
}

// Save returns a Dispatcher's State. It passes each Receiver to save, even one that is nil.
func Save[R any](d *Dispatcher, save func(Receiver) R) State[R] {
	state := State[R]{Serial: d.pending.serial, BuildBegan: d.buildBegan}
	for p := range d.pending.all() {
		saved := pendingState[R]{ID: p.id, Kind: p.kind, Queue: p.queue, Device: p.device, Receiver: save(p.receiver)}
		if p.owner != nil {
			saved.Task = p.owner.id
		}
		state.Pending = append(state.Pending, saved)
	}
	for _, t := range d.turns {
		state.Turns = append(state.Turns, turnsState{t.began, t.charged})
	}
	return state
}

// Load undoes Save on a new Dispatcher. The session gets back its turn on each device where it has kernels running.
// Call WatchRunning afterwards.
func Load[R any](d *Dispatcher, state *State[R], commandsOf func(task uint64) *Commands, load func(task uint64, saved R) Receiver) {
	for _, saved := range state.Pending {
		p := pending{id: saved.ID, kind: saved.Kind, queue: saved.Queue, device: saved.Device, receiver: load(saved.Task, saved.Receiver)}
		if saved.Task != 0 {
			p.owner = commandsOf(saved.Task)
			p.owner.unfinished++
			if p.kind != workerapi.Build {
				d.queued++
			}
			if p.kind == workerapi.Launch {
				p.owner.kernels++
				d.turnsOn(p.device).running++
			}
		}
		d.pending.put(p)
	}
	d.pending.serial, d.buildBegan = state.Serial, state.BuildBegan
	for i, t := range d.turns {
		if t.began, t.charged = state.Turns[i].Began, state.Turns[i].Charged; t.running > 0 {
			t.addDepth(int64(t.running))
			t.seat.Resume(t.running, max(d.alarm.Now().Sub(t.began), 0))
		}
	}
}

// put adds a command under its existing id. Commands must be put in ascending order of their entry's index.
func (t *pendingTable) put(p pending) {
	for index := uint32(len(t.entries)); index < uint32(p.id); index++ {
		t.entries, t.vacant = append(t.entries, pending{}), append(t.vacant, index)
	}
	t.entries = append(t.entries, p)
}
