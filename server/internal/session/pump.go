package session

import (
	"time"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/scheduler"
)

// Signals, from those who may not take the session's lock.
const (
	turnCame uint32 = 1 << iota // a seat may start a kernel
	pressure                    // someone needs the pooled memory
	room                        // a refused reservation may now fit
)

func (s *Session) raise(signal uint32) {
	if s.signals.Or(signal) == 0 && !s.locked.Load() {
		go s.attend()
	}
}

func (s *Session) attend() {
	s.lock()
	s.unlock()
}

func (s *Session) lock() {
	s.mu.Lock()
	s.locked.Store(true)
	s.now = time.Now()
}

// unlock first does all the work that has become possible.
func (s *Session) unlock() {
	s.pump()
	s.locked.Store(false)
	s.mu.Unlock()
	if s.signals.Load() != 0 {
		go s.attend()
	}
}

func (s *Session) pump() {
	defer s.survive(nil)
	for more := true; more; more = s.signals.Load() != 0 {
		signals := s.signals.Swap(0)
		if s.lost != nil {
			break
		}
		s.answer(signals)
		for t := s.next(); t != nil; t = s.next() {
			t.advance()
		}
		for _, d := range s.devices {
			d.reportPool()
		}
		s.config.Worker.Flush()
	}
	if s.link != nil {
		s.link.notify()
	}
}

func (s *Session) answer(signals uint32) {
	for _, d := range s.devices {
		if signals&turnCame != 0 {
			d.offerTurn()
		}
		if signals&pressure != 0 {
			d.trim(0)
		}
	}
	if signals&room != 0 {
		s.roomMade()
	}
}

// next returns a task that may be able to move. Those that have waited for
// something come first, so that a busy task cannot take it back at once.
func (s *Session) next() *task {
	for i := range s.shelves {
		if shelf := &s.shelves[i]; len(shelf.free) > 0 && shelf.waiting.Len() > 0 {
			return shelf.waiting.admit()
		}
	}
	switch {
	case s.commandsWanted.Len() > 0 && s.queuedCommands <= maxQueuedCommands/2:
		return s.commandsWanted.admit()
	case s.buildWanted.Len() > 0 && s.buildBegan.IsZero():
		return s.buildWanted.admit()
	case s.roomWanted.Len() > 0 && s.roomTries > 0:
		s.roomTries--
		return s.roomWanted.admit()
	case s.runnable.Len() > 0:
		return s.runnable.admit()
	}
	if node := s.graph.Next(); node != nil {
		node.Value.started = true
		s.running++
		return node.Value
	}
	return nil
}

// line is tasks that wait for one thing, in order. A task may be advanced at
// any time, and then just finds out again what it lacks.
type line struct {
	scheduler.Queue[place]
}

type place struct {
	task *task
	in   *bool // keeps the task from standing in the line twice
}

func (l *line) join(t *task, in *bool) {
	if *in {
		return
	}
	*in = true
	l.Push(place{t, in})
	// A line that never moves must not gather cancelled tasks.
	if l.Len() > 2*wire.MaxOutstanding {
		for range l.Len() {
			if p := l.Pop(); !p.task.node.Ended() {
				l.Push(p)
			}
		}
	}
}

func (l *line) admit() *task {
	p := l.Pop()
	*p.in = false
	return p.task
}
