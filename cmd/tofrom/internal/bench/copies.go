package bench

import (
	"encoding/binary"
	"sync/atomic"
	"time"
)

// Copies move data that is new each time and cannot be compressed, so that neither the link
// cache nor anything else on the way can spare them a byte.

const pageSize = 4096

// rounds tells apart the contents of all the arrays that this process fills.
var rounds atomic.Uint64

// noiseAt returns the eight bytes at an offset of a round's array. It is SplitMix64's mixing
// function, because a generator with state could not be asked for one place.
func noiseAt(round uint64, offset int) uint64 {
	x := (round<<32 + uint64(offset)) * 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// fillWithNoise gives an array the contents of a new round, and returns that.
func fillWithNoise(array []byte) (round uint64) {
	round = rounds.Add(1)
	for at := 0; at < len(array); at += 8 {
		binary.LittleEndian.PutUint64(array[at:], noiseAt(round, at))
	}
	return round
}

// copier is somewhere that an array can be copied to and from.
type copier struct {
	upload, download func(array []byte) error
	// invert flips every bit of the copy. A floor has none, as nothing there remembers bytes.
	invert func(array []byte) error
	// moves reports whether the page at an offset takes part. Without it, all do.
	moves func(offset int) bool
}

func copierOf(d device) copier {
	return copier{upload: d.upload, download: d.download, invert: d.invert}
}

// thereAndBack times an upload, a download or both, and checks each page that comes back.
func (c copier) thereAndBack(array []byte, timeUp, timeDown bool) probe {
	return func() (total time.Duration, err error) {
		round := fillWithNoise(array)
		up, err := typical(1, func() error { return c.upload(array) })
		var flipped uint64
		if c.invert != nil && err == nil {
			flipped, err = ^flipped, c.invert(array)
		}
		if err != nil {
			return 0, err
		}
		for at := 0; at < len(array); at += pageSize {
			clear(array[at:][:8])
		}
		down, err := typical(1, func() error { return c.download(array) })
		for at := 0; err == nil && at < len(array); at += pageSize {
			var want uint64
			if c.moves == nil || c.moves(at) {
				want = noiseAt(round, at) ^ flipped
			}
			err = expect("a word that came back", binary.LittleEndian.Uint64(array[at:]), want)
		}
		if timeUp {
			total += up
		}
		if timeDown {
			total += down
		}
		return total, err
	}
}
