package scheduler

// Set holds unfinished tasks that later tasks may have to wait for. A task leaves the set when it ends, and the set
// remembers the first failure among the tasks that have left. The zero Set is empty.
type Set[V any] struct {
	members []member[V]
	err     error
	emptied func() // called when the last member leaves
}

// A member records its index in the task's memberships, and a membership its index in the set's members, so a task
// leaves a set in O(1).
type (
	member[V any] struct {
		task *Task[V]
		slot int
	}
	membership[V any] struct {
		set  *Set[V]
		slot int
	}
)

// Len returns the number of unfinished members.
func (s *Set[V]) Len() int { return len(s.members) }

// Join adds a task to the set. The task remains a member until it ends.
func (s *Set[V]) Join(t *Task[V]) {
	if t.memberships == nil {
		t.memberships = t.firstMemberships[:0]
	}
	s.members = append(s.members, member[V]{t, len(t.memberships)})
	t.memberships = append(t.memberships, membership[V]{s, len(s.members) - 1})
}

// Precede makes t wait for all members, and inherit the set's failure.
func (s *Set[V]) Precede(t *Task[V]) {
	t.inherit(s.err)
	for _, m := range s.members {
		t.After(m.task)
	}
}

// Follow makes t wait for all members, and then makes t the only member. Tasks that are added in this way run in order,
// as in a stream.
func (s *Set[V]) Follow(t *Task[V]) {
	s.Precede(t)
	s.drop()
	s.Join(t)
}

// Err returns the first failure among the tasks that have left the set.
func (s *Set[V]) Err() error { return s.err }

// Forgive returns the set's failure and forgets it.
func (s *Set[V]) Forgive() error {
	err := s.err
	s.err = nil
	return err
}

func (s *Set[V]) drop() {
	for _, m := range s.members {
		m.task.memberships[m.slot].set = nil
	}
	clear(s.members)
	s.members = s.members[:0]
}

// passSetsToPredecessors adds the task's unfinished predecessors to every set that the task is in, so that later tasks still wait for
// them after the task has ended.
func (t *Task[V]) passSetsToPredecessors() {
	for i := 0; t.Ahead() && i < len(t.memberships); i++ {
		if s := t.memberships[i].set; s != nil {
			for p := range t.Unfinished() {
				s.Join(p)
			}
		}
	}
}

func (t *Task[V]) leaveSets(err error) {
	for _, in := range t.memberships {
		s := in.set
		if s == nil {
			continue
		}
		last := len(s.members) - 1
		moved := s.members[last]
		s.members[in.slot] = moved
		moved.task.memberships[moved.slot].slot = in.slot
		s.members[last] = member[V]{}
		s.members = s.members[:last]
		if s.err == nil {
			s.err = err
		}
		if last == 0 && s.emptied != nil {
			s.emptied()
		}
	}
	t.memberships = nil
	clear(t.firstMemberships[:])
}
