// Package workerapi is what the daemon and a worker say to each other, and the format in which they say it.
//
// A worker runs tenants' code, so nothing that it sends is trusted, and nothing that it does
// or fails to do blocks the daemon. The two share one block of staging memory and two pipes.
// Commands go down one pipe. A greeting and then completions come up the other. Each is a
// frame: a 32-bit length, then fields as varints and counted strings.
//
// A daemon starts workers from its own binary, but after an upgrade it also has workers of older binaries. The handover
// tells it each worker's [Version], and it takes over only if it can talk to them all.
package workerapi

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
)

// Version is the version of the commands, the completions and the layout of staging. Whoever changes one of those must
// raise Version, and keep speaking the earlier version to the workers that have it. The Setup and the Greeting are not
// covered, since they pass only at a worker's start.
const Version = 1

const (
	headerSize = 4
	readSize   = 32 << 10 // a frame reader's buffer, unless one frame needs more
)

// ErrMalformed is the error for a frame that does not have the form of its kind.
var ErrMalformed = errors.New("malformed frame")

// encoder appends fields to a frame.
type encoder []byte

func (e *encoder) begin() int {
	*e = append(*e, 0, 0, 0, 0)
	return len(*e)
}

func (e *encoder) end(start int) {
	binary.LittleEndian.PutUint32((*e)[start-headerSize:], uint32(len(*e)-start))
}

func (e *encoder) numbers(values ...uint64) {
	b := *e
	for _, v := range values {
		b = binary.AppendUvarint(b, v)
	}
	*e = b
}

func (e *encoder) count(n int) { e.numbers(uint64(n)) }

func (e *encoder) flag(v bool) {
	if v {
		e.numbers(1)
	} else {
		e.numbers(0)
	}
}

func (e *encoder) texts(values ...string) {
	for _, v := range values {
		e.count(len(v))
		*e = append(*e, v...)
	}
}

// decoder takes fields from a frame. After a bad field, all others read as zero.
type decoder struct {
	rest []byte
	bad  bool
}

func (d *decoder) fail() { d.rest, d.bad = nil, true }

func (d *decoder) number() uint64 {
	if len(d.rest) > 0 && d.rest[0] < 0x80 {
		v := d.rest[0]
		d.rest = d.rest[1:]
		return uint64(v)
	}
	v, n := binary.Uvarint(d.rest)
	if n <= 0 {
		d.fail()
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

func (d *decoder) numbers(into ...*uint64) {
	for _, v := range into {
		*v = d.number()
	}
}

func (d *decoder) upTo(limit int) int {
	v := d.number()
	if v > uint64(limit) {
		d.fail()
		return 0
	}
	return int(v)
}

// count reads the length of a list whose items take at least itemSize bytes
// each, so that a short frame cannot ask for much memory.
func (d *decoder) count(itemSize int) int {
	n := d.upTo(len(d.rest))
	if n*itemSize > len(d.rest) {
		d.fail()
		return 0
	}
	return n
}

func (d *decoder) flag() bool { return d.upTo(1) == 1 }

func (d *decoder) bytes() []byte {
	n := d.count(1)
	b := d.rest[:n:n]
	d.rest = d.rest[n:]
	return b
}

// text reads valid UTF-8, which protobuf strings must be.
func (d *decoder) text() string { return strings.ToValidUTF8(string(d.bytes()), "?") }

func (d *decoder) finish() error {
	if d.bad || len(d.rest) > 0 {
		return ErrMalformed
	}
	return nil
}

// frameReader splits a stream into frames of at most limit bytes.
type frameReader struct {
	source io.Reader
	limit  int
	buffer []byte
	start  int // buffer[start:] is unread
}

// ready reports whether next would return without reading.
func (r *frameReader) ready() bool {
	unread := r.buffer[r.start:]
	return len(unread) >= headerSize && uint64(len(unread)-headerSize) >= uint64(binary.LittleEndian.Uint32(unread))
}

// next returns a frame that is valid until the next call.
func (r *frameReader) next() ([]byte, error) {
	for !r.ready() {
		if err := r.fill(); err != nil {
			return nil, err
		}
	}
	body := r.start + headerSize
	r.start = body + int(binary.LittleEndian.Uint32(r.buffer[r.start:]))
	return r.buffer[body:r.start], nil
}

func (r *frameReader) fill() error {
	unread := r.buffer[r.start:]
	need := readSize
	if len(unread) >= headerSize {
		size := binary.LittleEndian.Uint32(unread)
		if uint64(size) > uint64(r.limit) {
			return ErrMalformed
		}
		need = max(need, headerSize+int(size))
	}
	if cap(r.buffer) > 2*need {
		r.buffer = slices.Clone(unread)
	} else if r.start > 0 {
		r.buffer = append(r.buffer[:0], unread...)
	}
	r.start = 0
	r.buffer = slices.Grow(r.buffer, need-len(r.buffer))
	n, err := r.source.Read(r.buffer[len(r.buffer):need])
	r.buffer = r.buffer[:len(r.buffer)+n]
	if n > 0 {
		return nil
	}
	return err
}
