package offload

import (
	"maps"
	"slices"
	"sync"
)

// stepStore remembers the steps (see chains.go) whose pointers had no device storage when their data was mapped. A
// later construct can then attach those pointers. It is safe for concurrent use.
type stepStore struct {
	mu     sync.Mutex
	byBase map[uintptr]map[uintptr]step // by the base of their holders, and then by their pointers
	// A step stays in the store after its data is unmapped, until the next sweep. add sweeps when count reaches
	// sweepAt, which is about twice the count after the previous sweep.
	count, sweepAt int
}

// concerns reports whether there are steps at the base of any item or variable.
func (s *stepStore) concerns(items []Item, variables func() []match) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.count == 0 {
		return false
	}
	return slices.ContainsFunc(items, func(it Item) bool { return s.byBase[it.Base] != nil }) ||
		variables != nil && slices.ContainsFunc(variables(), func(v match) bool { return s.byBase[v.start] != nil })
}

func (s *stepStore) add(kept step, present func(uintptr) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.count >= s.sweepAt {
		for base := range s.byBase {
			s.sweep(base, present)
		}
		s.sweepAt = 2*s.count + 64
	}
	if s.byBase == nil {
		s.byBase = map[uintptr]map[uintptr]step{}
	}
	base := kept.holder.Base
	if s.byBase[base] == nil {
		s.byBase[base] = map[uintptr]step{}
	}
	s.count -= len(s.byBase[base])
	s.byBase[base][kept.pointer] = kept
	s.count += len(s.byBase[base])
}

// sweep drops the steps at a base whose data is no longer present.
func (s *stepStore) sweep(base uintptr, present func(uintptr) bool) {
	steps := s.byBase[base]
	s.count -= len(steps)
	maps.DeleteFunc(steps, func(_ uintptr, kept step) bool { return !present(kept.anchor) })
	s.count += len(steps)
	if len(steps) == 0 {
		delete(s.byBase, base)
	}
}

// at returns the steps at a base that are still valid. It checks each pointer, since the program may have freed or
// changed the pointer after the step was recorded.
func (s *stepStore) at(base uintptr, present func(uintptr) bool) (valid []step) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sweep(base, present)
	for _, pointer := range slices.Sorted(maps.Keys(s.byBase[base])) {
		if kept := s.byBase[base][pointer]; writable(pointer) && pointerValue(pointer) == kept.value {
			valid = append(valid, kept)
		}
	}
	return valid
}

// keepSteps stores the steps whose pointers still have no device storage after an enter, for later constructs to
// attach.
func (c *Construct) keepSteps() {
	d := c.device
	if !d.info.SVM {
		return
	}
	for _, kept := range c.steps {
		if !d.Present(kept.pointer) {
			d.steps.add(kept, d.Present)
		}
	}
}
