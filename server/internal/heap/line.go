package heap

import (
	"fmt"
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/tenant"
)

// This file lets a session that was opened with a wait stand in line for memory that
// other sessions hold. The session has one place in the line, which one request uses at
// a time. Its other requests wait in the Heap's own queue.

// noticeInterval keeps a program that waits in every step of a loop from saying so each time.
const noticeInterval = time.Minute

// reserve charges memory for a request, in its turn if the session waits for memory.
func (h *Heap) reserve(r *Request, device int, size uint64) error {
	if h.wait == 0 || r.Patient || !r.shortSince.IsZero() && h.alarm.Now().Sub(r.shortSince) >= h.wait {
		return h.account.Reserve(device, size)
	}
	holdsMemory := h.Charged() > 0
	switch {
	case h.inLine == nil || h.inLine == r:
		return h.place.Reserve(device, size, holdsMemory)
	case holdsMemory:
		return h.account.Reserve(device, size)
	default:
		return &tenant.Shortage{Requested: size, Behind: true}
	}
}

// standInLine has a request wait for other sessions to free memory, unless that is a deadlock.
func (a *Arena) standInLine(r *Request, short *tenant.Shortage) error {
	h := a.heap
	if h.inLine != nil && h.inLine != r {
		return nil
	}
	h.inLine, r.line = r, h
	var held []uint64
	for _, arena := range h.arenas {
		held = append(held, make([]uint64, max(arena.device.Number+1-len(held), 0))...)
		held[arena.device.Number] = arena.inUse
	}
	if err := h.place.Join(r.shortSince, a.device.Number, short, held); err != nil {
		return err
	}
	// Pooled memory comes back in a moment, which is not worth a notice.
	if now := h.alarm.Now(); !short.PoolsWouldDo() && (h.noticed.IsZero() || now.Sub(h.noticed) >= noticeInterval) {
		h.noticed = now
		h.notify(fmt.Sprintf("waiting up to %v for device memory: %v%s", h.wait, short, h.account.NameAbsent(1)))
	}
	return nil
}

// leaveLine gives up the session's place, if the request has it. The next request may then take it.
func (r *Request) leaveLine() {
	if h := r.line; h != nil {
		r.line, h.inLine = nil, nil
		h.place.Leave()
		h.RoomMade()
	}
}

// WaitsInLine reports whether the session is waiting for other sessions to free memory.
func (h *Heap) WaitsInLine() bool { return h.inLine != nil }
