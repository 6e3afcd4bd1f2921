package offload

import (
	"sync"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// maxDeferred bounds the memory of a program that defers tasks faster than they run.
const maxDeferred = 1024

// Siblings holds the deferred (nowait) tasks of one host thread. It is used where the host's OpenMP runtime would run
// such tasks at once; see libtofrom/stub/gomp.c. Only the owning thread calls its methods.
type Siblings struct {
	runtime    *Runtime
	unfinished sync.WaitGroup

	mu    sync.Mutex
	graph scheduler.Graph[func()]
	scope scheduler.Scope[func()]
}

// NewSiblings returns an empty set of tasks.
func (r *Runtime) NewSiblings() *Siblings { return &Siblings{runtime: r} }

// Add runs a task in the background, after those that it depends on.
func (s *Siblings) Add(dependences []scheduler.Dependence, run func()) {
	s.runtime.deferred <- struct{}{}
	s.unfinished.Add(1)
	task := &scheduler.Task[func()]{Value: run}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scope.Add(task, dependences)
	s.graph.Start(task)
	s.dispatch()
}

func (s *Siblings) dispatch() {
	for task := s.graph.Next(); task != nil; task = s.graph.Next() {
		go func() {
			task.Value()
			s.mu.Lock()
			defer s.mu.Unlock()
			s.graph.Finish(task, nil)
			s.dispatch()
			s.unfinished.Done()
			<-s.runtime.deferred
		}()
	}
}

// WaitFor waits until a task with these dependences could run.
func (s *Siblings) WaitFor(dependences []scheduler.Dependence) {
	ready := make(chan struct{})
	s.Add(dependences, func() { close(ready) })
	<-ready
}

// WaitForAll waits until every task has ended.
func (s *Siblings) WaitForAll() { s.unfinished.Wait() }

// Finish waits for the tasks of all threads, and lets no more begin.
func (r *Runtime) Finish() {
	for range maxDeferred {
		r.deferred <- struct{}{}
	}
}
