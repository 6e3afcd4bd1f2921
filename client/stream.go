package client

import (
	"cmp"
	"context"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// Stream runs its tasks in order, on any devices and on the host. Give it to a
// construct as a clause. It needs no release.
type Stream struct {
	conn   *Conn
	number int
	order  scheduler.Set[*Event] // the latest task
	all    scheduler.Set[*Event] // a task that fails may end before those ahead of it
}

// NewStream returns an empty stream.
func (c *Conn) NewStream() *Stream {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastStream++
	return &Stream{conn: c, number: c.lastStream}
}

func (s *Stream) apply(t *task) clauseKind {
	switch {
	case s == nil:
	case t.stream != nil && t.stream != s:
		t.fail(fault.Invalid.Errorf("%s was given two streams", t.name))
	case t.owns(s.conn, "a stream"):
		t.stream = s
	}
	return orderClause
}

// WaitFor makes the stream's later tasks wait for events. It returns an event that
// ends once they and the stream's earlier tasks have; with none it marks a point.
func (s *Stream) WaitFor(ctx context.Context, events ...*Event) *Event {
	return s.conn.newTask(ctx, "stream wait").take(orderClause, s, After(events...)).start()
}

// Wait waits for the stream's tasks so far, and returns their first failure.
// Later tasks then run again.
func (s *Stream) Wait(ctx context.Context) error {
	t := s.conn.newTask(ctx, "stream wait")
	if t.frame.recording != nil {
		return nil
	}
	t.waits = []*scheduler.Set[*Event]{&s.all}
	return t.wait(func() error {
		if s.all.Len() > 0 {
			return nil // submitted meanwhile; a failure may be all that keeps later tasks behind them
		}
		return cmp.Or(s.all.Forgive(), s.order.Forgive())
	})
}

// OnDone calls f once the stream's tasks so far have ended, with their first
// failure, in a goroutine of its own. Later tasks do not wait for f.
func (s *Stream) OnDone(f func(error)) {
	c := s.conn
	t := c.newTask(context.Background(), "stream callback")
	t.waits = []*scheduler.Set[*Event]{}
	c.lock()
	defer c.unlock()
	// It outlasts the tasks so far and so stands for them, which spares the next
	// callback an edge to each.
	e := t.enroll(true)
	s.all.Follow(&e.node)
	c.graph.Start(&e.node)
	e.then(func() { go f(e.err) })
}
