package session

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/program"
)

// itemCost is about what a map item takes of the daemon's memory.
const itemCost = 192

// Operation is a checked request for work on a device: a target region, a data
// construct, a copy or a fill. Running it does not change it, so a recorded graph can
// run it many times.
type Operation struct {
	Device    *Device
	Construct devicemem.Construct
	Items     []devicemem.Item
	// Data holds the bytes that came with each item, or with the host end of a copy. It
	// may be shorter than Items.
	Data [][]byte

	// One of these at most is set. With none, the operation only maps.
	Launch    program.Launch // counts as set if its Kernel is not nil
	Copy      *Copy
	Fill      *Fill
	ImageFill *ImageFill
}

// Copy is omp_target_memcpy or its rectangular form.
type Copy struct {
	Dst, Src CopyEnd
}

// CopyEnd is the destination or the source of a Copy.
type CopyEnd struct {
	Device  *Device // nil for the host
	Pointer heap.Pointer
	Host    uint64
	Layout  devicemem.Layout // from the pointer or the host address
	Extent  uint64           // bytes that must be valid from there
}

// Fill is omp_target_memset.
type Fill struct {
	Pointer heap.Pointer
	Size    uint64
	Pattern []byte // is repeated; its length is a power of two that divides Size
}

// ImageFill gives a region of an image one colour.
type ImageFill struct {
	Image          heap.Pointer
	Color          []byte
	Origin, Region [3]uint64 // pixels, rows and slices
}

func (o *Operation) launches() bool { return o.Launch.Kernel != nil }

func (o *Operation) dataOf(item int) []byte {
	if item < len(o.Data) {
		return o.Data[item]
	}
	return nil
}

// retain keeps the operation's program, if it has one, until release.
func (o *Operation) retain() {
	if o.launches() {
		o.Launch.Kernel.Program.Retain()
	}
}

func (o *Operation) release() {
	if o.launches() {
		o.Launch.Kernel.Program.Release()
	}
}
