package client

import (
	"cmp"
	"context"
	"math"
	"math/bits"
	"reflect"
	"sync/atomic"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client/internal/shape"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// hostAlignment is the least alignment of an allocation, on the host as on a device.
const hostAlignment = 128

// Heap is where [Alloc] takes memory from: a [*Device] or an [*Allocator].
type Heap interface {
	allocator() *Allocator
}

// Allocator is device memory with traits, as from omp_init_allocator.
type Allocator struct {
	device  *Device
	handle  uint64
	traits  Traits
	hostUse atomic.Uint64
	// destroyed is set only for an allocator on the host, since a daemon tracks its own allocators.
	destroyed atomic.Bool
}

// Traits configure an [Allocator], as OpenMP's allocator traits do. The zero Traits are the device's default.
type Traits struct {
	Alignment         uint64 // a power of two
	PoolSize          uint64 // the most bytes in use at once; 0 for no bound
	Fallback          AllocatorFallback
	FallbackAllocator *Allocator        // set exactly if Fallback is the constant FallbackAllocator
	Pinned            bool              // ask for memory that is never paged out
	Hints             map[string]string // OpenMP's other traits, which have no effect
}

// AllocatorFallback is OpenMP's fallback trait: what an Allocator does when it has no room.
type AllocatorFallback int

// The fallbacks.
const (
	FallbackDefaultMemory AllocatorFallback = iota // allocate from the device, with the same alignment
	FallbackNull                                   // return a null pointer and no error
	FallbackAbort                                  // fail the call, where OpenMP would end the program
	FallbackAllocator                              // allocate from Traits.FallbackAllocator
)

func (d *Device) allocator() *Allocator {
	return &Allocator{device: d, traits: Traits{Fallback: FallbackAbort}}
}

func (a *Allocator) allocator() *Allocator { return a }

// NewAllocator makes an allocator on the device.
func (d *Device) NewAllocator(ctx context.Context, traits Traits) (*Allocator, error) {
	a := &Allocator{device: d, traits: traits}
	switch other := traits.FallbackAllocator; {
	case traits.Fallback < FallbackDefaultMemory || traits.Fallback > FallbackAllocator || (traits.Fallback == FallbackAllocator) != (other != nil):
		return nil, fault.Invalid.Errorf("Traits.FallbackAllocator must be set exactly if Traits.Fallback is FallbackAllocator")
	case other != nil && (other.device.server != d.server || other.device.number != d.number):
		return nil, fault.Invalid.Errorf("an allocator on %v cannot fall back on one on %v", d, other.device)
	case bits.OnesCount64(traits.Alignment) > 1:
		return nil, fault.Invalid.Errorf("the alignment %d is not a power of two", traits.Alignment)
	case d.IsHost():
		return a, d.standIn()
	}
	request := &pb.CreateAllocatorRequest{
		Device: d.remote.GetNumber(), Alignment: traits.Alignment, PoolSize: traits.PoolSize, Pinned: traits.Pinned, Hints: traits.Hints,
		Fallback: pb.Fallback_FALLBACK_DEFAULT_MEMORY + pb.Fallback(traits.Fallback), FallbackAllocator: cmp.Or(traits.FallbackAllocator, a).handle,
	}
	result, err := d.call(ctx, "create allocator", &engine.Operation{
		Message: &pb.Operation{Request: &pb.Operation_CreateAllocator{CreateAllocator: request}},
		Undo:    func(r *pb.Result) *pb.Operation { return destroyAllocator(r.GetCreateAllocator().GetAllocator()) },
	})
	if err != nil {
		return nil, err
	}
	a.handle = result.GetCreateAllocator().GetAllocator()
	return a, nil
}

// Destroy is omp_destroy_allocator. The allocations stay valid until they are freed.
func (a *Allocator) Destroy(ctx context.Context) (err error) {
	if !a.device.IsHost() {
		_, err = a.device.call(ctx, "destroy allocator", &engine.Operation{Message: destroyAllocator(a.handle)})
	} else if a.destroyed.Swap(true) {
		err = errDestroyed
	}
	return err
}

var errDestroyed = fault.NotFound.Errorf("the allocator has been destroyed")

func destroyAllocator(handle uint64) *pb.Operation {
	return &pb.Operation{Request: &pb.Operation_DestroyAllocator{DestroyAllocator: &pb.DestroyAllocatorRequest{Allocator: handle}}}
}

// WaitForRoom makes [Alloc] wait until the tenant's quota and the device have enough free memory. A request that could
// never fit still fails at once.
func WaitForRoom() Clause {
	return clauseFunc(func(t *task) clauseKind {
		t.waitForRoom = true
		return roomClause
	})
}

// Alloc is omp_target_alloc: it allocates count elements, and returns a null pointer if count is 0. The contents are
// undefined, but are never another session's data. Alloc takes the clause [WaitForRoom].
func Alloc[T any](ctx context.Context, from Heap, count int, clauses ...Clause) (Ptr[T], error) {
	p, err := from.allocator().alloc(ctx, shape.Of(reflect.TypeFor[T]()), count, clauses)
	return Ptr[T]{p}, err
}

func (a *Allocator) alloc(ctx context.Context, element *shape.Shape, count int, clauses []Clause) (pointer, error) {
	d := a.device
	t := d.conn.newTask(ctx, "alloc").take(roomClause, clauses...)
	overflow, size := bits.Mul64(uint64(count), element.Size)
	switch err := cmp.Or(t.Err, d.standIn()); {
	case err != nil:
		return pointer{}, err
	case a.destroyed.Load():
		return pointer{}, errDestroyed
	case count < 0:
		return pointer{}, fault.Invalid.Errorf("cannot allocate %d elements", count)
	case overflow != 0:
		return pointer{}, fault.OutOfMemory.Errorf("the size of %d elements of %d bytes overflows", count, element.Size)
	case element.HasPointers():
		return pointer{}, fault.Invalid.Errorf("%v holds Go pointers, which device memory cannot; store addresses as uint64", element.Type)
	case d.IsHost():
		return a.allocOnHost(size, hostAlignment)
	}
	request := &pb.AllocRequest{Device: d.remote.GetNumber(), Size: size, Allocator: a.handle, WaitForRoom: t.waitForRoom}
	result, err := d.call(ctx, t.Name, &engine.Operation{
		Message: &pb.Operation{Request: &pb.Operation_Alloc{Alloc: request}},
		Undo:    func(r *pb.Result) *pb.Operation { return free(r.GetAlloc().GetPointer()) },
	})
	return d.decode(result.GetAlloc().GetPointer()), err
}

func (a *Allocator) allocOnHost(size, alignment uint64) (pointer, error) {
	// Go cannot recover from a failed allocation, so a size that no machine has is refused here.
	const most = min(1<<40, math.MaxInt/2)
	null, alignment := pointer{device: a.device}, max(alignment, a.traits.Alignment)
	if size == 0 {
		return null, nil
	}
	if size <= most && alignment <= most {
		if a.hostUse.Add(size) <= cmp.Or(a.traits.PoolSize, math.MaxUint64) {
			base := unsafe.Pointer(unsafe.SliceData(make([]byte, size+alignment)))
			h := &hostMemory{Memory: Raw(unsafe.Add(base, -uint64(uintptr(base))%alignment), int(size)), allocator: a}
			return pointer{device: a.device, address: h.address(), host: h}, nil
		}
		a.hostUse.Add(-size)
	}
	switch a.traits.Fallback {
	case FallbackDefaultMemory:
		return a.device.allocator().allocOnHost(size, alignment)
	case FallbackAllocator:
		return a.traits.FallbackAllocator.allocOnHost(size, alignment)
	case FallbackNull:
		return null, nil
	default:
		return null, fault.OutOfMemory.Errorf("the host's allocator has no room for %d bytes", size)
	}
}
