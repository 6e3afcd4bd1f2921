package client

import (
	"context"

	"github.com/tofrom-dev/tofrom/internal/engine"
)

// task is one call that the program has made, while it is being prepared for the engine. The call's clauses and
// arguments are turned into the fields of the engine.Task. Then start or run submits the task, or adds it to the graph
// that is being recorded.
type task struct {
	engine.Task
	clauses
	conn      *Conn
	recording *Graph // if not nil, the task is recorded in this graph instead of submitted

	// A recording needs these to run the task again.
	variables []variable
	loop      *loop  // the loop that its host function runs
	replays   *Graph // for a replay inside a recording: the graph whose tasks are recorded instead
	entry     *task  // for the exit of a data region: the task that entered the region
}

func (c *Conn) newTask(ctx context.Context, name string) *task {
	return c.initTask(ctx, new(task), name)
}

func (c *Conn) initTask(ctx context.Context, t *task, name string) *task {
	t.Context, t.Name, t.conn, t.recording = ctx, name, c, c.recordingOf(ctx)
	return t
}

// fail notes the first reason why the task cannot run.
func (t *task) fail(err error) *task {
	if t.Err == nil {
		t.Err = err
	}
	return t
}

// start submits a deferred task.
func (t *task) start() *Event {
	c := t.conn // the engine may recycle the task as soon as it has it
	e := &Event{conn: c}
	if t.recording != nil {
		c.engine.MarkEnded(&e.event, t.recording.record(t))
	} else {
		c.engine.Start(&t.Task, &e.event)
	}
	return e
}

// run submits a task and waits for it.
func (t *task) run() error {
	if t.recording != nil {
		return t.recording.record(t)
	}
	return t.conn.engine.Run(&t.Task)
}

// cleanUp is like task.run, for a task that must be done even if ctx has ended; see engine.Engine.CleanUp.
func (t *task) cleanUp(ctx context.Context) {
	if t.recording != nil {
		_ = t.recording.record(t) // the recording keeps its own failures
	} else {
		t.conn.engine.CleanUp(ctx, &t.Task)
	}
}
