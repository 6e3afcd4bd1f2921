package linkcache

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/zeebo/xxh3"
	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

type budget struct{ size, used int64 }

func (b *budget) Free() int64      { return b.size - b.used }
func (b *budget) Give(bytes int64) { b.used -= bytes }

func (b *budget) Take(bytes int64) bool {
	if bytes > b.Free() {
		return false
	}
	b.used += bytes
	return true
}

// message is a frame on its way, and the payload that it must turn into.
type message struct {
	client        *pb.ClientLink
	daemon        *pb.DaemonLink
	pieces        *pb.Pieces
	payload, want []byte
}

// pair is the two ends of a cache, and the frames between them.
type pair struct {
	*testing.T
	client   Client
	daemon   *Daemon
	size     uint64
	up, down []message
}

func newPair(t *testing.T, size uint64, b *budget) *pair {
	p := &pair{T: t, daemon: NewDaemon(b), size: size}
	p.client.Greeted(p.resume())
	p.sendDown(nil, nil)
	p.settle()
	return p
}

func (p *pair) link() *pb.ClientLink {
	link := &pb.ClientLink{CacheSize: p.size}
	p.client.Describe(link)
	return link
}

func (p *pair) ok(err error) {
	p.Helper()
	if err = errors.Join(err, p.daemon.CheckInvariants()); err != nil {
		p.Fatal(err)
	}
}

// resume loses the frames that are on their way, and returns the daemon's greeting.
func (p *pair) resume() *pb.DaemonLink {
	p.up, p.down = nil, nil
	greeting, err := p.daemon.Greet(p.link())
	p.ok(err)
	return greeting
}

func condensed(m message, grid Grid, condense func(mem.BufferSlice, uint64, Grid) (*pb.Pieces, mem.BufferSlice)) message {
	var payload mem.BufferSlice
	m.want = slices.Clone(m.want)
	m.pieces, payload = condense(mem.BufferSlice{mem.SliceBuffer(m.want)}, 0, grid)
	m.payload = payload.Materialize()
	payload.Free()
	return m
}

// sendUp and sendDown return how many of the bytes cross.
func (p *pair) sendUp(data []byte, grid Grid) int {
	p.up = append(p.up, condensed(message{client: p.link(), want: data}, grid, p.client.Condense))
	return len(p.up[len(p.up)-1].payload)
}

func (p *pair) sendDown(data []byte, grid Grid) int {
	p.down = append(p.down, condensed(message{daemon: p.daemon.News(true, wire.MaxChunk), want: data}, grid, p.daemon.Condense))
	return len(p.down[len(p.down)-1].payload)
}

func (p *pair) check(m message, expand func(*pb.Pieces, *wire.Payload) (wire.Payload, error)) {
	whole, err := expand(m.pieces, new(wire.PayloadOf(m.payload)))
	p.ok(err)
	got := make([]byte, whole.Len())
	if whole.Fill(got); !bytes.Equal(got, m.want) {
		p.Fatalf("a payload of %d bytes arrived as other bytes, %d of them", len(m.want), len(got))
	}
}

func (p *pair) deliverUp() {
	p.ok(p.daemon.Hear(p.up[0].client))
	p.check(p.up[0], p.daemon.Expand)
	p.up = p.up[1:]
}

func (p *pair) deliverDown() {
	p.client.Hear(p.down[0].daemon)
	p.check(p.down[0], p.client.Expand)
	p.down = p.down[1:]
}

// settle delivers all frames, and lets each end answer.
func (p *pair) settle() {
	for range 2 {
		for p.sendDown(nil, nil); len(p.down) > 0; {
			p.deliverDown()
		}
		for p.sendUp(nil, nil); len(p.up) > 0; {
			p.deliverUp()
		}
	}
}

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func TestOnlyNewPiecesCross(t *testing.T) {
	const size = 10*PieceSize + 5000
	p, array := newPair(t, 64<<20, &budget{size: 1 << 30}), noise(1, size)
	crosses := func(what string, got, want int) {
		t.Helper()
		if p.settle(); got != want {
			t.Errorf("%s: %d bytes crossed, want %d", what, got, want)
		}
	}
	crosses("the first upload", p.sendUp(array, nil), size)
	crosses("its download", p.sendDown(array, nil), 0)
	array[3*PieceSize]++
	crosses("a download with a changed byte", p.sendDown(array, nil), PieceSize)
	crosses("its upload", p.sendUp(array, nil), 0)
	crosses("zeros", p.sendUp(make([]byte, wire.MaxChunk), nil), 0)
	crosses("a constant", p.sendDown(bytes.Repeat([]byte{7}, wire.MaxChunk), nil), PieceSize)
	crosses("the array behind another", p.sendUp(append(noise(2, 100), array...), Grid{{Start: 100, Size: size}}), 100)
	p.client.Greeted(p.resume())
	crosses("the array on a new stream", p.sendUp(array, nil), 0)
}

func TestPiecesWithOneHashAreToldApart(t *testing.T) {
	p, first, second := newPair(t, 64<<20, &budget{size: 1 << 30}), noise(1, PieceSize), noise(2, PieceSize)
	p.sendUp(first, nil)
	p.client.byHash[xxh3.Hash128(second)] = p.client.byHash[xxh3.Hash128(first)]
	if crossed := p.sendUp(second, nil); crossed != PieceSize {
		t.Errorf("%d bytes crossed, want all %d", crossed, PieceSize)
	}
	p.settle()
}

func TestEveryByteArrivesWhateverIsInFlight(t *testing.T) {
	for seed := range uint64(30) {
		random, shared := rand.New(rand.NewPCG(seed, 0)), &budget{size: 1 << 20}
		p := newPair(t, uint64(8+random.IntN(40))*PieceSize, shared)
		var arrays [][]byte
		for i := range 8 {
			arrays = append(arrays, noise(byte(i), 1+random.IntN(5*PieceSize)))
		}
		for range 1000 {
			switch array, move := arrays[random.IntN(len(arrays))], random.IntN(100); {
			case move < 15:
				array[random.IntN(len(array))] ^= 1 << random.IntN(8)
			case move < 16:
				clear(array)
			case move < 34:
				p.sendUp(array, nil)
			case move < 52:
				p.sendDown(array, nil)
			case move < 74 && len(p.up) > 0:
				p.deliverUp()
			case move < 96 && len(p.down) > 0:
				p.deliverDown()
			case move == 96: // another session takes some of the budget, or gives it back
				shared.size = int64(random.IntN(1 << 20))
			case move == 97: // the daemon is upgraded, and its first greeting is lost
				p.daemon.Close()
				p.daemon = NewDaemon(shared)
				fallthrough
			case move == 98:
				p.resume()
				p.sendDown(array, nil)
				fallthrough
			case move == 99:
				p.client.Greeted(p.resume())
			}
			if held := uint64(max(len(p.client.byNumber), len(p.daemon.byNumber))); held*PieceSize > p.size {
				t.Fatalf("seed %d: an end holds %d pieces in a cache of %d bytes", seed, held, p.size)
			}
		}
		p.settle()
		if p.daemon.Close(); shared.used != 0 {
			t.Fatalf("seed %d: %d bytes are still charged", seed, shared.used)
		}
	}
}

func TestAnArrayInUseOutlastsThoseThatPassThrough(t *testing.T) {
	p, array := newPair(t, 4<<20, &budget{size: 1 << 30}), noise(0, 400<<10)
	p.sendUp(array, nil)
	for i := range 50 {
		p.sendDown(noise(byte(i+1), 400<<10), nil)
		if p.settle(); p.sendUp(array, nil) != 0 {
			t.Fatalf("the array crossed again in step %d", i)
		}
	}
}

func TestSessionsShareAFullBudget(t *testing.T) {
	shared := &budget{size: 8 << 20}
	first, second := newPair(t, 64<<20, shared), newPair(t, 64<<20, shared)
	for i := range 200 {
		for j, p := range []*pair{first, second}[:1+min(i/50, 1)] {
			p.sendDown(noise(byte(i), 256<<10+j), nil)
			p.settle()
		}
	}
	if a, b := first.daemon.charged, second.daemon.charged; shared.Free() < 0 || min(a, b) < max(a, b)/2 {
		t.Errorf("the sessions are charged %d and %d pieces, and %d bytes are free", a, b, shared.Free())
	}
}

func TestACacheThatIsNotWantedIsEmptied(t *testing.T) {
	p := newPair(t, 64<<20, &budget{size: 1 << 30})
	p.sendUp(noise(1, wire.MaxChunk), nil)
	p.settle()
	p.client.Hear(p.daemon.News(false, 0))
	if p.ok(p.daemon.Hear(p.link())); len(p.client.byNumber)+len(p.daemon.byNumber) != 0 {
		t.Errorf("the client holds %d pieces, and the daemon %d", len(p.client.byNumber), len(p.daemon.byNumber))
	}
}

func TestMalformedPiecesAreRefused(t *testing.T) {
	for name, c := range map[string]struct {
		sizes   []uint32
		sources []uint64
		payload int
	}{
		"more sizes than sources": {[]uint32{1, 1}, []uint64{allZero}, 0},
		"an empty piece":          {[]uint32{0}, []uint64{allZero}, 0},
		"a piece too large":       {[]uint32{PieceSize + 1}, []uint64{allZero}, 0},
		"too many pieces":         {slices.Repeat([]uint32{1}, maxPieces+1), slices.Repeat([]uint64{allZero}, maxPieces+1), 0},
		"more than a chunk":       {slices.Repeat([]uint32{PieceSize}, 65), slices.Repeat([]uint64{allZero}, 65), 0},
		"too short a payload":     {[]uint32{5}, []uint64{inPayload}, 4},
		"too long a payload":      {[]uint32{5}, []uint64{inPayloadAndKept}, 6},
		"more than is allowed":    {slices.Repeat([]uint32{1}, 100), slices.Repeat([]uint64{inPayloadAndKept}, 100), 100},
		"an unknown number":       {[]uint32{5}, []uint64{firstNumber + 8}, 0},
		"another size":            {[]uint32{5, 6}, []uint64{inPayloadAndKept, firstNumber}, 5},
	} {
		p := newPair(t, 64<<20, &budget{size: 1 << 30})
		if _, err := p.daemon.Expand(&pb.Pieces{Sizes: c.sizes, Sources: c.sources}, new(wire.PayloadOf(make([]byte, c.payload)))); !errors.Is(err, fault.Invalid) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	p := newPair(t, 64<<20, &budget{size: 1 << 30})
	for _, link := range []*pb.ClientLink{{Cache: p.daemon.name, Forgotten: 1}, {CacheSize: MaxSize + 1}} {
		if err := p.daemon.Hear(link); !errors.Is(err, fault.Invalid) {
			t.Errorf("%v: got %v", link, err)
		}
	}
}

func TestAGridCutsEachArrayFromItsStart(t *testing.T) {
	grid := Grid{}.With(devicemem.Range{Size: 8}).With(devicemem.Range{Start: 8, Size: PieceSize + 5000}).With(devicemem.Range{Start: 40000, Size: LeastSize})
	var cuts []uint64
	for at := uint64(0); at < 50000; at = grid.PieceAt(at).End() {
		if piece := grid.PieceAt(at); piece.Start != at || grid.PieceAt(piece.End()-1) != piece {
			t.Errorf("the piece at %d is %v, and that of its last byte is %v", at, piece, grid.PieceAt(piece.End()-1))
		}
		cuts = append(cuts, at)
	}
	if want := []uint64{0, 8, 16392, 21392, 32768, 40000, 44096, 49152}; !slices.Equal(cuts, want) {
		t.Errorf("got the cuts %v, want %v", cuts, want)
	}
}
