package client

import (
	"context"

	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Stream runs its tasks in order, on any devices and on the host. To put a task in a stream, pass the Stream to the
// construct as a clause. A Stream does not have to be released.
type Stream struct {
	conn   *Conn
	stream engine.Stream
}

// NewStream returns an empty stream.
func (c *Conn) NewStream() *Stream {
	return &Stream{conn: c, stream: engine.Stream{ID: int(c.lastStream.Add(1))}}
}

func (s *Stream) apply(t *task) clauseKind {
	switch {
	case s == nil:
	case t.Stream != nil && t.Stream != &s.stream:
		t.fail(fault.Invalid.Errorf("%s was given two streams", t.Name))
	case t.owns(s.conn, "a stream"):
		t.Stream = &s.stream
	}
	return orderClause
}

// WaitFor makes the stream's later tasks wait for events. It returns an event that ends once those events and the
// stream's earlier tasks have ended. Called without events, it thus marks the current point in the stream.
func (s *Stream) WaitFor(ctx context.Context, events ...*Event) *Event {
	return s.conn.newTask(ctx, "stream wait").take(orderClause, s, After(events...)).start()
}

// Wait waits for the tasks that have been submitted to the stream so far, and returns their first failure. Tasks that
// are submitted afterwards no longer inherit that failure.
func (s *Stream) Wait(ctx context.Context) error {
	if s.conn.recordingOf(ctx) != nil {
		return nil // a replay runs in order anyway
	}
	return s.conn.engine.WaitForStream(ctx, &s.stream)
}

// OnDone calls f, in a goroutine of its own, once the tasks submitted to the stream so far have ended. f receives their
// first failure, or nil. Later tasks do not wait for f.
func (s *Stream) OnDone(f func(error)) { s.conn.engine.OnStreamDone(&s.stream, f) }
