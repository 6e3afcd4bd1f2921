package scheduler

import "iter"

// Lane identifies an executor that runs tasks in the order in which it receives them, such as a device queue. A task
// need not wait for the end of a predecessor that has already been issued to the task's own lane. The zero Lane means
// that the task has no lane.
type Lane int

// Graph hands out tasks when their predecessors allow. Every step costs O(1)
// for each edge, and ended tasks are forgotten. The zero Graph is empty. It is
// not safe for concurrent use.
type Graph[V any] struct {
	ready Queue[*Task[V]]
}

type state uint8

const (
	waiting  state = iota // waits for each predecessor to end, or to be issued to the task's lane
	awaiting              // waits for all predecessors to end; see Graph.Await
	locking               // waits for a mutex that another mutexinoutset task holds
	running               // returned by Next, or in the ready queue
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
	blocking     int // unfinished predecessors that have not been issued to this task's lane
	memberships  []membership[V]
	scope        *Scope[V] // nil without dependences
	dependences  []Dependence
	mutexes      []*mutex[V]
	locked       bool

	// These arrays back the slices above, so that most tasks need no allocation. A task in a stream is a member of
	// three sets.
	firstPredecessor, firstSuccessor [1]*Task[V]
	firstMemberships                 [3]membership[V]
}

// Err returns why the task failed, or the first failure of a predecessor.
func (t *Task[V]) Err() error { return t.err }

// Ended reports whether Finish was called.
func (t *Task[V]) Ended() bool { return t.state == ended }

// Ahead reports whether the task still has a predecessor that has not ended.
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

// Start declares that all the task's predecessors have been named. Next returns the task once they allow it to run.
func (g *Graph[V]) Start(t *Task[V]) { g.consider(t) }

// Next returns a task that may run, or nil. If the task's Err is set, the caller must call Finish instead of running
// it. If the task's Ahead is true, the caller must either put it on its lane, behind its predecessors, or pass it to
// Await.
func (g *Graph[V]) Next() *Task[V] {
	for g.ready.Len() > 0 {
		if t := g.ready.Pop(); t.state != ended {
			return t
		}
	}
	return nil
}

// Await takes back a task that Next has returned. Next returns it again once all its predecessors have ended, or one of
// them has failed.
func (g *Graph[V]) Await(t *Task[V]) {
	t.state = awaiting
	g.consider(t)
}

// Issue records that all the work of a running task has been put on its lane. Successors on the same lane then need not
// wait for the task to end.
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
	// Later tasks are ordered after t's predecessors only through t. If t ends before its predecessors, later tasks
	// must either wait for those predecessors directly (passSetsToPredecessors) or inherit t's failure (Scope.pass).
	if t.Ahead() && t.scope != nil {
		t.scope.pass(t)
	}
	if t.Undeferred && t.err == nil {
		t.passSetsToPredecessors()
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
		// A task takes its mutexes only after all its predecessors have ended. Otherwise the other tasks of the
		// mutexinoutset would have to wait for those predecessors too.
		if held || t.Ahead() && (t.state == awaiting || len(t.mutexes) > 0) || !t.lock() {
			return
		}
	}
	t.state = running
	g.ready.Push(t)
}
