package remote

import (
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Region is the size of a copy: bytes in a row, rows in a slice, and slices.
type Region [3]uint64

// Run returns the Region of size contiguous bytes.
func Run(size uint64) Region { return Region{size, 1, 1} }

// Place is one end of a copy, in Memory or else on the host. A pitch counts only if the
// region has more than one row or slice.
type Place struct {
	Memory                       *Memory
	Host                         unsafe.Pointer
	Offset, RowPitch, SlicePitch uint64
}

// Layout returns the bytes of a region at this place, counted from the start of its memory.
func (p Place) Layout(r Region) devicemem.Layout {
	layout := devicemem.Layout{Range: devicemem.Range{Start: p.Offset, Size: r[0]}}
	if r[1] == 1 && r[2] == 1 {
		return layout
	}
	layout.Strides = []devicemem.Stride{{Count: r[2], Bytes: p.SlicePitch}, {Count: r[1], Bytes: p.RowPitch}}
	return layout.Compact()
}

// hostExtent returns the region's bytes if the place is on the host, and otherwise nil.
func (p Place) hostExtent(r Region) *hostmem.Extent {
	if p.Memory != nil {
		return nil
	}
	x := &hostmem.Extent{Layout: p.Layout(r), Source: hostmem.Source{Pointer: p.Host}}
	x.Start += x.Source.Address()
	return x
}

func (p Place) location(d *Device) *pb.Location {
	if p.Memory == nil {
		return &pb.Location{Place: &pb.Location_HostAddress{HostAddress: uint64(uintptr(p.Host)) + p.Offset}}
	}
	return &pb.Location{Place: &pb.Location_Device{Device: p.Memory.Pointer(d, p.Offset)}}
}

// isPacked reports whether the daemon sees the region at this place as one contiguous run of bytes. That is always true
// for a place on the host, because host data crosses the network packed.
func (p Place) isPacked(r Region) bool { return p.Memory == nil || len(p.Layout(r).Strides) == 0 }

func (p Place) array(d *Device, r Region) *pb.RectArray {
	if p.Memory == nil || r[1] == 1 {
		p.RowPitch = r[0]
	}
	if p.Memory == nil || r[2] == 1 {
		p.SlicePitch = p.RowPitch * r[1]
	}
	return &pb.RectArray{Location: p.location(d), Pitches: []uint64{p.SlicePitch, p.RowPitch}}
}

// Copy returns work that copies a region, of which at least one end is in Memory.
func Copy(name string, d *Device, dst, src Place, r Region) *Work {
	w := copyBetween(name, d, dst, d, src, r)
	if src.Memory != nil {
		w.Use(src.Memory, src.Layout(r).Span(), Reads)
	}
	if dst.Memory != nil {
		access := Updates
		if dst.isPacked(r) {
			access = Overwrites
		}
		w.Use(dst.Memory, dst.Layout(r).Span(), access)
	}
	return w
}

// copyBetween returns the work for a copy on one daemon. The caller must still call Use for the memory involved.
func copyBetween(name string, to *Device, dst Place, from *Device, src Place, r Region) *Work {
	w := request(name, to)
	w.data[0].In, w.data[0].Out = src.hostExtent(r), dst.hostExtent(r)
	if dst.isPacked(r) && src.isPacked(r) {
		w.message.Request = &pb.Operation_Memcpy{Memcpy: &pb.MemcpyRequest{Dst: dst.location(to), Src: src.location(from), Size: r[0] * r[1] * r[2]}}
		return w
	}
	w.message.Request = &pb.Operation_MemcpyRect{MemcpyRect: &pb.MemcpyRectRequest{
		Dst: dst.array(to, r), Src: src.array(from, r), ElementSize: 1, Volume: []uint64{r[2], r[1], r[0]},
	}}
	return w
}
