package staging

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
)

// Class is a group of slots. Small copies, long uploads and long downloads each have their own class, so that none of
// the three waits for another.
type Class uint8

// The classes.
const (
	Small Class = iota
	Upload
	Download
	// Large slots are for copies between a GPU and a client on the same host. There, the messages about a chunk of the
	// usual size would take longer than copying the chunk.
	LargeUpload
	LargeDownload
	classes
)

const (
	smallSlots = 64
	longSlots  = 8 // for each direction
	largeSlots = 6 // likewise

	// Size is the Memory that a Pool needs. Only the pages that have been used take memory.
	Size = smallSlots*wire.MaxInline + 2*longSlots*wire.MaxChunk + 2*largeSlots*wire.MaxSharedChunk
)

// SlotSize returns the bytes that a slot of the class holds.
func (c Class) SlotSize() uint64 {
	switch c {
	case Small:
		return wire.MaxInline
	case LargeUpload, LargeDownload:
		return wire.MaxSharedChunk
	}
	return wire.MaxChunk
}

// LargeChunkSize returns the chunk size for a flow of total bytes through large slots. It aims for enough chunks that
// the client's copies overlap with the device's.
func LargeChunkSize(total uint64) uint64 {
	const chunks, least = 4, 2 * wire.MaxChunk
	return min(max(total/chunks&^(wire.MaxChunk-1), least), wire.MaxSharedChunk)
}

// Pool cuts a Memory into slots and leases them. It is not safe for concurrent use.
//
// Invariant: a slot is on the free list of its class, once, exactly when it has no
// holder.
type Pool struct {
	memory  *Memory
	slots   []Lease
	classes [classes]freeList
}

type freeList struct {
	free    []*Lease // a stack, since the slot freed last is likeliest to be in the CPU's cache
	waiting wait.Queue
	slots   int // free or not
	limit   int // how many may be leased at once
}

func (l *freeList) leased() int { return l.slots - len(l.free) }

func (l *freeList) hasRoom() bool { return l.leased() < l.limit }

// Lease is the use of one slot. The slot is free again when every holder has released it.
type Lease struct {
	memory  *Memory
	list    *freeList
	offset  uint64
	holders int
}

// NewPool returns a Pool over a Memory of [Size] bytes, which it retains until Close.
func NewPool(memory *Memory) *Pool {
	memory.Retain()
	p := &Pool{memory: memory}
	p.cut([]run{{Small, smallSlots}, {Upload, longSlots}, {Download, longSlots}, {LargeUpload, largeSlots}, {LargeDownload, largeSlots}})
	return p
}

// SplitLarge replaces the large slots with more slots of the usual size, for a client across a network that may need
// many chunks in flight. It must be called before the first Take. The added slots are leased only after [Pool.Allow]
// has raised the limit.
func (p *Pool) SplitLarge() {
	const more = largeSlots * wire.MaxSharedChunk / wire.MaxChunk // for each direction
	p.cut([]run{{Small, smallSlots}, {Upload, longSlots}, {Download, longSlots}, {Upload, more}, {Download, more}})
	p.classes[Upload].limit, p.classes[Download].limit = longSlots, longSlots
}

// run is some slots that lie side by side.
type run struct {
	class Class
	count int
}

func (p *Pool) cut(runs []run) {
	p.slots, p.classes = nil, [classes]freeList{}
	var offset uint64
	for _, r := range runs {
		for range r.count {
			p.slots = append(p.slots, Lease{memory: p.memory, list: &p.classes[r.class], offset: offset})
			offset += r.class.SlotSize()
		}
	}
	for i := range p.slots {
		list := p.slots[i].list
		list.free, list.slots, list.limit = append(list.free, &p.slots[i]), list.slots+1, list.limit+1
	}
}

// Allow raises the number of slots of a class that may be leased at once to slots, or to all that the class has if that
// is fewer. Slots that are never used take no memory. The limit never falls, because a new copy would then get no slot
// until all the chunks above the lower limit had crossed the network.
func (p *Pool) Allow(class Class, slots int) {
	list := &p.classes[class]
	list.limit = min(max(list.limit, list.leased(), slots), list.slots)
}

// Memory returns the memory that the slots lie in.
func (p *Pool) Memory() *Memory { return p.memory }

// Close drops the Pool's reference to its Memory. No Lease may be used afterwards.
func (p *Pool) Close() {
	_ = p.memory.file.Close() // nobody will map the file again, even if gRPC still references the memory
	p.memory.Release()
}

// Take leases a slot to one holder. If none is free, it queues w and returns nil.
func (p *Pool) Take(class Class, w *wait.Waiter) *Lease {
	list := &p.classes[class]
	if !list.hasRoom() {
		list.waiting.Join(w)
		return nil
	}
	last := len(list.free) - 1
	lease := list.free[last]
	list.free, lease.holders = list.free[:last], 1
	return lease
}

// NextWaiter returns a Waiter for which a slot is now free, or nil.
func (p *Pool) NextWaiter() *wait.Waiter {
	for i := range p.classes {
		if list := &p.classes[i]; list.waiting.Len() > 0 && list.hasRoom() {
			return list.waiting.Pop()
		}
	}
	return nil
}

// Leased returns the number of slots in use.
func (p *Pool) Leased() int {
	leased := 0
	for i := range p.classes {
		leased += p.classes[i].leased()
	}
	return leased
}

// CheckInvariants returns an error if the Pool's invariant does not hold.
func (p *Pool) CheckInvariants() error {
	held := 0
	for i := range p.slots {
		if p.slots[i].holders > 0 {
			held++
		}
	}
	for i := range p.classes {
		for _, lease := range p.classes[i].free {
			if lease.holders != 0 {
				return fmt.Errorf("staging: the free slot at %d has %d holders", lease.offset, lease.holders)
			}
		}
	}
	if held != p.Leased() {
		return fmt.Errorf("staging: %d slots have holders, but %d are missing from the free lists", held, p.Leased())
	}
	return nil
}

// Offset returns where the slot begins in the Memory.
func (l *Lease) Offset() uint64 { return l.offset }

// Bytes returns the first size bytes of the slot.
func (l *Lease) Bytes(size uint64) []byte { return l.memory.Bytes()[l.offset:][:size] }

// InUse reports whether the slot has a holder.
func (l *Lease) InUse() bool { return l.holders > 0 }

// Retain adds a holder.
func (l *Lease) Retain() { l.holders++ }

// Release removes a holder.
func (l *Lease) Release() {
	if l.holders--; l.holders == 0 {
		l.list.free = append(l.list.free, l)
	} else if l.holders < 0 {
		panic("staging: a free slot was released")
	}
}
