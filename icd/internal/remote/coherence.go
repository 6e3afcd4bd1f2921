package remote

import (
	"context"
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
)

// relayBytes is how much of a move between two daemons the client holds at once. It is a
// multiple of every pixel's size.
const relayBytes = 8 << 20

// coherence keeps the copies of one Memory on several devices consistent. It tracks ranges rather than whole buffers,
// so that devices can work on sub-buffers of one buffer at the same time, and so that only the bytes that a device
// lacks are moved to it. Connection.submitting guards it.
//
// Invariant: the parts are in order, and cover the memory without gaps.
type coherence struct {
	memory   *Memory
	parts    []part
	accesses []access // unfinished accesses, and failed ones for which lacksBytes is true
}

// part is a range whose current bytes are on the same set of devices, once the commands so far have run.
type part struct {
	devicemem.Range
	on []*Device // empty if nothing has been written; never changed in place
}

// access is a command's use of the storage on one device.
type access struct {
	span    devicemem.Range
	device  *Device
	command *Command
	writes  bool
	move    bool // part of a move between devices, which the program cannot see or order its commands with
	brings  bool // it writes every byte of the span, so none was fetched from another device first
}

// lacksBytes reports whether the access was to write its whole span but has failed. coherence.parts then lists the
// device as holding bytes that it never received.
func (a access) lacksBytes() bool { return a.brings && a.command.failed() }

func newCoherence(m *Memory) *coherence {
	return &coherence{memory: m, parts: []part{{Range: m.All()}}}
}

// prepare starts the moves that bring the bytes of u to the device d. It returns after, extended with the commands that
// the use must wait for.
func (h *coherence) prepare(u use, d *Device, after []*Command) []*Command {
	h.accesses = slices.DeleteFunc(h.accesses, func(a access) bool {
		return a.command.ended.Load() && (!a.lacksBytes() || u.access == Overwrites && u.span.Contains(a.span))
	})
	parts := h.partsOf(u.span)
	for i := range parts {
		if p := &parts[i]; u.access != Overwrites && len(p.on) > 0 && !slices.Contains(p.on, d) {
			h.move(p.Range, d, nearest(p.on, d))
			p.on = append(slices.Clip(p.on), d)
		}
	}
	return h.conflicts(access{span: u.span, device: d, writes: u.access != Reads}, after)
}

// record notes a command's use, for which prepare has been called.
func (h *coherence) record(u use, d *Device, command *Command) {
	a := access{span: u.span, device: d, command: command, writes: u.access != Reads, brings: u.access == Overwrites}
	if a.writes {
		parts, only := h.partsOf(u.span), []*Device{d}
		for i := range parts {
			parts[i].on = only
		}
	}
	h.joinParts()
	// In an in-order queue, waiting for this command implies waiting for the earlier ones. Drop the earlier accesses
	// that this access covers, to keep the list short.
	if q := command.queue; q != nil && q.inOrder {
		h.accesses = slices.DeleteFunc(h.accesses, func(earlier access) bool {
			return earlier.command.queue == q && a.span.Contains(earlier.span) && (a.writes || !earlier.writes) && (a.brings || !earlier.brings)
		})
	}
	h.accesses = append(h.accesses, a)
}

// conflicts appends to after the commands that must end before the access next. The program is responsible for the
// order of its own commands on one device, so only conflicts with moves and with failed writes are added.
func (h *coherence) conflicts(next access, after []*Command) []*Command {
	for _, a := range h.accesses {
		if a.device == next.device && (a.move || next.move || a.lacksBytes()) && (a.writes || next.writes) && a.span.Overlaps(next.span) {
			after = append(after, a.command)
		}
	}
	return after
}

func nearest(holders []*Device, to *Device) *Device {
	return holders[max(slices.IndexFunc(holders, func(d *Device) bool { return d.daemon == to.daemon }), 0)]
}

// move starts a copy of a range from one device to another.
func (h *coherence) move(span devicemem.Range, to, from *Device) {
	m := h.memory
	place := Place{Memory: m, Offset: span.Start}
	w := copyBetween("move", to, place, from, place, Run(span.Size))
	if to.daemon != from.daemon {
		w.task.Operation, w.task.Host = nil, func(ctx context.Context) error { return m.relay(ctx, span, to, from) }
	}
	w.Use(m, span, Reads)
	w.hold()
	command := &Command{conn: m.conn, work: w}
	read := access{span: span, device: from, command: command, move: true}
	write := access{span: span, device: to, command: command, move: true, writes: true, brings: true}
	after := h.conflicts(write, h.conflicts(read, []*Command{m.placementOn(to).ready, m.placementOn(from).ready}))
	h.accesses = append(h.accesses, read, write)
	command.startStep(w, after...)
}

// relay copies a range between two daemons through the client.
func (m *Memory) relay(ctx context.Context, span devicemem.Range, to, from *Device) error {
	between := Place{Host: unsafe.Pointer(unsafe.SliceData(make([]byte, min(span.Size, relayBytes))))}
	for at := span.Start; at < span.End(); at += relayBytes {
		piece, place := Run(min(span.End()-at, relayBytes)), Place{Memory: m, Offset: at}
		for _, w := range [...]*Work{Copy("relay from device", from, between, place, piece), Copy("relay to device", to, place, between, piece)} {
			w.task.Context = ctx
			if err := m.conn.engine.Run(&w.task); err != nil {
				return err
			}
		}
	}
	return nil
}

// partsOf returns the parts that make up a range, after splitting those that it cuts.
func (h *coherence) partsOf(span devicemem.Range) []part {
	first := h.splitAt(span.Start)
	last := h.splitAt(span.End())
	return h.parts[first:last]
}

// splitAt makes a part begin at an offset, and returns its index.
func (h *coherence) splitAt(offset uint64) int {
	i := slices.IndexFunc(h.parts, func(p part) bool { return p.End() > offset })
	if i < 0 {
		return len(h.parts)
	}
	lower := &h.parts[i]
	if lower.Start == offset {
		return i
	}
	upper := part{devicemem.Range{Start: offset, Size: lower.End() - offset}, lower.on}
	lower.Size = offset - lower.Start
	h.parts = slices.Insert(h.parts, i+1, upper)
	return i + 1
}

func (h *coherence) joinParts() {
	joined := h.parts[:1]
	for _, p := range h.parts[1:] {
		if last := &joined[len(joined)-1]; slices.Equal(last.on, p.on) {
			last.Size += p.Size
		} else {
			joined = append(joined, p)
		}
	}
	h.parts = joined
}
