package client

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
)

// A copy between two daemons passes through at most relayBuffers buffers on the host, of at most relayBytes each.
const (
	relayBuffers = 2
	relayBytes   = 8 << 20
)

// relay copies between two daemons, reading one piece while it writes another.
func (r *rectCopy) relay(ctx context.Context) error {
	c := r.dst.device.conn
	return c.Taskgroup(ctx, func(ctx context.Context) error {
		// The daemon checks each piece against its whole array, so a bad pointer fails the
		// first piece, before anything is written.
		var buffers [relayBuffers][]byte
		var written [relayBuffers]*Event
		turn := 0
		for corner, volume := range r.pieces(make([]uint64, len(r.Volume)), r.Volume) {
			i := turn % relayBuffers
			if turn++; written[i] != nil {
				if err := written[i].Wait(ctx); err != nil {
					return err
				}
			}
			rect := devicemem.Rect{ElementSize: r.ElementSize, Volume: volume}
			buffers[i] = slices.Grow(buffers[i][:0], int(packedSize(rect)))
			between := place{memory: Raw(unsafe.Pointer(unsafe.SliceData(buffers[i])), cap(buffers[i]))}
			src, dst := r.src, r.dst
			if err := cmp.Or(between.locate(rect, make([]uint64, len(volume)), volume), src.shift(rect, corner), dst.shift(rect, corner)); err != nil {
				return err
			}
			if err := c.newTask(ctx, "relay from device").copy(&rectCopy{rect, between, src}).run(); err != nil {
				return err
			}
			written[i] = c.newTask(ctx, "relay to device").copy(&rectCopy{rect, dst, between}).start()
		}
		return nil
	})
}

func packedSize(rect devicemem.Rect) uint64 {
	size := rect.ElementSize
	for _, n := range rect.Volume {
		size *= n
	}
	return size
}

func (p *place) shift(rect devicemem.Rect, corner []uint64) error {
	offsets := slices.Clone(p.offsets)
	for i := range offsets {
		offsets[i] += corner[i]
	}
	return p.locate(rect, offsets, p.dims)
}

// pieces halves a volume along its outer dimensions until the parts fit a buffer.
func (r *rectCopy) pieces(corner, volume []uint64) iter.Seq2[[]uint64, []uint64] {
	return func(yield func(corner, volume []uint64) bool) {
		outer := slices.IndexFunc(volume, func(n uint64) bool { return n > 1 })
		if outer < 0 || packedSize(devicemem.Rect{ElementSize: r.ElementSize, Volume: volume}) <= relayBytes {
			yield(corner, volume)
			return
		}
		middle, lower, upper := slices.Clone(corner), slices.Clone(volume), slices.Clone(volume)
		lower[outer] /= 2
		upper[outer] -= lower[outer]
		middle[outer] += lower[outer]
		for _, half := range [...]iter.Seq2[[]uint64, []uint64]{r.pieces(corner, lower), r.pieces(middle, upper)} {
			for corner, volume := range half {
				if !yield(corner, volume) {
					return
				}
			}
		}
	}
}
