package heap

import (
	"fmt"
	"time"

	"github.com/tofrom-dev/tofrom/server/internal/tenant"
)

// This file lets a session with Config.Wait above 0 wait for memory that other sessions hold. The session has one entry
// (tenant.Place) in the daemon-wide wait queue, which is called the line, and one request at a time uses that entry.
// The session's other requests wait in Heap.waiting.

const (
	// noticeInterval is the least time between two notices of a wait, since a program may wait in every iteration of a
	// loop.
	noticeInterval = time.Minute
	// stuckAfter is how long a waiting session must show no other work before it can be part of a
	// deadlock. Until then, a task that it has queued or another of its threads may still free memory.
	stuckAfter = 3 * time.Second
	// overdueAfter is how long a request that fits may be held up by another tenant's earlier request that does not
	// fit.
	overdueAfter = 30 * time.Second
	// linePoll is how often a waiting session brings its entry in the line up to date.
	linePoll = time.Second
)

// reserve charges memory for a request. If the session is one that waits for memory, reserve respects the order of the
// line.
func (h *Heap) reserve(r *Request, device int, size uint64) error {
	var waited time.Duration
	if !r.shortSince.IsZero() {
		waited = h.alarm.Now().Sub(r.shortSince)
	}
	// A request whose wait has run out ignores the line, so that it does not fail while there is room for it.
	if r.Patient || waited >= h.wait {
		return h.account.Reserve(device, size)
	}
	holdsMemory := h.Charged() > 0
	switch {
	case h.inLine == nil || h.inLine == r:
		return h.place.Reserve(device, size, holdsMemory, waited >= overdueAfter)
	case holdsMemory:
		return h.account.Reserve(device, size)
	default:
		return &tenant.Shortage{Requested: size, Behind: true}
	}
}

// standInLine puts the session in the line for r, or updates its entry. It returns an error if waiting would be a
// deadlock.
func (a *Arena) standInLine(r *Request, short *tenant.Shortage) error {
	h := a.heap
	if h.inLine != nil && h.inLine != r {
		return nil
	}
	now := h.alarm.Now()
	if h.inLine == nil {
		h.workedAt = now
	}
	h.inLine, r.line = r, h
	h.retryBy(now.Add(linePoll))
	var held []uint64
	for _, arena := range h.arenas {
		held = append(held, make([]uint64, max(arena.device.Number+1-len(held), 0))...)
		held[arena.device.Number] = arena.inUse
	}
	standing := tenant.Standing{Held: held, Stuck: !h.working && now.Sub(h.workedAt) >= stuckAfter}
	if err := h.place.Join(r.shortSince, a.device.Number, short, standing); err != nil {
		return err
	}
	// Pooled memory comes back in a moment, which is not worth a notice.
	if !short.PoolsWouldDo() && (h.noticed.IsZero() || now.Sub(h.noticed) >= noticeInterval) {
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

// NoteWork records whether the session still makes progress, for deadlock detection. It is called at the end of each
// step while the session is in the line. running is the number of tasks that wait for no other task. latestTask is the
// id of the newest task; a change shows that the program is still sending requests.
func (h *Heap) NoteWork(running int, latestTask uint64) {
	working := running > h.waiting.Len()
	if working || h.working || latestTask != h.latestTask {
		h.workedAt = h.alarm.Now()
	}
	h.working, h.latestTask = working, latestTask
}
