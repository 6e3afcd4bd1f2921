package hostmem

import (
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
)

// A GPU's bus is several times as fast as one core's copy, so several cores share a large chunk.
const (
	maxCopiers = 8
	// pieceSize is small, so that a core that wakes late still finds work and then holds up nobody.
	pieceSize = 256 << 10
)

// isLarge reports whether a range is worth copying in pieces. Only a session with
// shared memory has such chunks.
func isLarge(r devicemem.Range) bool { return r.Size > wire.MaxChunk }

// faultsInPieces calls access for each piece of r, on several goroutines. It reports
// whether any call ended in a memory fault.
func faultsInPieces(r devicemem.Range, access func(piece devicemem.Range)) bool {
	var taken atomic.Uint64
	var faulted atomic.Bool
	takePieces := func() {
		for at := taken.Add(pieceSize) - pieceSize; at < r.Size; at = taken.Add(pieceSize) - pieceSize {
			if faults(func() { access(devicemem.Range{Start: r.Start + at, Size: min(pieceSize, r.Size-at)}) }) {
				faulted.Store(true)
			}
		}
	}
	var helpers sync.WaitGroup
	for range min(maxCopiers, runtime.GOMAXPROCS(0)) - 1 {
		helpers.Go(takePieces)
	}
	takePieces()
	helpers.Wait()
	return faulted.Load()
}

// faultsInGather runs gather, and reports whether it ended in a memory fault.
func (x *Extent) faultsInGather(share devicemem.Range, into []byte) bool {
	if isLarge(share) {
		return x.faultsInLargeGather(share, into)
	}
	return faults(func() { x.gather(share, into) })
}

// faultsInScatter is the same for scatter. It may leave some of the share's bytes in the payload.
func (x *Extent) faultsInScatter(share devicemem.Range, from *wire.Payload) bool {
	if isLarge(share) {
		return x.faultsInLargeScatter(share, *from)
	}
	return faults(func() { x.scatter(share, from) })
}

// The next two functions stand apart because their closures move what they use to the heap.

func (x *Extent) faultsInLargeGather(share devicemem.Range, into []byte) bool {
	return faultsInPieces(share, func(piece devicemem.Range) { x.gather(piece, into[piece.Start-share.Start:]) })
}

func (x *Extent) faultsInLargeScatter(share devicemem.Range, from wire.Payload) bool {
	return faultsInPieces(share, func(piece devicemem.Range) {
		own := from
		own.Skip(int(piece.Start - share.Start))
		x.scatter(piece, &own)
	})
}
