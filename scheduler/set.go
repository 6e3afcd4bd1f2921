package scheduler

// Set is unfinished tasks that later ones may have to follow, and the first
// failure among those that have left it. The zero Set is empty.
type Set[V any] struct {
	members []member[V]
	err     error
	emptied func() // called when the last member leaves
}

// A task and a set each know their place in the other, so leaving is O(1).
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

// Join adds a task until it ends.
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

// Follow uses the set as a stream: t waits for the members and takes their place.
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

// bequeath gives the task's places to its unfinished predecessors.
func (t *Task[V]) bequeath() {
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
