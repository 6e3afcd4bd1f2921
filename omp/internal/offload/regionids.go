package offload

// This file finds the region that LLVM's host code means by an address; see abi.RegionSymbol.

import (
	"errors"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func (r *registry) noteRegionIDs(image *loadedImage) {
	for index := range image.Regions {
		if id := image.Host[abi.RegionSymbol(index)].Address; id != 0 {
			r.regionIDs[id] = append(r.regionIDs[id], regionKey{image.handle, index})
		}
	}
}

// dropRegionIDs forgets the regions of the images that have been unloaded.
func (r *registry) dropRegionIDs() {
	for id, keys := range r.regionIDs {
		r.regionIDs[id] = slices.DeleteFunc(keys, func(key regionKey) bool { return r.images[key.image] == nil })
		if len(r.regionIDs[id]) == 0 {
			delete(r.regionIDs, id)
		}
	}
}

// Region is a region of LLVM's host code.
type Region struct {
	key  regionKey
	code *ir.Region
}

// Where returns the region's file and line.
func (r Region) Where() string { return r.code.At.String() }

// FindRegion returns the region that LLVM's host code identifies by id. caller is any address in the program or library
// that runs the region.
func (r *registry) FindRegion(id, caller uintptr) (Region, error) {
	r.refresh()
	if found, own := r.regionByID(id, caller); own {
		return found, nil
	}
	if err := r.adoptCaller(caller); err != nil {
		return Region{}, err
	}
	if found, _ := r.regionByID(id, caller); found.code != nil {
		return found, nil
	}
	return Region{}, errors.New("the region has no device code; compile its file with tofrom c++ or tofrom fortran")
}

// regionByID returns a region with the given id. There may be several, since each module that uses an inline function
// or a template has a copy of its regions. It prefers a region in the caller's own object, and reports whether it found
// one there.
func (r *registry) regionByID(id, caller uintptr) (found Region, own bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, key := range r.regionIDs[id] {
		image := r.images[key.image]
		found = Region{key, image.Regions[key.index]}
		if image.Object.Contains(caller) {
			return found, true
		}
	}
	return found, false
}

// IsNamed reports whether device code names a variable with static storage at a host address.
func (d *Device) IsNamed(address uintptr) bool {
	r := d.runtime
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.modules.HasVariableAt(address)
}
