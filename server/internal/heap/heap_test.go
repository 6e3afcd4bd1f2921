package heap

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

const mebibyte = 1 << 20

type sent struct {
	workerapi.Command
	receiver dispatch.Receiver
}

// rig is a Heap of one device, and the Sender that it uses.
type rig struct {
	*Heap
	t        *testing.T
	arena    *Arena
	clock    simulation.Clock
	observer simulation.Observer
	ready    wait.Ready
	waiter   wait.Waiter
	sent     []sent
}

func newRig(t *testing.T, quota uint64) *rig {
	r := &rig{t: t}
	r.Heap = New(Config{
		Sender: r, Devices: []*dispatch.Device{{Info: simulation.Device()}}, Observer: &r.observer,
		Account: tenant.NewLedger([]uint64{1 << 30}).Account("alice", tenant.Limits{Memory: quota}),
		Alarm: clock.NewAlarm(&r.clock, func() {
			r.alarm.Tick()
			r.alarm.Clear()
			r.CheckPatience()
		}),
	})
	r.arena = r.Arena(0)
	r.waiter.Init(nil, &r.ready)
	t.Cleanup(r.check)
	return r
}

func (r *rig) Send(_ int, c *workerapi.Command, receiver dispatch.Receiver) {
	r.sent = append(r.sent, sent{*c, receiver})
}

func (r *rig) check() {
	r.t.Helper()
	if err := r.CheckInvariants(); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) answerOne(status workerapi.Status) {
	r.t.Helper()
	c := r.sent[0]
	r.sent = r.sent[1:]
	if err := c.receiver.Completed(&workerapi.Completion{Status: status, Address: (c.Buffer%mebibyte+1)<<32 + baseAlignment}); err != nil {
		r.t.Fatal(err)
	}
	r.check()
}

func (r *rig) answerAll() {
	for len(r.sent) > 0 {
		r.answerOne(workerapi.Done)
	}
}

func request(sizes ...uint64) *Request {
	q := &Request{}
	for _, size := range sizes {
		q.Needs = append(q.Needs, Need{Size: size})
	}
	return q
}

func (r *rig) try(q *Request) (bool, error) { return r.arena.Acquire(q, &r.waiter) }

func (r *rig) acquire(q *Request) *Request {
	r.t.Helper()
	_, _ = r.try(q)
	r.answerAll()
	if ready, err := r.try(q); !ready {
		r.t.Fatalf("%v is not ready: %v", q.Needs, err)
	}
	return q
}

func (r *rig) alloc(allocator, size uint64) (*pb.DevicePointer, error) {
	c, err := r.arena.NewAlloc(allocator, size, false)
	for ready := false; !ready && err == nil; r.answerAll() {
		ready, err = c.Step(&r.waiter)
	}
	if err != nil {
		return nil, err
	}
	return c.Commit(), nil
}

func TestAFreedBufferServesTheNextOfItsSize(t *testing.T) {
	r := newRig(t, 0)
	r.acquire(request(mebibyte)).GiveBack()
	if ready, _ := r.try(request(mebibyte)); !ready || len(r.sent) != 0 || r.observer.Hits != 1 {
		t.Errorf("ready: %v, after %d commands and %d hits", ready, len(r.sent), r.observer.Hits)
	}
	r.acquire(request(100)).GiveBack()
	if r.EmptyPools(); r.Charged() != mebibyte+100 {
		t.Errorf("%d bytes are charged before the worker has freed any", r.Charged())
	}
	if r.answerAll(); r.Charged() != mebibyte || r.account.MemoryUsed() != mebibyte {
		t.Errorf("%d bytes are charged", r.Charged())
	}
}

func TestARequestGetsAllOrNothing(t *testing.T) {
	r := newRig(t, 4*mebibyte)
	r.acquire(request(2 * mebibyte))
	if _, err := r.try(request(mebibyte, 2*mebibyte)); !errors.Is(err, fault.Quota) || r.Charged() != 2*mebibyte || r.Allocations() != 1 {
		t.Errorf("%v, with %d bytes in %d allocations", err, r.Charged(), r.Allocations())
	}
	if _, err := r.try(request(1 << 29)); !errors.Is(err, fault.OutOfMemory) {
		t.Errorf("more than the device allocates at once gave %v", err)
	}
}

func TestARequestWaitsForMemoryThatWillComeBack(t *testing.T) {
	r := newRig(t, 4*mebibyte)
	region, next := request(3*mebibyte), request(2*mebibyte)
	region.Temporary = true
	r.acquire(region)
	if ready, err := r.try(next); ready || err != nil || r.NextWaiter() != nil {
		t.Fatalf("ready: %v, %v", ready, err)
	}
	region.GiveBack()
	if r.answerAll(); r.NextWaiter() != &r.waiter {
		t.Fatal("the request got no other try")
	}
	r.acquire(next)
}

func TestPatienceWithAnotherSessionsPoolRunsOut(t *testing.T) {
	r := newRig(t, 4*mebibyte)
	if err := r.account.Reserve(0, 3*mebibyte); err != nil {
		t.Fatal(err)
	}
	r.account.Pool(0, 3*mebibyte)
	q := request(2 * mebibyte)
	if _, err := r.try(q); err != nil {
		t.Fatal(err)
	}
	r.alarm.RingWithin(time.Second) // another part's deadline
	if r.clock.Advance(poolPatience - 1); r.NextWaiter() != nil {
		t.Error("it was tried again early")
	}
	if r.clock.Advance(1); r.NextWaiter() == nil {
		t.Fatal("it waits for ever")
	}
	if _, err := r.try(q); !errors.Is(err, fault.Quota) {
		t.Errorf("in the end it gave %v", err)
	}
}

func TestMemoryThatIsGivenUpBeforeItComesIsFreed(t *testing.T) {
	for _, status := range []workerapi.Status{workerapi.Done, workerapi.OutOfMemory} {
		r, q := newRig(t, 0), request(mebibyte)
		_, _ = r.try(q)
		q.GiveBack()
		r.answerOne(status)
		if freed := len(r.sent) == 1 && r.sent[0].Kind == workerapi.Free; freed != (status == workerapi.Done) {
			t.Errorf("after status %d the worker got %+v", status, r.sent)
		}
		if r.answerAll(); r.account.MemoryUsed() != 0 {
			t.Errorf("after status %d, %d bytes are charged", status, r.account.MemoryUsed())
		}
	}
}

func TestADriverThatRunsOutGetsThePoolBack(t *testing.T) {
	r, q := newRig(t, 0), request(2*mebibyte)
	r.acquire(request(mebibyte)).GiveBack()
	_, _ = r.try(q)
	if r.answerOne(workerapi.OutOfMemory); len(r.sent) != 2 || r.sent[0].Kind != workerapi.Free || r.sent[1].Kind != workerapi.Allocate {
		t.Fatalf("the worker got %+v", r.sent)
	}
	r.answerOne(workerapi.Done)
	r.answerOne(workerapi.OutOfMemory)
	if _, err := r.try(q); !errors.Is(err, fault.OutOfMemory) || r.Charged() != 0 {
		t.Errorf("the second refusal gave %v, with %d bytes charged", err, r.Charged())
	}
}

func TestAnImpossibleAddressIsNotBelieved(t *testing.T) {
	for _, address := range []uint64{0, 1<<64 - 8} {
		r := newRig(t, 0)
		_, _ = r.try(request(100))
		if r.sent[0].receiver.Completed(&workerapi.Completion{Address: address}) == nil {
			t.Errorf("%#x was taken", address)
		}
	}
}

func TestPointersReachOnlyLiveMemory(t *testing.T) {
	r := newRig(t, 0)
	p, _ := r.alloc(0, 100)
	plus := func(n uint64) *pb.DevicePointer {
		return &pb.DevicePointer{Address: p.GetAddress() + n, Allocation: p.GetAllocation()}
	}
	for _, c := range []struct {
		offset, size uint64
		valid        bool
	}{{0, 100, true}, {100, 0, true}, {1, 100, false}, {101, 0, false}, {1<<64 - 1, 0, false}} {
		if at, err := r.arena.Resolve(PointerOf(plus(c.offset)), c.size); (err == nil) != c.valid || c.valid && at.Offset != c.offset {
			t.Errorf("%d bytes at %d gave %+v, %v", c.size, c.offset, at, err)
		}
	}
	at, _ := r.arena.Resolve(PointerOf(p), 0)
	at.Allocation.Retain()
	if inside, whole := r.arena.Free(PointerOf(plus(1))), r.arena.Free(PointerOf(p)); inside == nil || whole != nil || r.Pooled() != 0 {
		t.Fatalf("freeing gave %v and %v, and %d buffers in use were pooled", inside, whole, r.Pooled())
	}
	at.Allocation.Release()
	if again, _ := r.alloc(0, 100); again.GetAddress() != p.GetAddress() || !errors.Is(r.arena.Free(PointerOf(p)), fault.Pointer) {
		t.Error("a stale pointer reaches the next memory at its address")
	}
}

func TestAllocatorsAlignAndFallBack(t *testing.T) {
	r := newRig(t, 0)
	create := func(traits *pb.CreateAllocatorRequest) uint64 {
		handle, err := r.arena.CreateAllocator(traits)
		if err != nil {
			t.Fatal(err)
		}
		return handle
	}
	last := create(&pb.CreateAllocatorRequest{PoolSize: 100, Fallback: pb.Fallback_FALLBACK_NULL})
	first := create(&pb.CreateAllocatorRequest{PoolSize: 100, Alignment: 4096, Fallback: pb.Fallback_FALLBACK_ALLOCATOR, FallbackAllocator: last})
	for i, null := range []bool{false, false, true} {
		if p, err := r.alloc(first, 100); err != nil || p.GetAddress()%4096 != 0 || (p.GetAddress() == 0) != null {
			t.Errorf("allocation %d gave %v, %v", i, p, err)
		}
	}
	if _, err := r.alloc(create(&pb.CreateAllocatorRequest{PoolSize: 1, Fallback: pb.Fallback_FALLBACK_ABORT}), 2); !errors.Is(err, fault.OutOfMemory) {
		t.Errorf("without a fallback: %v", err)
	}
}

func TestRandomUseNeverOverlapsOrLeaks(t *testing.T) {
	r, random := newRig(t, 64*mebibyte), rand.New(rand.NewPCG(1, 2))
	var held []*Request
	for range 3000 {
		switch choice := random.IntN(10); {
		case choice < 2 && len(held) > 0:
			i := random.IntN(len(held))
			held[i].GiveBack()
			held = slices.Delete(held, i, i+1)
		case choice < 6 && len(r.sent) > 0:
			r.answerOne([]workerapi.Status{workerapi.Done, workerapi.OutOfMemory}[random.IntN(10)/9])
		default:
			held = append(held, request(1+random.Uint64N(1<<random.IntN(15)), 1+random.Uint64N(300)))
			_, _ = r.try(held[len(held)-1])
		}
	}
	r.answerAll()
	var extents [][2]uint64
	for _, q := range held {
		for i := 0; q.Holds() && i < len(q.Needs); i++ {
			if a := q.Allocation(i); a.buffer.state == usable {
				extents = append(extents, [2]uint64{a.extent().Start, a.extent().End()})
			}
		}
	}
	slices.SortFunc(extents, func(a, b [2]uint64) int { return slices.Compare(a[:], b[:]) })
	for i := 1; i < len(extents); i++ {
		if extents[i][0] < extents[i-1][1] {
			t.Fatalf("%x overlaps %x", extents[i], extents[i-1])
		}
	}
	if len(extents) < 2*r.arena.buffers {
		t.Errorf("%d allocations have %d buffers, so slabs were hardly used", len(extents), r.arena.buffers)
	}
	for _, q := range held {
		q.GiveBack()
	}
	r.EmptyPools()
	if r.answerAll(); r.Allocations() != 0 || r.account.MemoryUsed() != 0 {
		t.Errorf("%d allocations and %d bytes are left", r.Allocations(), r.account.MemoryUsed())
	}
}

func TestCloseReturnsTheWholeCharge(t *testing.T) {
	r := newRig(t, 0)
	r.acquire(request(100)).GiveBack()
	held, coming := r.acquire(request(200)), request(300)
	_, _ = r.try(coming)
	r.ReportPools()
	r.Close()
	r.answerAll()
	held.GiveBack()
	coming.GiveBack()
	if r.account.MemoryUsed() != 0 || len(r.sent) != 0 {
		t.Errorf("%d bytes are charged, and the dead worker got %+v", r.account.MemoryUsed(), r.sent)
	}
}
