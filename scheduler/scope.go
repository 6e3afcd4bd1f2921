package scheduler

import "cmp"

// Kind is a type of OpenMP dependence. The numbers are those of the protocol.
type Kind uint8

// The kinds of dependence.
const (
	In Kind = iota + 1
	Out
	InOut
	InOutSet
	MutexInOutSet
	AllMemory
)

// Dependence is an item of a depend clause. Two items match when both Space and Address are equal.
type Dependence struct {
	Kind    Kind
	Space   int // tells the host's addresses from each device's
	Address uint64

	// The scope remembers a failure by address. These two fields keep unrelated data that later gets the same address
	// from inheriting the failure.
	Item       any    // kept alive while the address is remembered, so that Go cannot reuse the address
	Allocation uint64 // if not 0, distinguishes device allocations that have had the same address
}

type location struct {
	space   int
	address uint64
}

// Scope turns the depend clauses of sibling tasks into edges. It keeps nothing
// for an address whose tasks have all succeeded. The zero Scope is empty.
type Scope[V any] struct {
	histories map[location]*history[V]
	barrier   Set[V] // the latest all-memory task
	passed    Set[V] // unfinished tasks that have a successor which has already ended; see pass
}

// history holds the last two groups of tasks that have named an address. The tasks of one group have the same kind of
// dependence. They wait for the previous group, but not for one another.
type history[V any] struct {
	kind              Kind
	current, previous *Set[V]
	sets              [2]Set[V]
	mutex             *mutex[V]
	item              any
	allocation        uint64
}

// Len returns the number of addresses that the scope remembers.
func (s *Scope[V]) Len() int { return len(s.histories) }

// Add gives a task, which has not started, its dependences. The task keeps the slice.
func (s *Scope[V]) Add(t *Task[V], dependences []Dependence) {
	if len(dependences) == 0 {
		return
	}
	t.scope, t.dependences = s, dependences
	for _, d := range dependences {
		if d.Kind == AllMemory {
			s.addBarrier(t)
			return
		}
	}
	s.barrier.Precede(t)
	for _, d := range dependences {
		s.history(d).add(t, d.Kind)
	}
}

func (s *Scope[V]) addBarrier(t *Task[V]) {
	for _, h := range s.histories {
		h.current.Precede(t)
		h.current.drop()
		h.previous.drop()
	}
	s.histories = nil
	s.barrier.Follow(t)
}

func (s *Scope[V]) history(d Dependence) *history[V] {
	at := location{d.Space, d.Address}
	h := s.histories[at]
	if h != nil && !h.isOfEarlierMemory(d) {
		h.allocation = cmp.Or(d.Allocation, h.allocation)
		return h
	}
	h = &history[V]{item: d.Item, allocation: d.Allocation}
	h.current, h.previous = &h.sets[0], &h.sets[1]
	forget := func() {
		if h.idle() && h.current.err == nil {
			delete(s.histories, at)
		}
	}
	h.current.emptied, h.previous.emptied = forget, forget
	if s.histories == nil {
		s.histories = map[location]*history[V]{}
	}
	s.histories[at] = h
	return h
}

func (h *history[V]) idle() bool { return h.current.Len()+h.previous.Len() == 0 }

func (h *history[V]) isOfEarlierMemory(d Dependence) bool {
	return h.idle() && h.allocation != d.Allocation && h.allocation != 0 && d.Allocation != 0
}

func (h *history[V]) add(t *Task[V], kind Kind) {
	// A task that names an address with two kinds of dependence is treated as Out, which conflicts with every kind.
	if n := h.current.Len(); n > 0 && h.current.members[n-1].task == t {
		if kind == h.kind {
			return
		}
		kind = Out
	}
	if kind != h.kind || kind == Out || kind == InOut {
		h.previous.drop()
		h.previous.err = nil
		h.kind, h.current, h.previous, h.mutex = kind, h.previous, h.current, nil
	}
	h.previous.Precede(t)
	h.current.Join(t)
	if kind == MutexInOutSet {
		if h.mutex == nil {
			h.mutex = &mutex[V]{}
		}
		t.mutexes = append(t.mutexes, h.mutex)
	}
}

// pass records in s.passed the unfinished predecessors of t, which is ending before them.
func (s *Scope[V]) pass(t *Task[V]) {
	for p := range t.Unfinished() {
		if p.scope == s {
			s.passed.Join(p)
		}
	}
}

// Forgive clears the failures that the scope remembers, so that later tasks no longer inherit them. Call it once the
// failure has been reported. If a task has failed before its predecessors ended, the failure is kept for the addresses
// that those predecessors name: it may be all that keeps later tasks from overtaking them.
func (s *Scope[V]) Forgive() {
	guarded := s.namedByPassed()
	if s.passed.Len() == 0 {
		s.barrier.err = nil
	}
	for at, h := range s.histories {
		if guarded[at] {
			continue
		}
		h.current.err, h.previous.err = nil, nil
		if h.idle() {
			delete(s.histories, at)
		}
	}
}

func (s *Scope[V]) namedByPassed() map[location]bool {
	if s.passed.Len() == 0 {
		return nil
	}
	named := map[location]bool{}
	seen := map[*Task[V]]bool{} // a task is in s.passed once for each successor that ended before it
	for _, m := range s.passed.members {
		if !seen[m.task] {
			seen[m.task] = true
			for _, d := range m.task.dependences {
				named[location{d.Space, d.Address}] = true
			}
		}
	}
	return named
}
