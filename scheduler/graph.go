package scheduler

import "iter"

// Lane names an executor that keeps its own order, such as a device queue. A
// task need not wait for a predecessor that is already issued to its own lane.
// The zero Lane is none.
type Lane int

// Graph hands out tasks when their predecessors allow. Every step costs O(1)
// for each edge, and ended tasks are forgotten. The zero Graph is empty. It is
// not safe for concurrent use.
type Graph[V any] struct {
	ready Queue[*Task[V]]
}

type state uint8

const (
	waiting  state = iota // for predecessors to be issued to its lane, or to end
	awaiting              // for all predecessors to end
	locking               // for a mutexinoutset peer
	running               // handed out, or about to be
	issued
	ended
)

// Task is a node of a Graph. Set Value and Lane, name its predecessors with
// After, Scope.Add or Set.Follow, then call Graph.Start.
type Task[V any] struct {
	Value V
	Lane  Lane
	// Undeferred means that the task's own failure goes straight to its
	// submitter, so tasks submitted after it has ended do not inherit it.
	Undeferred bool

	state        state
	err          error
	predecessors []*Task[V]
	successors   []*Task[V]
	unfinished   int // predecessors that have not ended
	blocking     int // those of them that are not issued to this task's lane
	memberships  []membership[V]
	scope        *Scope[V] // nil without dependences
	dependences  []Dependence
	mutexes      []*mutex[V]
	locked       bool

	// Room for what most tasks have; one in a stream is in three sets.
	firstPredecessor, firstSuccessor [1]*Task[V]
	firstMemberships                 [3]membership[V]
}

// Err returns why the task failed, or the first failure of a predecessor.
func (t *Task[V]) Err() error { return t.err }

// Ended reports whether Finish was called.
func (t *Task[V]) Ended() bool { return t.state == ended }

// Ahead reports whether a predecessor has not ended.
func (t *Task[V]) Ahead() bool { return t.unfinished > 0 }

// Unfinished yields the predecessors that have not ended.
func (t *Task[V]) Unfinished() iter.Seq[*Task[V]] {
	return func(yield func(*Task[V]) bool) {
		for _, p := range t.predecessors {
			if p.state != ended && !yield(p) {
				return
			}
		}
	}
}

// After makes t, which has not started, wait for p.
func (t *Task[V]) After(p *Task[V]) {
	if p.state == ended {
		t.inherit(p.err)
		return
	}
	if last := len(p.successors) - 1; p == t || last >= 0 && p.successors[last] == t {
		return
	}
	if t.predecessors == nil {
		t.predecessors = t.firstPredecessor[:0]
	}
	if p.successors == nil {
		p.successors = p.firstSuccessor[:0]
	}
	t.predecessors, p.successors = append(t.predecessors, p), append(p.successors, t)
	t.unfinished++
	if !t.follows(p) {
		t.blocking++
	}
}

func (t *Task[V]) follows(p *Task[V]) bool { return p.state == issued && p.Lane == t.Lane }

func (t *Task[V]) inherit(err error) {
	if t.err == nil {
		t.err = err
	}
}

// Start lets Next hand the task out.
func (g *Graph[V]) Start(t *Task[V]) { g.consider(t) }

// Next returns a task that may run, or nil. If its Err is set it must not run:
// Finish it. If it is Ahead, it must go to its lane or else Await.
func (g *Graph[V]) Next() *Task[V] {
	for g.ready.Len() > 0 {
		if t := g.ready.Pop(); t.state != ended {
			return t
		}
	}
	return nil
}

// Await has Next hand a task out again once it is no longer Ahead.
func (g *Graph[V]) Await(t *Task[V]) {
	t.state = awaiting
	g.consider(t)
}

// Issue notes that all of a running task is on its lane.
func (g *Graph[V]) Issue(t *Task[V]) {
	if t.Lane == 0 || t.state != running {
		return
	}
	t.state = issued
	for _, s := range t.successors {
		if s.follows(t) {
			s.blocking--
			g.consider(s)
		}
	}
}

// Finish ends a task in any state. Its successors inherit err at once.
func (g *Graph[V]) Finish(t *Task[V], err error) {
	for _, s := range t.successors {
		if s.state == ended {
			continue
		}
		s.unfinished--
		if !s.follows(t) {
			s.blocking--
		}
		s.inherit(err)
		g.consider(s)
	}
	// A task that ends before its predecessors was all that stood between them
	// and later tasks. Those must wait for them, or else fail.
	if t.Ahead() && t.scope != nil {
		t.scope.pass(t)
	}
	if t.Undeferred && t.err == nil {
		t.bequeath()
		t.leaveSets(nil)
	} else {
		t.leaveSets(err)
	}
	t.state, t.err = ended, err
	g.unlock(t)
	t.predecessors, t.successors, t.dependences = nil, nil, nil
	t.firstPredecessor[0], t.firstSuccessor[0] = nil, nil
}

func (g *Graph[V]) consider(t *Task[V]) {
	if t.state >= running {
		return
	}
	if t.err == nil {
		held := t.blocking > 0 || t.state == locking
		// A mutex taken early would keep a peer waiting on this task's predecessors.
		if held || t.Ahead() && (t.state == awaiting || len(t.mutexes) > 0) || !t.lock() {
			return
		}
	}
	t.state = running
	g.ready.Push(t)
}
