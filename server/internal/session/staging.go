package session

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
)

// Staging is the memory shared with the worker, cut into slots. Small copies and
// each direction of long ones have their own, so that none waits for another.
const (
	smallShelf = iota
	uploadShelf
	downloadShelf
	shelves

	smallSlots = 64
	bulkSlots  = 8

	// StagingSize is the staging that a session's worker needs. Only the pages
	// that have been used take memory.
	StagingSize = smallSlots*wire.MaxInline + 2*bulkSlots*wire.MaxChunk
)

type staging struct {
	shared  []byte
	shelves [shelves]shelf
}

// shelf is slots of one size.
type shelf struct {
	size    uint64
	free    []uint64 // offsets; the last is the likeliest to be in a cache
	waiting line
}

func (s *staging) cutStaging(shared []byte) {
	s.shared = shared
	var offset uint64
	for i := range s.shelves {
		shelf, count := &s.shelves[i], bulkSlots
		if shelf.size = wire.MaxChunk; i == smallShelf {
			shelf.size, count = wire.MaxInline, smallSlots
		}
		for range count {
			shelf.free = append(shelf.free, offset)
			offset += shelf.size
		}
	}
}

// window is a part of a flow that has a slot.
type window struct {
	devicemem.Range // in the flow's packed form
	flow            *flow
	task            *task
	shelf           *shelf
	slot            uint64

	users    int    // the slot is free at 0
	ready    bool   // going up, it holds its bytes; coming down, all its reads are issued
	issued   uint64 // bytes that have commands
	commands int    // of which these are unfinished
}

// openWindow returns the flow's next window, or nil if the task must wait for a slot.
func (t *task) openWindow(f *flow) *window {
	shelf := &t.session.shelves[f.shelf]
	last := len(shelf.free) - 1
	if last < 0 {
		shelf.waiting.join(t, &t.in.shelf[f.shelf])
		return nil
	}
	w := &window{flow: f, task: t, shelf: shelf, slot: shelf.free[last], users: 1}
	w.Start, w.Size = f.opened, min(shelf.size, f.size-f.opened)
	shelf.free, f.opened = shelf.free[:last], w.End()
	return w
}

func (w *window) bytes() []byte { return w.task.session.shared[w.slot : w.slot+w.Size] }

func (w *window) release() {
	if w.users--; w.users == 0 {
		w.shelf.free = append(w.shelf.free, w.slot)
	}
}
