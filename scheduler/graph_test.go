package scheduler

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

var errFailed = errors.New("failed")

// conflict is OpenMP's rule for two siblings: whether the later waits for the
// earlier, and else whether they may not run together.
func conflict(a, b []Dependence) (ordered, exclusive bool) {
	for _, x := range a {
		for _, y := range b {
			same := x.Space == y.Space && x.Address == y.Address
			ordered = ordered || x.Kind == AllMemory || y.Kind == AllMemory || same && (x.Kind != y.Kind || x.Kind == Out || x.Kind == InOut)
			exclusive = exclusive || same && x.Kind == MutexInOutSet
		}
	}
	return ordered, exclusive
}

// trial runs random tasks, and checks each step against every pair of them.
type trial struct {
	*testing.T
	random  *rand.Rand
	graph   Graph[int]
	scope   Scope[int]
	tasks   []*Task[int]
	depends [][]Dependence
	running []*Task[int]
}

func (t *trial) submit() {
	var depends []Dependence
	for range t.random.IntN(3) {
		kind := []Kind{In, In, In, Out, InOut, InOutSet, InOutSet, MutexInOutSet, MutexInOutSet, MutexInOutSet}[t.random.IntN(10)]
		if t.random.IntN(30) == 0 {
			kind = AllMemory
		}
		depends = append(depends, Dependence{Kind: kind, Space: t.random.IntN(2), Address: t.random.Uint64N(2)})
	}
	task := &Task[int]{Value: len(t.tasks), Lane: Lane(t.random.IntN(3))}
	t.tasks, t.depends = append(t.tasks, task), append(t.depends, depends)
	t.scope.Add(task, depends)
	t.graph.Start(task)
}

// obstacle returns a task that keeps one from running now, or nil.
func (t *trial) obstacle(task *Task[int], sendAhead bool) *Task[int] {
	for _, other := range t.tasks {
		ordered, exclusive := conflict(t.depends[other.Value], t.depends[task.Value])
		switch {
		case other == task || other.Ended():
		case ordered && other.Value < task.Value && (!sendAhead || !task.follows(other)):
			return other
		case !ordered && exclusive && slices.Contains(t.running, other):
			return other
		}
	}
	return nil
}

func (t *trial) drain() {
	for task := t.graph.Next(); task != nil; task = t.graph.Next() {
		switch {
		case task.Err() != nil:
			t.graph.Finish(task, task.Err())
		case task.Ahead() && t.random.IntN(3) == 0:
			t.graph.Await(task)
		default:
			if other := t.obstacle(task, true); other != nil {
				t.Fatalf("task %d %v runs despite task %d %v", task.Value, t.depends[task.Value], other.Value, t.depends[other.Value])
			}
			t.running = append(t.running, task)
			t.graph.Issue(task)
		}
	}
	for _, task := range t.tasks {
		if !task.Ended() && !slices.Contains(t.running, task) && t.obstacle(task, false) == nil {
			t.Fatalf("task %d %v waits for nothing", task.Value, t.depends[task.Value])
		}
	}
}

// finish ends a running task in the order of its lane.
func (t *trial) finish(err error) {
	if i := t.random.IntN(len(t.running)); !t.running[i].Ahead() {
		task := t.running[i]
		t.running = slices.Delete(t.running, i, i+1)
		t.graph.Finish(task, errors.Join(task.Err(), err))
	}
}

func TestGraphFollowsTheRulesOfDependence(t *testing.T) {
	for seed := range uint64(200) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			trial := &trial{T: t, random: rand.New(rand.NewPCG(seed, 0))}
			var failure error
			forgiving := seed%4 == 3
			for len(trial.tasks) < 30 || len(trial.running) > 0 {
				switch {
				case len(trial.tasks) < 30 && (len(trial.running) == 0 || trial.random.IntN(3) > 0):
					trial.submit()
				case seed%2 == 1 && trial.random.IntN(15) == 0:
					failure = errFailed
					trial.finish(failure)
				default:
					trial.finish(nil)
				}
				if trial.drain(); forgiving && trial.random.IntN(3) == 0 {
					trial.scope.Forgive()
				}
			}
			for i, task := range trial.tasks {
				for j, earlier := range trial.tasks[:i] {
					if ordered, _ := conflict(trial.depends[j], trial.depends[i]); ordered && !forgiving && earlier.Err() != nil && task.Err() == nil {
						t.Fatalf("task %d succeeded after task %d failed", i, j)
					}
				}
			}
			if failure != nil {
				trial.scope.Forgive()
			}
			if trial.scope.Len() > 0 {
				t.Errorf("the scope still remembers %d addresses", trial.scope.Len())
			}
		})
	}
}

// writers submits tasks that all write one address.
type writers struct {
	graph Graph[int]
	scope Scope[int]
}

func (w *writers) submit(undeferred bool) *Task[int] {
	task := &Task[int]{Undeferred: undeferred}
	w.scope.Add(task, []Dependence{{Kind: Out, Address: 8}})
	w.graph.Start(task)
	return task
}

func TestCancelledUndeferredTaskLeavesItsPlaceToItsPredecessor(t *testing.T) {
	var w writers
	first := w.submit(false)
	w.graph.Next()
	w.graph.Finish(w.submit(true), errFailed)
	last := w.submit(false)
	if w.graph.Next() != nil {
		t.Fatal("the last task overtook the first")
	}
	if w.graph.Finish(first, nil); w.graph.Next() != last || last.Err() != nil {
		t.Errorf("the last task did not run, or inherited %v", last.Err())
	}
}

func TestFailureIsNotForgivenWhileItAloneKeepsOrder(t *testing.T) {
	var w writers
	first := w.submit(false)
	w.graph.Finish(w.submit(false), errFailed)
	w.scope.Forgive()
	early := w.submit(false)
	if early.Err() == nil {
		t.Fatal("a task may overtake the first")
	}
	w.graph.Finish(early, early.Err())
	w.graph.Finish(first, nil)
	if w.scope.Forgive(); w.submit(false).Err() != nil {
		t.Error("the failure was not forgiven in the end")
	}
}

func TestQueueKeepsOrderAsItGrows(t *testing.T) {
	var q Queue[int]
	pushed := 0
	for popped := range 100 {
		q.Push(pushed)
		q.Push(pushed + 1)
		if pushed += 2; q.Pop() != popped || q.Len() != pushed-popped-1 || *q.At(q.Len() - 1) != pushed-1 {
			t.Fatalf("after %d pops the queue is %+v", popped, q)
		}
	}
}

// The time for each edge should not grow with the tasks that are outstanding.
func BenchmarkEdges(b *testing.B) {
	for _, readers := range []int{10, 1000, 100_000} {
		b.Run(fmt.Sprint(readers, " readers"), func(b *testing.B) {
			var graph Graph[int]
			var scope Scope[int]
			submit := func(kind Kind) {
				task := &Task[int]{}
				scope.Add(task, []Dependence{{Kind: kind}})
				graph.Start(task)
			}
			for b.Loop() {
				submit(Out)
				for range readers {
					submit(In)
				}
				submit(Out)
				for task := graph.Next(); task != nil; task = graph.Next() {
					graph.Finish(task, nil)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*2*readers), "ns/edge")
		})
	}
}
