// Package worksize holds the one rule for the sizes of a launch. The daemon and the
// worker apply all of it. The client checks only the dimensions, which it needs to
// work out the sizes of teams, and leaves the rest to the daemon.
package worksize

import (
	"fmt"
	"math/bits"
)

// MaxDimensions is the most dimensions that a launch can have.
const MaxDimensions = 3

// Range is the work-items of a launch; OpenCL calls it an NDRange. The entries
// beyond Dimensions are zero.
type Range struct {
	Dimensions int
	Offset     [MaxDimensions]uint64 // the first global id
	Global     [MaxDimensions]uint64
	Local      [MaxDimensions]uint64 // all zero leaves the choice to the driver
}

// Limits holds the limits that a kernel and its device put on the size of a work-group.
type Limits struct {
	MaxGroup uint64                // work-items in all
	MaxItems [MaxDimensions]uint64 // work-items in each dimension
	Required [MaxDimensions]uint64 // all zero if the kernel requires no size
}

// CheckDimensions checks the lengths of a global size and a local one, which may be empty.
func CheckDimensions(global, local int) error {
	switch {
	case global < 1 || global > MaxDimensions:
		return fmt.Errorf("the global size has %d dimensions; it needs 1 to %d", global, MaxDimensions)
	case local != 0 && local != global:
		return fmt.Errorf("the local size has %d dimensions, but the global size has %d", local, global)
	}
	return nil
}

// New checks the sizes of a launch, of which local and offset may be empty. If local is empty and the kernel requires a
// work-group size, New uses the required size, because drivers before OpenCL 3.0 need not choose it by themselves.
func New(global, local, offset []uint64, limits Limits) (Range, error) {
	if err := CheckDimensions(len(global), len(local)); err != nil {
		return Range{}, err
	}
	if len(offset) != 0 && len(offset) != len(global) {
		return Range{}, fmt.Errorf("the offset has %d dimensions, but the global size has %d", len(offset), len(global))
	}
	r := Range{Dimensions: len(global)}
	copy(r.Global[:], global)
	copy(r.Offset[:], offset)
	hasLocal := copy(r.Local[:], local) > 0
	if !hasLocal && limits.Required[0] != 0 {
		hasLocal = copy(r.Local[:r.Dimensions], limits.Required[:]) > 0
	}
	err := r.checkGlobal()
	if err == nil && hasLocal {
		err = r.checkLocal(limits)
	}
	return r, err
}

// Check applies New's rule again, to a Range that has come from another process.
func (r *Range) Check(limits Limits) (Range, error) {
	if err := CheckDimensions(r.Dimensions, 0); err != nil {
		return Range{}, err
	}
	local := r.Local[:r.Dimensions]
	if r.Local == [MaxDimensions]uint64{} {
		local = nil
	}
	return New(r.Global[:r.Dimensions], local, r.Offset[:r.Dimensions], limits)
}

// Items returns the number of work-items. A launch with none does nothing.
func (r *Range) Items() uint64 {
	items := uint64(1)
	for _, n := range r.Global[:r.Dimensions] {
		items *= n
	}
	return items
}

// GroupItems returns the number of work-items in a work-group, or 0 if the driver chooses that.
func (r *Range) GroupItems() uint64 { return r.Local[0] * max(r.Local[1], 1) * max(r.Local[2], 1) }

func (r *Range) checkGlobal() error {
	items := uint64(1)
	for i, n := range r.Global[:r.Dimensions] {
		var overflow uint64
		if overflow, items = bits.Mul64(items, n); overflow != 0 {
			return fmt.Errorf("the global size %v overflows", r.show(r.Global))
		}
		if _, overflow = bits.Add64(r.Offset[i], n, 0); overflow != 0 {
			return fmt.Errorf("the offset %v does not fit the global size %v", r.show(r.Offset), r.show(r.Global))
		}
	}
	return nil
}

func (r *Range) checkLocal(limits Limits) error {
	if limits.Required[0] != 0 {
		given := [MaxDimensions]uint64{1, 1, 1}
		if copy(given[:], r.Local[:r.Dimensions]); given != limits.Required {
			return fmt.Errorf("it requires the local size %v, not %v", limits.Required, r.show(r.Local))
		}
	}
	group := uint64(1)
	for i, n := range r.Local[:r.Dimensions] {
		switch {
		case n == 0 || r.Global[i]%n != 0:
			return fmt.Errorf("the local size %v does not divide the global size %v", r.show(r.Local), r.show(r.Global))
		case n > limits.MaxItems[i]:
			return fmt.Errorf("the local size %v is too large: the device allows at most %v", r.show(r.Local), limits.MaxItems)
		case n > limits.MaxGroup/group:
			return fmt.Errorf("the local size %v is too large: a work-group has at most %d work-items", r.show(r.Local), limits.MaxGroup)
		}
		group *= n
	}
	return nil
}

// show takes its sizes by value, so that only an error moves them to the heap.
func (r *Range) show(sizes [MaxDimensions]uint64) string { return fmt.Sprint(sizes[:r.Dimensions]) }
