package wire

import "google.golang.org/grpc/mem"

// Payload is received bytes, read once from front to back.
type Payload struct {
	buffers mem.BufferSlice
	next    int
	current []byte
	length  int
}

// Len returns the number of unread bytes.
func (p *Payload) Len() int { return p.length }

// Fill moves the next len(dst) bytes to dst, or all that are left.
func (p *Payload) Fill(dst []byte) {
	for len(dst) > 0 && p.length > 0 {
		dst = dst[copy(dst, p.Take(len(dst))):]
	}
}

// Skip drops the next n bytes, or all that are left.
func (p *Payload) Skip(n int) {
	for n > 0 && p.length > 0 {
		n -= len(p.Take(n))
	}
}

// Take consumes and returns up to n contiguous bytes, without copying them. The payload must not be empty.
func (p *Payload) Take(n int) []byte {
	for len(p.current) == 0 {
		p.current = p.buffers[p.next].ReadOnlyData()
		p.next++
	}
	taken := p.current[:min(n, len(p.current))]
	p.current, p.length = p.current[len(taken):], p.length-len(taken)
	return taken
}

// PayloadOf reads data as a Payload.
func PayloadOf(data []byte) Payload { return Payload{current: data, length: len(data)} }

// PayloadOfAll reads several buffers as one Payload. It does not free them.
func PayloadOfAll(buffers mem.BufferSlice) Payload {
	return Payload{buffers: buffers, length: buffers.Len()}
}
