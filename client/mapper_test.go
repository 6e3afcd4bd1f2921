package client_test

import (
	"runtime"
	"testing"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
)

// job and node are those of kernels.cl.
type job struct {
	scale, sum int32
	in, out    []int32
}

func (j *job) Maps() []client.Map { return []client.Map{client.To(j.in), client.From(j.out)} }

type node struct {
	next  *node
	value int64
}

func (n *node) Maps() []client.Map { return []client.Map{client.ToFrom(n.next)} }

func newJobs(n int) []job {
	jobs := make([]job, n)
	for i := range jobs {
		jobs[i] = job{scale: int32(i + 2), in: []int32{1, 2, 3}, out: make([]int32, 3)}
	}
	return jobs
}

// header is a slice as a C program would keep it.
type header struct{ data, len, cap uint64 }

func headerOf(x []int32) *header {
	return &header{uint64(uintptr(unsafe.Pointer(&x[0]))), uint64(len(x)), uint64(len(x))}
}

// deviceHeader returns the device's copy of h.
func (r *rig) deviceHeader(h *header) (got header) {
	r.Helper()
	r.ok(r.conn.Memcpy(r.ctx, &got, must(client.MappedPtr(r.ctx, r.dev, unsafe.Slice(h, 1)))(r), 1))
	return got
}

func (r *rig) addressOf(x []int32) uint64 {
	r.Helper()
	return must(client.MappedPtr(r.ctx, r.dev, x))(r).Address()
}

func TestRule20PointerIsAttachedIfEitherIsNew(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(4)
		h := headerOf(x)
		pointee := client.To(x[1:]).AttachTo(&h.data)
		if !r.withSVM(func() error { return r.dev.EnterData(r.ctx, pointee, client.To(h)) }) {
			r.present(x[1:], false)
			return
		}
		r.equal(r.deviceHeader(h).data, r.addressOf(x[1:])-4)

		r.exit(client.Delete(h))
		r.enter(client.To(h), pointee)
		r.equal(r.deviceHeader(h).data, r.addressOf(x[1:])-4)

		r.exit(client.Delete(h))
		r.enter(client.To(h))
		r.enter(pointee)
		r.equal(r.deviceHeader(h), *h)

		r.exit(client.Delete(x[1:]))
		r.enter(pointee)
		r.equal(r.deviceHeader(h).data, r.addressOf(x[1:])-4)

		r.fails(r.dev.EnterData(r.ctx, client.To(x).AttachTo(new(float64))), client.ErrInvalid, "64-bit pointer")
	})
}

func TestRule21CopiesLeaveEachSideItsPointer(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		x := ramp(4)
		h := headerOf(x)
		if !r.withSVM(func() error { return r.dev.EnterData(r.ctx, client.To(h), client.To(x).AttachTo(&h.data)) }) {
			return
		}
		h.len = 2
		r.update(client.To(h))
		r.equal(r.deviceHeader(h), header{r.addressOf(x), 2, 4})
		h.len = 3
		r.exit(client.From(h))
		r.equal(*h, header{headerOf(x).data, 2, 4})

		rows := [][]int32{ramp(2)}
		r.target("clobber", 1, client.ToFrom(rows))
		runtime.GC()
		r.equal(rows, [][]int32{{0, 1}})
	})
}

func TestRule22MapperMeetsTheClause(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		jobs := newJobs(2)
		if !r.withSVM(func() error { return r.dev.Target(r.ctx, r.over("run_jobs", 2), client.ToFrom(jobs)) }) {
			return
		}
		r.equal(jobs[1], job{3, 6, []int32{1, 2, 3}, []int32{3, 6, 9}})
		const headers, arrays = 2 * int(unsafe.Sizeof(job{})), 2 * 12
		r.moves(headers+arrays, 0, func() { r.target("run_jobs", 2, client.To(jobs)) })
		r.moves(headers, headers+arrays, func() { r.target("run_jobs", 0, client.From(jobs)) })

		jobs = newJobs(2)
		r.enter(client.To(jobs))
		jobs[1].in[0] = 5
		r.moves(0, 0, func() { r.enter(client.To(jobs).Present()) })
		r.target("run_jobs", 2, client.ToFrom(jobs).Always())
		r.holds(jobs[1].out, 15, 6, 9)
		r.moves(headers+arrays, 0, func() { r.update(client.To(jobs)) })
		r.exit(client.Delete(jobs[1].out))
		r.fails(r.dev.EnterData(r.ctx, client.To(jobs).Present()), client.ErrNotPresent)

		gone := func() {
			r.Helper()
			r.equal(r.dev.IsPresent(jobs), false)
			for _, j := range jobs {
				r.present(j.in, false)
				r.present(j.out, false)
			}
		}
		r.exit(client.Delete(jobs))
		gone()
		r.enter(client.To(jobs))
		r.exit(client.From(jobs))
		gone()
	})
}

func TestNamedMapper(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		all := client.NewMapper(func(j *job) []client.Map { return []client.Map{client.ToFrom(j.in), client.ToFrom(j.out)} })
		jobs := newJobs(1)
		r.fails(r.dev.EnterData(r.ctx, client.To(ramp(1)).Using(all)), client.ErrInvalid, "another type")
		// Both mappers apply when one construct names the value with each.
		if !r.withSVM(func() error {
			return r.dev.Target(r.ctx, r.over("run_jobs", 1), client.ToFrom(jobs), client.Also(client.ToFrom(jobs).Using(all)))
		}) {
			return
		}
		r.equal(jobs[0], job{2, 6, []int32{2, 3, 4}, []int32{2, 4, 6}})
	})
}

func TestMapperOfPlainFields(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		type pair struct{ in, out int32 }
		apart := client.NewMapper(func(p *pair) []client.Map { return []client.Map{client.To(&p.in), client.ToFrom(&p.out)} })
		pairs := []pair{{1, 2}, {3, 4}}
		r.target("add", 4, client.ToFrom(pairs).Using(apart), 10)
		r.equal(pairs, []pair{{1, 12}, {3, 14}})
	})
}

func TestJaggedArrayMapsInOneClause(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		rows := make([][]int32, 700)
		for i := range rows {
			rows[i] = ramp(i % 5)
		}
		if !r.withSVM(func() error { return r.dev.Target(r.ctx, r.over("number_rows", len(rows)), client.ToFrom(rows)) }) {
			return
		}
		for i, row := range rows {
			r.holds(row, series(i%5, func(j int32) int32 { return int32(10*i) + j })...)
		}
	})
}

func TestNestedMappersAndCycles(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		c := &node{value: 3}
		b := &node{c, 2}
		a := &node{b, 1}
		if !r.withSVM(func() error { return r.dev.Target(r.ctx, r.over("walk", 1), client.ToFrom(a), 10) }) {
			return
		}
		r.equal([]int64{a.value, b.value, c.value}, []int64{1, 3, 6})
		c.next = a
		r.target("walk", 1, client.ToFrom(a), 4)
		r.equal([]int64{a.value, b.value, c.value}, []int64{11, 4, 10})

		a.next = a
		r.target("walk", 1, client.ToFrom(a), 2)
		r.equal(a.value, int64(22))
		r.equal(a.next == a, true)
	})
}

func TestUpdateFollowsTheMappersDirections(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		jobs := newJobs(1)
		if !r.withSVM(func() error { return r.dev.EnterData(r.ctx, client.To(jobs)) }) {
			return
		}
		r.target("run_jobs", 1, jobs)
		r.update(client.From(jobs))
		r.equal(jobs[0], job{2, 6, []int32{1, 2, 3}, []int32{2, 4, 6}})

		pairs := [][2][]int32{{ramp(1), ramp(2)}}
		r.enter(client.To(pairs))
		r.add(pairs[0][1], 10)
		r.moves(0, 12, func() { r.update(client.From(pairs)) })
		r.equal(pairs, [][2][]int32{{{0}, {10, 11}}})
	})
}

// batch holds a job by value, and more behind a slice.
type batch struct {
	first job
	rest  []job
}

func (b *batch) Maps() []client.Map {
	return []client.Map{client.ToFrom(&b.first), client.ToFrom(b.rest)}
}

func TestMapperOfAFieldAppliesInTurn(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		b := &batch{newJobs(1)[0], newJobs(2)}
		enter := func() error { return r.dev.EnterData(r.ctx, client.To(b)) }
		if !r.withSVM(enter) {
			return
		}
		r.moves(0, 0, func() {
			r.target("run_jobs", 1, client.ToFrom(&b.first).Present())
			r.target("run_jobs", 2, client.ToFrom(b.rest).Present())
		})
		r.exit(client.From(b))
		r.equal([]job{b.first, b.rest[1]}, []job{{2, 6, []int32{1, 2, 3}, []int32{2, 4, 6}}, {3, 6, []int32{1, 2, 3}, []int32{3, 6, 9}}})
		r.equal([]bool{r.dev.IsPresent(b), r.dev.IsPresent(b.first.in), r.dev.IsPresent(b.rest[1].out)}, []bool{false, false, false})
	})
}

func TestPointersNeedAMapperAndTheKernelsSize(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		type unmapped struct{ rows []int32 }
		r.fails(r.dev.EnterData(r.ctx, client.To(&unmapped{ramp(1)})), client.ErrInvalid, "needs a mapper")
		r.fails(r.dev.EnterData(r.ctx, client.To([]string{"text"})), client.ErrInvalid, "needs a mapper")
		r.fails(r.dev.Target(r.ctx, r.over("run_jobs", 1), client.To(&node{})), client.ErrArgument, "parameter jobs", "56 bytes", "has 16")
	})
}
