package offload

// This file lists the regions that a process has loaded, for building them before they run.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

// imageRegion identifies a region in one particular load of its library. A regionKey is not enough for that, since it
// may refer to another region after the library has been unloaded.
type imageRegion struct {
	image *loadedImage
	index int
}

func (r imageRegion) key() regionKey { return regionKey{r.image.handle, r.index} }

// launchableRegions returns all loaded regions in source order, with the program's before those of libraries. An object
// may have several copies of a region in a template or an inline function. Only the copy that regionByID finds is
// listed.
func (r *registry) launchableRegions() (regions []imageRegion) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	var ofLibraries []imageRegion
	for _, o := range r.objects {
		list, listed := &ofLibraries, map[uintptr]bool{}
		if o.linked.IsProgram {
			list = &regions
		}
		for _, image := range o.images {
			for index := range image.Regions {
				if id := image.Host[abi.RegionSymbol(index)].Address; id == 0 || !listed[id] {
					*list, listed[id] = append(*list, imageRegion{image, index}), true
				}
			}
		}
	}
	return slices.Concat(regions, ofLibraries)
}

// linkIfLoaded returns the closure of a region, or nil if its library is known to have gone. Unlike link, it neither asks
// the loader nor reads the program's memory, so it is safe while another thread unloads a library.
func (r *registry) linkIfLoaded(region imageRegion) *link.Closure {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if r.images[region.image.handle] != region.image {
		return nil
	}
	return r.modules.Link(region.image.Module, region.image.Regions[region.index])
}
