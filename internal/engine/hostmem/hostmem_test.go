package hostmem

import (
	"bytes"
	"errors"
	"iter"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// extentOf returns the first size bytes of x, repeated by the strides.
func extentOf(x []byte, size uint64, strides ...devicemem.Stride) *Extent {
	source := Source{Pointer: unsafe.Pointer(&x[0])}
	return &Extent{Layout: devicemem.Layout{Range: devicemem.Range{Start: source.Address(), Size: size}, Strides: strides}, Source: source}
}

func transferOf(t *testing.T, extents ...*Extent) *Transfer {
	transfer := &Transfer{}
	for _, x := range extents {
		transfer.Add(x)
	}
	t.Cleanup(func() {
		if err := transfer.CheckInvariants(); err != nil {
			t.Error(err)
		}
	})
	return transfer
}

// onHeap keeps an array off the stack, which may move and so change its address.
var onHeap []byte

func array(text string) []byte {
	onHeap = []byte(text)
	return onHeap
}

func TestPackedBytesMayBeCutAnywhere(t *testing.T) {
	const packed = "abefXYZ"
	for cut := range uint64(len(packed)) + 1 {
		x, y := array("abcdefgh"), array("XYZ")
		transfer := transferOf(t, extentOf(x, 2, devicemem.Stride{Count: 2, Bytes: 4}), extentOf(x, 0), extentOf(y, 3))
		front, back := devicemem.Range{Size: cut}, devicemem.Range{Start: cut, Size: transfer.Size() - cut}
		got := make([]byte, cut)
		transfer.Gather(front, got)
		if got = slices.Concat(got, transfer.Snapshot(back).Materialize()); string(got) != packed {
			t.Errorf("cut at %d: gathered %q", cut, got)
		}
		for _, r := range []devicemem.Range{back, front} {
			transfer.Scatter(r, new(wire.PayloadOf([]byte("1234567")[r.Start:r.End()])))
		}
		if string(x) != "12cd34gh" || string(y) != "567" {
			t.Errorf("cut at %d: scattered %q and %q", cut, x, y)
		}
	}
}

// pair is a type of two bytes, of which the first is a pointer.
type pair struct{}

func (pair) HasPointers() bool { return true }

func (pair) Plain(origin uint64, r devicemem.Range) iter.Seq[devicemem.Range] {
	return func(yield func(devicemem.Range) bool) {
		for at := r.Start; at < r.End(); at++ {
			if (at-origin)%2 == 1 && !yield(devicemem.Range{Start: at, Size: 1}) {
				return
			}
		}
	}
}

func TestScatterLeavesPointersAlone(t *testing.T) {
	x, y := array("p.p.p"), array(".")
	typed := extentOf(x, 5)
	typed.Source.Element = pair{}
	transfer := transferOf(t, typed, extentOf(y, 1))
	transfer.Scatter(transfer.All(), new(wire.PayloadOf([]byte("123456"))))
	if string(x) != "p2p4p" || string(y) != "6" {
		t.Errorf("got %q and %q", x, y)
	}
}

func TestBadMemoryFailsAlone(t *testing.T) {
	null := &Extent{Layout: devicemem.Layout{Range: devicemem.Range{Size: 2}}, Source: Source{Name: "lost"}}
	x := array("..")
	transfer := transferOf(t, null, extentOf(x, 2))
	transfer.Scatter(transfer.All(), new(wire.PayloadOf([]byte("1234"))))
	for want, err := range map[string]error{
		"lost [0x0, 0x2) reaches outside the program's memory": transfer.CheckEnds(),
		"lost [0x0, 0x2) cannot be written":                    transfer.Err(),
		"lost [0x0, 0x1) cannot be written":                    null.Source.Set(1, 0),
	} {
		if !errors.Is(err, fault.Invalid) || err.Error() != want {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if string(x) != "34" {
		t.Errorf("the good array holds %q", x)
	}
}

func TestLargeChunksAreCopiedInPieces(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2 * maxCopiers))
	const width, pitch, rows = 1000, 1003, 3 * wire.MaxChunk / 1000
	packed := make([]byte, 2+width*rows+2)
	_, _ = rand.NewChaCha8([32]byte{}).Read(packed)
	before, x, after := array(".."), make([]byte, pitch*rows), array("..")
	transfer := transferOf(t, extentOf(before, 2), extentOf(x, width, devicemem.Stride{Count: rows, Bytes: pitch}), extentOf(after, 2))
	for _, r := range []devicemem.Range{{Size: 7}, {Start: 7, Size: transfer.Size() - 7}} {
		transfer.Scatter(r, new(wire.PayloadOf(packed[r.Start:r.End()])))
	}
	for row := range rows {
		if want := append(slices.Clone(packed[2+row*width:][:width]), 0, 0, 0); !bytes.Equal(x[row*pitch:][:pitch], want) {
			t.Fatalf("row %d is wrong", row)
		}
	}
	got := make([]byte, len(packed))
	if transfer.Gather(transfer.All(), got); transfer.Err() != nil || !bytes.Equal(got, packed) {
		t.Errorf("other bytes were gathered than had been scattered; %v", transfer.Err())
	}
}

func TestAFaultInOnePieceIsAnError(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2 * maxCopiers))
	x, err := unix.Mmap(-1, 0, 4*wire.MaxChunk, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err == nil {
		defer func() { _ = unix.Munmap(x) }()
		err = unix.Mprotect(x[wire.MaxChunk:3*wire.MaxChunk], unix.PROT_NONE)
	}
	if err != nil {
		t.Fatal(err)
	}
	in, out, packed := transferOf(t, extentOf(x, uint64(len(x)))), transferOf(t, extentOf(x, uint64(len(x)))), make([]byte, len(x))
	in.Gather(in.All(), packed)
	out.Scatter(out.All(), new(wire.PayloadOf(packed)))
	if !errors.Is(in.Err(), fault.Invalid) || !errors.Is(out.Err(), fault.Invalid) {
		t.Errorf("reading gave %v, and writing %v", in.Err(), out.Err())
	}
}

func TestStridedCopyMayOverlap(t *testing.T) {
	x, every2 := array("a.b.c.d"), devicemem.Stride{Count: 3, Bytes: 2}
	if err := Copy(extentOf(x[2:], 1, every2), extentOf(x, 1, every2)); err != nil || string(x) != "a.a.b.c" {
		t.Errorf("got %q and %v", x, err)
	}
}

func TestALargeCopyMayOverlap(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2 * maxCopiers))
	const size = 2 * wire.MaxChunk
	for _, at := range [][2]int{{5, 0}, {0, 5}, {size - 1, 0}, {size, 0}} {
		x := make([]byte, 2*size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(x)
		want := slices.Clone(x)
		copy(want[at[0]:][:size], want[at[1]:])
		if err := Copy(extentOf(x[at[0]:], size), extentOf(x[at[1]:], size)); err != nil || !bytes.Equal(x, want) {
			t.Errorf("a copy from offset %d to %d gave other bytes than memmove; %v", at[1], at[0], err)
		}
	}
}

func TestEachMovedByteCountsOnce(t *testing.T) {
	const size = 64
	random, transfer := rand.New(rand.NewPCG(3, 4)), transferOf(t)
	for range 200 {
		transfer.Reset()
		marks := array(string(make([]byte, size)))
		transfer.Add(extentOf(marks, size))
		for range 40 {
			r := devicemem.Range{Start: random.Uint64N(size), Size: random.Uint64N(9)}
			if fits := r.End() <= size; transfer.MarkMoved(r) != fits {
				t.Fatalf("MarkMoved(%v) is not %v", r, fits)
			} else if fits {
				copy(marks[r.Start:], bytes.Repeat([]byte{1}, int(r.Size)))
			}
			if want, err := bytes.Count(marks, []byte{1}), transfer.CheckInvariants(); err != nil || transfer.Moved() != uint64(want) {
				t.Fatalf("%d bytes count as moved, want %d; invariants: %v", transfer.Moved(), want, err)
			}
		}
	}
	if transfer.MarkMoved(devicemem.Range{Start: math.MaxUint64, Size: 2}) {
		t.Error("a range that wraps around was taken")
	}
}

type retries int

func (r *retries) Retry() { *r++ }

func TestClaimsKeepReadersAndWritersApart(t *testing.T) {
	x := array("rrww")
	var claims Claims
	var retried retries
	read, written, none := transferOf(t, extentOf(x, 2)), transferOf(t, extentOf(x[2:], 2)), transferOf(t)
	claims.ClaimInput(read)
	claims.ClaimOutput(written)
	if claims.Await(read, none, &retried) {
		t.Error("a reader waits for a reader")
	}
	if !claims.Await(written, none, &retried) || !claims.Await(none, read, &retried) {
		t.Error("a reader and a writer of the same bytes may run together")
	}
	claims.Release(read, written)
	claims.Release(read, written)
	if err := claims.CheckInvariants(); err != nil || retried != 2 || claims.Len() != 0 || claims.Await(written, read, &retried) {
		t.Errorf("after the release: %d retries and %d claims; invariants: %v", retried, claims.Len(), err)
	}
}
