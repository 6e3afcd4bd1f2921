// Package linkcache keeps bytes from crossing a slow link twice.
//
// Both ends of a session keep the same pieces of the payloads that have crossed, in either direction. The sender cuts a
// payload into pieces and looks each up by its 128-bit hash. It sends a number in place of a piece that both ends have,
// and nothing for a piece of zeros. It compares the bytes too, so not even two pieces with one hash can be confused.
//
// The [Daemon] decides what is kept. It allows the [Client] to add a number of new pieces, and tells the client which
// pieces to forget. A frame that refers to such a piece may still be on its way then, so the daemon keeps the piece
// until the client has confirmed that it has forgotten it. A lookup by number therefore never misses.
//
// Payloads must be condensed in the order in which one stream carries them, and expanded in the same order. When a
// stream breaks, each end drops the pieces that the other did not get.
//
// Nothing here is safe for concurrent use.
package linkcache

import (
	"bytes"
	"container/list"

	"github.com/zeebo/xxh3"
	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	// PieceSize is the most bytes in a piece. Every cached piece is charged at this size, even if it is smaller.
	PieceSize = 16 << 10
	// LeastSize is the smallest input or output that is worth condensing.
	LeastSize = 4 << 10
	// leastKept is the smallest piece that is worth keeping.
	leastKept = 1 << 10
	// maxPieces bounds the pieces of a payload. A Grid cuts a chunk into 580 at most.
	maxPieces = 1024
)

// The sources of a piece, as the message Pieces defines them.
const (
	inPayload = iota
	inPayloadAndKept
	allZero
	firstNumber
)

// zeros is never written.
var zeros [PieceSize]byte

// side identifies an end of the link. The lowest bit of a piece's number is the side that first sent the piece.
type side uint64

const (
	clientSide side = iota
	daemonSide
)

type piece struct {
	number uint64
	hash   xxh3.Uint128
	bytes  *[]byte
	use    *list.Element // nil once it is no longer offered
}

// store holds one end's pieces. A piece is "offered" while this end may send its number in place of its bytes. A piece
// that is no longer offered is kept while the other end may still refer to it. The zero store is empty.
//
// Invariant: the offered pieces are exactly those in byUse. Only offered pieces are in byHash, and all pieces are in
// byNumber.
type store struct {
	byNumber map[uint64]*piece
	byHash   map[xxh3.Uint128]*piece
	byUse    list.List // the least recently used first
	// likely is the guess for the next lookup: the piece that came after the latest hit in byUse. It may have been
	// withdrawn since.
	likely *piece
	kept   [2]uint64 // how many pieces of each side have been given a number
}

// add stores bytes, a buffer from [wire.Buffers], as the next piece that the side from has sent.
func (s *store) add(from side, hash xxh3.Uint128, bytes *[]byte) {
	if s.byNumber == nil {
		s.byNumber, s.byHash = map[uint64]*piece{}, map[xxh3.Uint128]*piece{}
	}
	p := &piece{number: 2*s.kept[from] + uint64(from), hash: hash, bytes: bytes}
	s.kept[from]++
	s.byNumber[p.number], s.byHash[hash], p.use = p, p, s.byUse.PushBack(p)
}

// withdraw stops offering a piece. The piece stays in byNumber, since the other end may still refer to it.
func (s *store) withdraw(p *piece) {
	if p.use != nil {
		s.byUse.Remove(p.use)
		p.use = nil
	}
	if s.byHash[p.hash] == p {
		delete(s.byHash, p.hash)
	}
}

func (s *store) drop(p *piece) {
	s.withdraw(p)
	delete(s.byNumber, p.number)
	wire.Buffers.Put(p.bytes)
}

// rewind drops the pieces that a side has sent, except for the first count of them.
func (s *store) rewind(from side, count uint64) {
	for s.kept[from] > count {
		s.kept[from]--
		if p := s.byNumber[2*s.kept[from]+uint64(from)]; p != nil {
			s.drop(p)
		}
	}
}

func (s *store) touch(p *piece) {
	if p.use != nil {
		s.byUse.MoveToBack(p.use)
	}
}

// condense takes a payload of one buffer, which begins at an offset of the grid, and returns what
// to send in its place. mayKeep is asked before each new piece is kept.
func (s *store) condense(own side, payload mem.BufferSlice, offset uint64, grid Grid, mayKeep func() bool) (*pb.Pieces, mem.BufferSlice) {
	whole := payload[0].ReadOnlyData()
	count := len(whole)/PieceSize + 2
	pieces := &pb.Pieces{Sizes: make([]uint32, 0, count), Sources: make([]uint64, 0, count)}
	crossing := 0
	for rest := whole; len(rest) > 0; {
		size := min(int(grid.PieceAt(offset).End()-offset), len(rest))
		source := s.sourceOf(own, rest[:size], mayKeep)
		if source < allZero {
			crossing += size
		}
		pieces.Sizes, pieces.Sources = append(pieces.Sizes, uint32(size)), append(pieces.Sources, source)
		rest, offset = rest[size:], offset+uint64(size)
	}
	if crossing == len(whole) {
		return pieces, payload
	}
	defer payload.Free()
	if crossing == 0 {
		return pieces, nil
	}
	buffer := wire.Buffers.Get(crossing)
	into := *buffer
	for i, size := range pieces.GetSizes() {
		if pieces.GetSources()[i] < allZero {
			into = into[copy(into, whole[:size]):]
		}
		whole = whole[size:]
	}
	return pieces, mem.BufferSlice{mem.NewBuffer(buffer, wire.Buffers)}
}

// sourceOf says where the other end will find a piece, and keeps it if it is new.
func (s *store) sourceOf(own side, data []byte, mayKeep func() bool) uint64 {
	if bytes.Equal(data, zeros[:len(data)]) {
		return allZero
	}
	if len(data) < leastKept {
		return inPayload
	}
	// An array's pieces come in the same order each time, so trying s.likely first avoids hashing most of them.
	if s.likely.offers(data) {
		return s.name(s.likely)
	}
	hash := xxh3.Hash128(data)
	if p := s.byHash[hash]; p.offers(data) {
		return s.name(p)
	}
	if !mayKeep() {
		return inPayload
	}
	buffer := wire.Buffers.Get(len(data))
	copy(*buffer, data)
	s.add(own, hash, buffer)
	return inPayloadAndKept
}

// offers reports whether p is an offered piece whose bytes equal data. p may be nil.
func (p *piece) offers(data []byte) bool {
	return p != nil && p.use != nil && bytes.Equal(*p.bytes, data)
}

// name returns the source value that refers to an offered piece. It also marks the piece as recently used, and updates
// s.likely.
func (s *store) name(p *piece) uint64 {
	if next := p.use.Next(); next != nil {
		s.likely, _ = next.Value.(*piece)
	}
	s.touch(p)
	return firstNumber + p.number
}

// expand undoes the other side's condense. mostKept limits the total number of pieces that the other side may have
// added to the cache. The result refers to the payload and to cached pieces, so it must be read before the store is
// used again.
func (s *store) expand(from side, pieces *pb.Pieces, payload *wire.Payload, mostKept uint64) (wire.Payload, error) {
	if err := checkPieces(pieces, payload.Len(), mostKept-s.kept[from]); err != nil {
		return wire.Payload{}, err
	}
	parts := make(mem.BufferSlice, 0, len(pieces.GetSizes()))
	for i, source := range pieces.GetSources() {
		switch size := int(pieces.GetSizes()[i]); source {
		case inPayload:
			for size > 0 {
				part := payload.Take(size)
				parts, size = append(parts, mem.SliceBuffer(part)), size-len(part)
			}
		case inPayloadAndKept:
			buffer := wire.Buffers.Get(size)
			payload.Fill(*buffer)
			s.add(from, xxh3.Hash128(*buffer), buffer)
			parts = append(parts, mem.SliceBuffer(*buffer))
		case allZero:
			parts = append(parts, mem.SliceBuffer(zeros[:size]))
		default:
			p := s.byNumber[source-firstNumber] // this same payload may have added the piece
			if p == nil || len(*p.bytes) != size {
				return wire.Payload{}, fault.Invalid.Errorf("a frame names piece %d of %d bytes, which the link cache does not hold", source-firstNumber, size)
			}
			s.touch(p)
			parts = append(parts, mem.SliceBuffer(*p.bytes))
		}
	}
	return wire.PayloadOfAll(parts), nil
}

// checkPieces checks pieces against the protocol's limits, against the size of their payload, and against room, the
// number of new pieces that may be kept.
func checkPieces(pieces *pb.Pieces, payload int, room uint64) error {
	sizes, sources := pieces.GetSizes(), pieces.GetSources()
	if len(sizes) != len(sources) || len(sizes) > maxPieces {
		return fault.Invalid.Errorf("a frame has %d sizes and %d sources of pieces; there must be as many of each, and %d at most", len(sizes), len(sources), maxPieces)
	}
	var whole, crossing, kept uint64
	for i, size := range sizes {
		if size == 0 || size > PieceSize {
			return fault.Invalid.Errorf("a piece has %d bytes; it must have from 1 to %d", size, PieceSize)
		}
		if whole += uint64(size); sources[i] < allZero {
			crossing += uint64(size)
		}
		if sources[i] == inPayloadAndKept {
			kept++
		}
	}
	switch {
	case whole > wire.MaxChunk || crossing != uint64(payload):
		return fault.Invalid.Errorf("a frame's pieces have %d bytes of %d allowed, and take %d from a payload of %d", whole, wire.MaxChunk, crossing, payload)
	case kept > room:
		return fault.Invalid.Errorf("a frame has %d pieces to keep, and there is room for %d", kept, room)
	}
	return nil
}
