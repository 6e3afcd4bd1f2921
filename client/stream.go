package client

import (
	"context"

	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Stream runs its tasks in order, on any devices and on the host. Give it to a
// construct as a clause. It needs no release.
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

// WaitFor makes the stream's later tasks wait for events. It returns an event that
// ends once they and the stream's earlier tasks have; with none it marks a point.
func (s *Stream) WaitFor(ctx context.Context, events ...*Event) *Event {
	return s.conn.newTask(ctx, "stream wait").take(orderClause, s, After(events...)).start()
}

// Wait waits for the stream's tasks so far, and returns their first failure.
// Later tasks then run again.
func (s *Stream) Wait(ctx context.Context) error {
	if s.conn.recordingOf(ctx) != nil {
		return nil // a replay runs in order anyway
	}
	return s.conn.engine.WaitForStream(ctx, &s.stream)
}

// OnDone calls f once the stream's tasks so far have ended, with their first
// failure, in a goroutine of its own. Later tasks do not wait for f.
func (s *Stream) OnDone(f func(error)) { s.conn.engine.OnStreamDone(&s.stream, f) }
