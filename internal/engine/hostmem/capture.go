package hostmem

import "github.com/tofrom-dev/tofrom/devicemem"

// captured is a copy of some of a Source's bytes. Once it exists, it is read instead of the program's memory.
type captured struct {
	start uint64 // the address that the first byte has in the program
	bytes []byte
}

// Spanned returns the number of bytes that Capture allocates, which includes the gaps in strided extents.
func (t *Transfer) Spanned() (size uint64) {
	for i := range t.extents {
		size += t.extents[i].Span().Size
	}
	return size
}

// Capture copies an input, so that the program may change or free its own memory. The
// extents keep their addresses. It reports false, and changes nothing, if some byte
// cannot be read.
func (t *Transfer) Capture() bool {
	copies, room := make([]captured, len(t.extents)), make([]byte, t.Spanned())
	for i := range t.extents {
		x, c := &t.extents[i], &copies[i]
		span := x.Span()
		c.start, c.bytes, room = span.Start, room[:span.Size], room[span.Size:]
		if faults(func() {
			for run := range x.Runs(devicemem.Range{Size: x.Packed()}) {
				copy(c.bytes[run.Start-c.start:], x.Source.bytes(run))
			}
		}) {
			return false
		}
	}
	for i := range t.extents {
		t.extents[i].Source.captured = &copies[i]
	}
	return true
}
