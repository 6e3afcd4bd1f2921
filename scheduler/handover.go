package scheduler

import "github.com/tofrom-dev/tofrom/internal/carried"

// Save returns the dependence state of tasks, for a daemon that hands over to its successor during an upgrade. tasks
// must hold every unfinished task of the scope and of the sets, and their Graph must have no task ready for Next. Only
// the Kind and the Address of each Dependence are saved.
func (s *Scope[V]) Save(tasks []*Task[V], sets []*Set[V]) carried.Order {
	indexes := make(map[*Task[V]]int, len(tasks))
	for i, t := range tasks {
		indexes[t] = i
	}
	var mutexes carried.Numbers[mutex[V]]
	saveSet := func(set *Set[V]) carried.Set {
		return carried.Set{Members: carried.Map(set.members, func(m member[V]) int { return indexes[m.task] }), Err: carried.SaveError(set.err)}
	}
	order := carried.Order{Barrier: saveSet(&s.barrier), Passed: saveSet(&s.passed), Sets: carried.Map(sets, saveSet)}
	for _, t := range tasks {
		saved := carried.Task{
			Lane: int(t.Lane), State: uint8(t.state), Undeferred: t.Undeferred, Locked: t.locked, Err: carried.SaveError(t.err),
			Mutexes: carried.Map(t.mutexes, mutexes.Of),
		}
		for p := range t.Unfinished() {
			saved.Predecessors = append(saved.Predecessors, indexes[p])
		}
		for _, d := range t.dependences {
			saved.Dependences = append(saved.Dependences, carried.Dependence{Kind: uint8(d.Kind), Address: d.Address})
		}
		order.Tasks = append(order.Tasks, saved)
	}
	for at, h := range s.histories {
		order.Histories = append(order.Histories, carried.History{
			Dependence: carried.Dependence{Kind: uint8(h.kind), Address: at.address},
			Current:    saveSet(h.current), Previous: saveSet(h.previous), Mutex: mutexes.Of(h.mutex),
		})
	}
	return order
}

// Load restores what Save returned into an empty scope. tasks and sets must be new, and in the order in which Save was
// given their counterparts.
func (s *Scope[V]) Load(order *carried.Order, tasks []*Task[V], sets []*Set[V]) {
	mutexes := map[int]*mutex[V]{0: nil}
	loadMutex := func(number int) *mutex[V] {
		if _, known := mutexes[number]; !known {
			mutexes[number] = &mutex[V]{}
		}
		return mutexes[number]
	}
	for i, saved := range order.Tasks {
		t := tasks[i]
		t.Lane, t.state, t.Undeferred, t.err = Lane(saved.Lane), state(saved.State), saved.Undeferred, saved.Err.Load()
		t.mutexes, t.locked = carried.Map(saved.Mutexes, loadMutex), saved.Locked
		for _, m := range t.mutexes {
			m.held = m.held || t.locked
		}
		for _, d := range saved.Dependences {
			t.scope, t.dependences = s, append(t.dependences, Dependence{Kind: Kind(d.Kind), Address: d.Address})
		}
	}
	// The edges and the waits for mutexes depend on the states of all the tasks.
	for i, saved := range order.Tasks {
		for _, p := range saved.Predecessors {
			tasks[i].After(tasks[p])
		}
		if tasks[i].state == locking {
			tasks[i].lock()
		}
	}
	loadSet := func(set *Set[V], saved carried.Set) {
		set.err = saved.Err.Load()
		for _, index := range saved.Members {
			set.Join(tasks[index])
		}
	}
	loadSet(&s.barrier, order.Barrier)
	loadSet(&s.passed, order.Passed)
	for i, saved := range order.Sets {
		loadSet(sets[i], saved)
	}
	for _, saved := range order.Histories {
		h := s.history(Dependence{Address: saved.Address})
		h.kind, h.mutex = Kind(saved.Kind), loadMutex(saved.Mutex)
		loadSet(h.current, saved.Current)
		loadSet(h.previous, saved.Previous)
	}
}
