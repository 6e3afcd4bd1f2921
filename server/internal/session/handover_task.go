package session

import (
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tofrom-dev/tofrom/internal/carried"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/handle"
)

// This file saves and loads tasks and their order for a handover.

type tasksState struct {
	Tasks   []taskState       // by rising id
	Order   carried.Order     // of the unfinished tasks; see Tasks.sets for its sets
	Broken  []bool            // of each stream
	Streams handle.State[int] // a stream that only a taskwait still refers to has no handle
	LastID  uint64

	Overhead, Mark   uint64
	Lingering        [2]uint64
	UnfinishedToMark int
}

type taskState struct {
	ID             uint64
	Commands       dispatch.CommandsState
	Data           int
	Job            jobState
	Result         []byte
	HostData       []hostDataState
	Err            *carried.Error // once it has ended, its outcome; until then, its own failure
	Held, Overhead uint64

	Ended, Admitted, Started, Issued, Keep, Taskwait, UserEvent bool
}

type hostDataState struct {
	Address uint64
	Data    []byte
}

func (s *saver) tasks(ts *Tasks) tasksState {
	o := &ts.overhead
	state := tasksState{LastID: ts.lastID, Overhead: o.bytes, Mark: o.mark, Lingering: o.lingering, UnfinishedToMark: o.unfinishedToMark}
	var unfinished []*scheduler.Task[*Task]
	for _, id := range slices.Sorted(maps.Keys(ts.byID)) {
		t := ts.byID[id]
		if state.Tasks = append(state.Tasks, s.task(t)); !t.Ended() {
			unfinished = append(unfinished, &t.node)
		}
	}
	state.Streams = handle.Save(&ts.streams, s.streams.Of)
	state.Broken = carried.Map(s.streams.All, func(in *stream) bool { return in.broken })
	state.Order = ts.scope.Save(unfinished, ts.sets(s.streams.All))
	return state
}

// sets lists the sets that decide the order of tasks, apart from those of the scope.
func (ts *Tasks) sets(streams []*stream) []*scheduler.Set[*Task] {
	sets := []*scheduler.Set[*Task]{&ts.all}
	for _, in := range streams {
		sets = append(sets, &in.latest, &in.all)
	}
	return sets
}

func (s *saver) task(t *Task) taskState {
	state := taskState{
		ID: t.ID(), Commands: t.commands.Save(), Result: SaveResult(t.result), Held: t.held, Overhead: t.overhead,
		HostData: carried.Map(t.hostData, func(d *pb.HostData) hostDataState { return hostDataState{d.GetAddress(), d.GetData()} }),
		Ended:    t.Ended(), Admitted: t.admitted, Started: t.started, Issued: t.issued, Keep: t.keep, Taskwait: t.taskwait, UserEvent: t.userEvent,
	}
	if t.Ended() {
		state.Err = carried.SaveError(t.Err())
	} else {
		state.Err, state.Data, state.Job = carried.SaveError(t.err), s.transfers.Exchange(t.data), s.job(t.job)
	}
	return state
}

// SaveResult encodes a result for a State. It panics if the result could not be sent to a client either.
func SaveResult(r *pb.Result) []byte {
	encoded, err := proto.Marshal(r)
	if err != nil {
		panic(err)
	}
	return encoded
}

// LoadResult undoes SaveResult.
func LoadResult(encoded []byte) *pb.Result {
	r := new(pb.Result)
	if err := proto.Unmarshal(encoded, r); err != nil {
		panic(err)
	}
	return r
}

// makeTasks makes the tasks without their jobs and data, which refer back to them.
func (l *loader) makeTasks(state *tasksState) {
	ts := l.machine.Tasks
	ts.lastID = state.LastID
	ts.overhead = overhead{bytes: state.Overhead, lingering: state.Lingering, mark: state.Mark, unfinishedToMark: state.UnfinishedToMark}
	var unfinished []*scheduler.Task[*Task]
	for i := range state.Tasks {
		from := &state.Tasks[i]
		t := l.newTask(from.ID)
		t.commands.Load(&from.Commands)
		t.result, t.overhead = LoadResult(from.Result), from.Overhead
		t.hostData = carried.Map(from.HostData, func(d hostDataState) *pb.HostData { return &pb.HostData{Address: d.Address, Data: d.Data} })
		t.admitted, t.started, t.issued, t.keep, t.taskwait, t.userEvent = from.Admitted, from.Started, from.Issued, from.Keep, from.Taskwait, from.UserEvent
		ts.byID[from.ID] = t
		ts.hold(t, from.Held)
		if from.Ended {
			ts.order.Finish(&t.node, from.Err.Load())
			continue
		}
		t.err, unfinished = from.Err.Load(), append(unfinished, &t.node)
		if ts.unfinished++; t.started {
			ts.running++
		}
	}
	l.streams = carried.Map(state.Broken, func(broken bool) *stream { return &stream{broken: broken} })
	handle.Load(&ts.streams, state.Streams, l.streams.At)
	ts.scope.Load(&state.Order, unfinished, ts.sets(l.streams))
}

func (l *loader) newTask(id uint64) *Task {
	m, t := l.machine, &Task{}
	t.node.Value = t
	t.waiter.Init(t, &m.Tasks.ready)
	t.commands.Init(m.dispatcher, id, &t.waiter, (*predecessors)(t))
	l.tasks[id] = t
	return t
}

// commands returns the Commands of the task with an id. A chunk may outlive its task, so for an unknown id it creates a
// placeholder task that has ended.
func (l *loader) commands(id uint64) *dispatch.Commands {
	t := l.tasks[id]
	if t == nil {
		t = l.newTask(id)
		l.machine.Tasks.order.Finish(&t.node, nil)
	}
	return &t.commands
}

func (l *loader) fillTasks(state *tasksState) {
	for i := range state.Tasks {
		from := &state.Tasks[i]
		t := l.tasks[from.ID]
		t.data, t.job = l.transfers.Exchange(from.Data), l.job(t, &from.Job)
	}
}

// wakeStarted wakes every unfinished task that has started, so that each joins the wait queue of whatever it lacks
// again.
func (ts *Tasks) wakeStarted() {
	for _, t := range ts.allUnfinished() {
		if t.started {
			t.waiter.Wake()
		}
	}
}
