package scheduler

// mutex lets one task of a mutexinoutset run at a time, in any order.
type mutex[V any] struct {
	held    bool
	waiters Queue[*Task[V]]
}

// lock takes all the task's mutexes or none, so no two tasks can deadlock.
func (t *Task[V]) lock() bool {
	if t.locked {
		return true
	}
	for _, m := range t.mutexes {
		if m.held {
			t.state = locking
			m.waiters.Push(t)
			return false
		}
	}
	for _, m := range t.mutexes {
		m.held = true
	}
	t.locked = true
	return true
}

func (g *Graph[V]) unlock(t *Task[V]) {
	if t.locked {
		for _, m := range t.mutexes {
			m.held = false
		}
		for _, m := range t.mutexes {
			for !m.held && m.waiters.Len() > 0 {
				if next := m.waiters.Pop(); next.state == locking {
					next.state = waiting
					g.consider(next)
				}
			}
		}
	}
	t.mutexes = nil
}
