package client_test

import (
	"slices"
	"sync"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// The rules are numbered as in docs/openmp-map.md.

func TestRule01EntryCopiesOnlyNewStorage(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(3)
		r.moves(12, 0, func() { r.enter(client.To(x)) })
		x[0] = 7
		r.moves(0, 0, func() {
			r.enter(client.To(x))
			r.target("add", 3, client.ToFrom(x), 10)
		})
		r.holds(r.onDevice(x), 10, 11, 12)
		r.holds(x, 7, 1, 2)
		r.moves(12, 12, func() { r.target("add", 3, client.ToFrom(x).Always(), 100) })
		r.holds(x, 107, 101, 102)
		r.count(x, 2)
		r.moves(0, 0, func() { r.enter(client.Storage(x)) })
		r.count(x, 1)
	})
}

func TestRule02ExitCopiesAtZero(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(2)
		for range 3 {
			r.enter(client.To(x))
		}
		r.add(x, 10)
		r.exit(client.From(x))
		r.holds(x, 0, 1)
		r.exit(client.From(x).Always())
		r.holds(x, 10, 11)
		r.add(x, 10)
		r.exit(client.From(x))
		r.holds(x, 20, 21)
		r.present(x, false)

		r.enter(client.To(x))
		r.moves(0, 0, func() { r.count(x, 1) })
		r.enter(client.To(x))
		r.enter(client.To(x))
		r.moves(0, 0, func() { r.exit(client.Delete(x)) })
		r.present(x, false)
	})
}

func TestRule03StorageNamedTwiceCountsOnce(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		for _, reversed := range []bool{false, true} {
			x := ramp(4)
			order := func(clauses ...client.Clause) []client.Clause {
				if reversed {
					slices.Reverse(clauses)
				}
				return clauses
			}
			r.ok(r.dev.TargetData(r.ctx, func() error {
				r.add(x, 10)
				return nil
			}, order(client.From(x), client.Storage(x[1:3]), client.To(x))...))
			r.holds(x, 10, 11, 12, 13)

			r.enter(order(client.Storage(x), client.To(x[2:]))...)
			r.holds(r.onDevice(x[2:]), 12, 13)
			r.enter(client.To(x))
			r.exit(order(client.Release(x), client.From(x[:1]))...)
			r.count(x, 1)
		}
		x := ramp(2)
		r.target("blend", 2, client.From(x), client.To(x), 1)
		r.holds(x, 1, 5)
	})
}

func TestRule04DeleteWithFromCopiesBack(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(2)
		for i, clauses := range [][]client.Clause{{client.Delete(x), client.From(x)}, {client.From(x), client.Delete(x)}} {
			r.enter(client.To(x))
			r.enter(client.To(x))
			r.add(x, 10)
			r.exit(clauses...)
			r.holds(x, int32(10*i+10), int32(10*i+11))
			r.present(x, false)
		}
	})
}

func TestRule05LastExitOfAPartRemovesTheBlock(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(4)
		r.enter(client.To(x))
		r.add(x, 10)
		r.exit(client.From(x[1:3]))
		r.holds(x, 0, 11, 12, 3)
		r.present(x[:1], false)
	})
}

func TestRule06MapTypesOfEnterAndExit(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(2)
		r.moves(0, 0, func() { r.exit(client.From(x).Always(), client.Release(x), client.Delete(x)) })
		for _, m := range []client.Map{client.From(x), client.ToFrom(x), client.Release(x), client.Delete(x)} {
			r.fails(r.dev.EnterData(r.ctx, m), client.ErrInvalid, "enter data takes to or alloc")
		}
		for _, m := range []client.Map{client.To(x), client.ToFrom(x), client.Storage(x)} {
			r.fails(r.dev.ExitData(r.ctx, m), client.ErrInvalid, "exit data takes from, release or delete")
		}
		r.fails(r.dev.Target(r.ctx, r.over("add", 2), client.Delete(x), 1), client.ErrInvalid, "not delete")
		r.fails(r.dev.TargetData(r.ctx, func() error { return errBoom }, client.Release(x)), client.ErrInvalid, "not release")
		r.present(x, false)
	})
}

func TestRule07InfiniteCounts(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		declared, associated := ramp(2), ramp(2)
		r.ok(r.dev.DeclareTarget(r.ctx, client.To(declared)))
		r.ok(client.Associate(r.ctx, associated, r.upload(associated)))
		for _, x := range [][]int32{declared, associated} {
			r.moves(0, 0, func() {
				r.target("add", 2, client.ToFrom(x), 10)
				r.enter(client.To(x))
				r.exit(client.From(x))
				r.exit(client.From(x), client.Delete(x))
			})
			r.present(x, true)
			r.update(client.From(x))
			r.holds(x, 10, 11)
			x[0] = 20
			r.target("add", 2, client.ToFrom(x).Always(), 1)
			r.holds(x, 21, 12)
		}
	})
}

func TestLinkIsMappedWhereItIsUsed(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(2)
		r.ok(r.dev.DeclareTarget(r.ctx, client.Link(x)))
		r.present(x, false)
		r.target("add", 2, client.Link(x), 10)
		r.holds(x, 10, 11)
		r.enter(client.To(x))
		r.moves(0, 0, func() { r.target("add", 2, client.Link(x), 10) })
		r.count(x, 1)
	})
}

func TestRule08EntryIsAtomic(t *testing.T) {
	withLargeData(t, func(r *rig) {
		const threads, size = 6, 1 << 17
		x, launch := ramp(size), r.over("move", 1)
		var last [threads][1]int32
		var errs [threads]error
		r.moves(4*size, 4*threads, func() {
			var running sync.WaitGroup
			for i := range threads {
				running.Go(func() {
					if errs[i] = r.dev.EnterData(r.ctx, client.To(x)); errs[i] == nil {
						errs[i] = r.dev.Target(r.ctx, launch, client.From(&last[i]), client.To(x[size-1:]))
					}
				})
			}
			running.Wait()
		})
		for i := range threads {
			r.ok(errs[i])
			r.holds(last[i][:], size-1)
		}
		r.count(x, threads)
	})
}

// Each region maps the whole array and writes one element, and none may undo another's.
func TestUnorderedRegionsOnOneArrayLoseNothing(t *testing.T) {
	withLargeData(t, func(r *rig) {
		for _, size := range []int{8, 1 << 17} {
			x := make([]int32, size)
			for i := range 8 {
				r.dev.TargetNowait(r.ctx, r.over("poke", 1), x, i, i)
			}
			r.ok(r.conn.Taskwait(r.ctx))
			r.holds(x[:8], ramp(8)...)
		}
	})
}

func TestRule09PresentIsCheckedFirst(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x, y := ramp(4), ramp(4)
		r.fails(r.dev.EnterData(r.ctx, client.To(y), client.To(x), client.To(x).Present()), client.ErrNotPresent, "not mapped")
		r.present(y, false)
		r.enter(client.To(x[:2]))
		r.fails(r.dev.Target(r.ctx, r.over("add", 1), client.ToFrom(x).Present(), 1), client.ErrNotPresent, "x "+rangeOf(x), "only")
		r.fails(r.dev.ExitData(r.ctx, client.Release(x[:2]), client.From(y).Present()), client.ErrNotPresent)
		r.enter(client.To(x[1:2]).Present())
		r.count(x[:2], 2)
	})
}

func TestRule10CloseAndHold(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(2)
		r.ok(r.dev.TargetData(r.ctx, func() error {
			r.enter(client.To(x))
			r.add(x, 10)
			r.exit(client.From(x), client.Delete(x))
			r.exit(client.Release(x))
			r.present(x, true)
			r.holds(x, 0, 1)
			return nil
		}, client.ToFrom(x).Close().Hold()))
		r.holds(x, 10, 11)
		r.present(x, false)
		r.fails(r.dev.ExitData(r.ctx, client.Delete(x).Hold()), client.ErrInvalid, "hold")
	})
}

func TestRule11FailedConstructLeavesNoTrace(t *testing.T) {
	underQuota(t, "memory: 1MiB", func(r *rig, _ client.Option) {
		const quarter = 1 << 16
		old, fresh, huge := ramp(quarter), ramp(2*quarter), ramp(3*quarter)
		r.enter(client.To(old[1:]))
		for range 3 {
			r.fails(r.dev.EnterData(r.ctx, client.To(old[1:]), client.To(fresh), client.To(huge)), client.ErrQuota, "quota")
			r.fails(r.dev.EnterData(r.ctx, client.To(fresh), client.To(old)), client.ErrOverlap)
			r.fails(r.dev.Target(r.ctx, r.kernel("move").Over(3).Local(2), client.From(fresh), client.To(old[1:])), client.ErrWorkSize)
		}
		r.present(fresh, false)
		r.count(old[1:], 1)
		r.enter(client.To(ramp(4 * quarter)))
	})
}

func TestFailedBodyCopiesNothingBack(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(2)
		r.fails(r.dev.TargetData(r.ctx, func() error {
			r.add(x, 10)
			return errBoom
		}, client.ToFrom(x)), errBoom)
		r.holds(x, 0, 1)
		r.present(x, false)

		defer func() {
			r.equal(recover(), "in the body")
			r.present(x, false)
		}()
		r.ok(r.dev.TargetData(r.ctx, func() error { panic("in the body") }, client.To(x)))
	})
}

func TestClosingFreesDeviceMemory(t *testing.T) {
	daemon := testbed.Start(t, testbed.Options{Driver: testbed.Drivers()[0]})
	r := newRig(t, daemon)
	r.enter(client.Storage(ramp(1 << 18)))
	r.equal(r.memoryUsed(), uint64(1<<20))
	waiting := r.conn.Task(r.ctx, failing(errBoom), client.After(r.conn.NewUserEvent().Event))
	r.ok(r.conn.Close())
	r.fails(waiting.Wait(r.ctx), client.ErrSessionLost, "closed")
	r.fails(r.dev.EnterData(r.ctx, client.To(ramp(1))), client.ErrSessionLost, "closed")
	testbed.Eventually(t, "the memory and the worker to go", func() bool { return r.memoryUsed() == 0 && len(daemon.WorkerPIDs()) <= 1 })
}
