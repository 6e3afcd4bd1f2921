package engine

import (
	"cmp"
	"context"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// Stream runs its tasks in order, on any devices and on the host. After a failure,
// its later tasks fail too until WaitForStream has reported it. The zero Stream is
// empty, and a Stream serves one Engine.
type Stream struct {
	ID int // tells streams apart for an Observer; the engine does not use it

	latest scheduler.Set[*Event]
	// all holds every unfinished task of the stream. A task that fails may end before earlier tasks, so a wait for the
	// stream cannot rely on latest alone.
	all scheduler.Set[*Event]
}

func (s *Stream) append(e *Event) {
	s.latest.Follow(&e.node)
	s.all.Join(&e.node)
}

// clearFailures returns the stream's first failure, and lets later tasks run again.
// It does nothing while the stream has tasks, because the failure may then be all
// that keeps later tasks from overtaking them.
func (s *Stream) clearFailures() error {
	if s.all.Len() > 0 {
		return nil
	}
	return cmp.Or(s.all.Forgive(), s.latest.Forgive())
}

// WaitForStream waits for the stream's tasks so far, and returns their first failure.
func (g *Engine) WaitForStream(ctx context.Context, s *Stream) error {
	return g.wait(&Task{Context: ctx, Name: "stream wait", waitsFor: []*scheduler.Set[*Event]{&s.all}}, s.clearFailures)
}

// OnStreamDone calls f once the stream's tasks so far have ended, with their first
// failure, in a goroutine of its own. Later tasks do not wait for f.
func (g *Engine) OnStreamDone(s *Stream, f func(error)) {
	t, e := &Task{Context: context.Background(), Name: "stream callback", parent: &g.root, isWait: true}, newUndeferredEvent()
	g.mu.Lock()
	defer g.mu.Unlock()
	g.enroll(t, e)
	// The new task ends after all the stream's tasks, so it replaces them in s.all. The next callback then needs one
	// edge, rather than one for each of those tasks.
	s.all.Follow(&e.node)
	g.letStart(e)
	e.then(func() { go f(e.err) })
	g.advance()
}
