package workerapi

import (
	"maps"
	"math"
	"slices"
)

// The limits of one device's Properties. Real drivers have about 130, which take up to 16 KiB.
const (
	maxProperties    = 512
	MaxPropertyBytes = 128 << 10 // of all values together
)

func (e *encoder) properties(properties map[uint32][]byte) {
	e.count(len(properties))
	for _, key := range slices.Sorted(maps.Keys(properties)) {
		e.numbers(uint64(key))
		e.texts(string(properties[key]))
	}
}

func (d *decoder) properties() map[uint32][]byte {
	count := d.upTo(maxProperties)
	if count == 0 {
		return nil
	}
	properties, size := map[uint32][]byte{}, 0
	for range count {
		key, value := uint32(d.upTo(math.MaxInt32)), d.bytes()
		if size += len(value); size > MaxPropertyBytes {
			d.fail()
			return nil
		}
		properties[key] = slices.Clone(value)
	}
	return properties
}
