package heap

import (
	"time"

	"github.com/tofrom-dev/tofrom/internal/carried"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/handle"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// State is a Heap in the form in which a daemon hands it to its successor. Buffers,
// allocations and allocators are named by their numbers; see [carried.Numbers].
type State struct {
	Arenas      []arenaState
	Buffers     []bufferRecord
	Allocations []allocationState
	Allocators  []allocatorState
	Handles     handle.State[int] // of the allocators

	IDs                     handle.Counter
	Live, Images, Returning int
	Noticed                 time.Time
}

type arenaState struct {
	InUse, Freeing, NextAddress uint64
	Buffers                     int
	Pool                        []int // oldest first
	OpenSlabs                   [slabClasses][]int
	Published                   []int
	Named                       []namedState // only memory that exists; memory being created is saved with its task
}

type namedState struct {
	Name       uint64
	Allocation int
}

type bufferRecord struct {
	Device            int
	Size, ID, Address uint64
	Pinned            bool
	State             bufferState
	Failure           *carried.Error
	Slab              *slabState
	Image             *workerapi.Image
	Pixels            LocationState
}

type slabState struct {
	Class  int
	Vacant []uint32
}

type allocationState struct {
	Buffer, Allocator             int
	Slot, Offset, Size, ID        uint64
	Holders, Associations, Images int
	Retired, Returning            bool
}

type allocatorState struct {
	Device, Fallback          int
	Alignment, PoolSize, Used uint64
	Pinned, GiveNull          bool
}

// LocationState is a saved Location.
type LocationState struct {
	Allocation int
	Offset     uint64
}

// RequestState is a saved Request.
type RequestState struct {
	Needs              []needState
	Patient, Temporary bool
	Got                []int
	ShortSince         time.Time
}

type needState struct {
	Size, Lead, Alignment uint64
	Pinned, Alone         bool
	Image                 *workerapi.Image
	Pixels                LocationState
}

// AllocState is a saved Alloc.
type AllocState struct {
	Allocator       int
	Counted         bool
	Size, Alignment uint64
	Request         *RequestState
}

// CreationState is saved named memory that does not exist yet.
type CreationState struct {
	Device       int
	Name         uint64
	Request      *RequestState
	Pixels       Pointer
	Begun, Freed bool
}

// Saver saves a Heap. No single list holds all of a Heap's memory, so the other parts of the session first pass the
// Saver the memory that they refer to. Call the State method last.
type Saver struct {
	buffers     carried.Numbers[buffer]
	allocations carried.Numbers[Allocation]
	allocators  carried.Numbers[allocator]
}

// Allocation returns the number of an allocation, which may be nil.
func (s *Saver) Allocation(a *Allocation) int { return s.allocations.Of(a) }

// Location saves a Location.
func (s *Saver) Location(at Location) LocationState {
	return LocationState{s.Allocation(at.Allocation), at.Offset}
}

// Receiver returns the number of the buffer that waits for a command's end, or 0 if r is no buffer.
func (s *Saver) Receiver(r dispatch.Receiver) int {
	b, _ := r.(*buffer)
	return s.buffers.Of(b)
}

// Request saves a Request, which may be nil.
func (s *Saver) Request(r *Request) *RequestState {
	if r == nil {
		return nil
	}
	return &RequestState{
		Needs: carried.Map(r.Needs, func(n Need) needState {
			return needState{n.Size, n.Lead, n.alignment, n.Pinned, n.alone, n.image, s.Location(n.pixels)}
		}),
		Patient: r.Patient, Temporary: r.Temporary, Got: carried.Map(r.got, s.Allocation), ShortSince: r.shortSince,
	}
}

// Alloc saves an Alloc.
func (s *Saver) Alloc(c *Alloc) *AllocState {
	return &AllocState{s.allocators.Of(c.allocator), c.counted, c.size, c.alignment, s.Request(&c.request)}
}

// Creation saves named memory whose task has not ended.
func (s *Saver) Creation(n *Named) *CreationState {
	return &CreationState{n.arena.device.Number, n.name, s.Request(&n.request), n.pixels, n.begun, n.freed}
}

// State returns the Heap, with all that the Saver has been passed.
func (s *Saver) State(h *Heap) State {
	state := State{
		Arenas: carried.Map(h.arenas, s.arena), Handles: handle.Save(&h.allocators, s.allocators.Of),
		IDs: h.ids, Live: h.allocations, Images: h.images, Returning: h.returning, Noticed: h.noticed,
	}
	// An allocation leads to its buffer, and the buffer of an image may lead to another allocation.
	for len(state.Allocations) < len(s.allocations.All) || len(state.Buffers) < len(s.buffers.All) {
		for _, a := range s.allocations.All[len(state.Allocations):] {
			state.Allocations = append(state.Allocations, allocationState{
				Buffer: s.buffers.Of(a.buffer), Allocator: s.allocators.Of(a.allocator), Slot: a.slot, Offset: a.offset, Size: a.size, ID: a.id,
				Holders: a.holders, Associations: a.associations, Images: a.images, Retired: a.retired, Returning: a.returning,
			})
		}
		for _, b := range s.buffers.All[len(state.Buffers):] {
			state.Buffers = append(state.Buffers, s.buffer(b))
		}
	}
	for len(state.Allocators) < len(s.allocators.All) { // numbering a fallback may extend the list
		a := s.allocators.All[len(state.Allocators)]
		state.Allocators = append(state.Allocators, allocatorState{
			Device: a.arena.device.Number, Fallback: s.allocators.Of(a.fallback),
			Alignment: a.alignment, PoolSize: a.poolSize, Used: a.used, Pinned: a.pinned, GiveNull: a.giveNull,
		})
	}
	return state
}

func (s *Saver) arena(a *Arena) arenaState {
	state := arenaState{InUse: a.inUse, Freeing: a.freeing, NextAddress: a.nextAddress, Buffers: a.buffers}
	for element := a.pool.byAge.Front(); element != nil; element = element.Next() {
		state.Pool = append(state.Pool, s.buffers.Of(element.Value.(*buffer)))
	}
	for class, open := range a.openSlabs {
		state.OpenSlabs[class] = carried.Map(open, s.buffers.Of)
	}
	for _, allocation := range a.published.All() {
		state.Published = append(state.Published, s.Allocation(allocation))
	}
	for name, n := range a.named {
		if n.allocation != nil {
			state.Named = append(state.Named, namedState{name, s.Allocation(n.allocation)})
		}
	}
	return state
}

func (s *Saver) buffer(b *buffer) bufferRecord {
	record := bufferRecord{
		Device: b.arena.device.Number, Size: b.size, ID: b.id, Address: b.address, Pinned: b.pinned, State: b.state,
		Failure: carried.SaveError(b.failure), Image: b.image, Pixels: s.Location(b.pixels),
	}
	if b.slab != nil {
		record.Slab = &slabState{b.slab.class, b.slab.vacant}
	}
	return record
}

// Loader undoes a Saver.
type Loader struct {
	arenas      map[int]*Arena // by device
	buffers     carried.Numbered[buffer]
	allocations carried.Numbered[Allocation]
	allocators  carried.Numbered[allocator]
}

// Load fills a new Heap from state and charges its memory to the account. The returned Loader maps the saved numbers
// back to buffers, allocations and allocators.
func (h *Heap) Load(state *State) *Loader {
	l := &Loader{
		map[int]*Arena{},
		carried.Make[buffer](len(state.Buffers)), carried.Make[Allocation](len(state.Allocations)), carried.Make[allocator](len(state.Allocators)),
	}
	for _, a := range h.arenas {
		l.arenas[a.device.Number] = a
	}
	for i, a := range state.Allocators {
		*l.allocators[i] = allocator{
			arena: l.arenas[a.Device], fallback: l.allocators.At(a.Fallback),
			alignment: a.Alignment, poolSize: a.PoolSize, used: a.Used, pinned: a.Pinned, giveNull: a.GiveNull,
		}
	}
	for i, b := range state.Buffers {
		*l.buffers[i] = buffer{
			shape: shape{b.Size, b.Pinned}, arena: l.arenas[b.Device], id: b.ID, address: b.Address, state: b.State,
			failure: b.Failure.Load(), image: b.Image, pixels: l.Location(b.Pixels),
		}
		if b.Slab != nil {
			l.buffers[i].slab = &slab{b.Slab.Class, b.Slab.Vacant}
		}
	}
	for i, a := range state.Allocations {
		*l.allocations[i] = Allocation{
			buffer: l.buffers.At(a.Buffer), allocator: l.allocators.At(a.Allocator), slot: a.Slot, offset: a.Offset, size: a.Size, id: a.ID,
			holders: a.Holders, associations: a.Associations, images: a.Images, retired: a.Retired, returning: a.Returning,
		}
	}
	for i := range state.Arenas {
		l.arena(h.arenas[i], &state.Arenas[i])
	}
	handle.Load(&h.allocators, state.Handles, l.allocators.At)
	h.ids, h.allocations, h.images, h.returning, h.noticed = state.IDs, state.Live, state.Images, state.Returning, state.Noticed
	return l
}

func (l *Loader) arena(a *Arena, state *arenaState) {
	a.inUse, a.freeing, a.nextAddress, a.buffers = state.InUse, state.Freeing, state.NextAddress, state.Buffers
	for _, number := range state.Pool {
		a.pool.add(l.buffers.At(number))
	}
	for class, open := range state.OpenSlabs {
		a.openSlabs[class] = carried.Map(open, l.buffers.At)
	}
	for _, allocation := range carried.Map(state.Published, l.Allocation) {
		a.published.Insert(allocation.extent(), allocation)
	}
	for _, n := range state.Named {
		a.named[n.Name] = &Named{arena: a, name: n.Name, allocation: l.Allocation(n.Allocation), begun: true}
	}
	a.charged = a.inUse + a.pool.bytes + a.freeing
	a.heap.charged.Add(a.charged)
	a.heap.account.Restore(a.device.Number, a.charged)
}

// Allocation undoes [Saver.Allocation].
func (l *Loader) Allocation(number int) *Allocation { return l.allocations.At(number) }

// Location undoes [Saver.Location].
func (l *Loader) Location(at LocationState) Location {
	return Location{l.Allocation(at.Allocation), at.Offset}
}

// Receiver undoes [Saver.Receiver], for a number that is not 0.
func (l *Loader) Receiver(number int) dispatch.Receiver { return l.buffers.At(number) }

// Request undoes [Saver.Request].
func (l *Loader) Request(r *RequestState) *Request {
	if r == nil {
		return nil
	}
	return &Request{
		Needs: carried.Map(r.Needs, func(n needState) Need {
			return Need{Size: n.Size, Lead: n.Lead, Pinned: n.Pinned, alone: n.Alone, alignment: n.Alignment, image: n.Image, pixels: l.Location(n.Pixels)}
		}),
		Patient: r.Patient, Temporary: r.Temporary, got: carried.Map(r.Got, l.Allocation), shortSince: r.ShortSince,
	}
}

// Alloc undoes [Saver.Alloc].
func (l *Loader) Alloc(c *AllocState) *Alloc {
	return &Alloc{l.allocators.At(c.Allocator), c.Counted, c.Size, c.Alignment, *l.Request(c.Request)}
}

// Creation undoes [Saver.Creation].
func (l *Loader) Creation(c *CreationState, creator *wait.Waiter) *Named {
	n := &Named{arena: l.arenas[c.Device], name: c.Name, request: *l.Request(c.Request), pixels: c.Pixels, creator: creator, begun: c.Begun, freed: c.Freed}
	if !n.freed {
		n.arena.named[n.name] = n
	}
	return n
}
