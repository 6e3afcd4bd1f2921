package offload

// This file lists the regions that a process has loaded, for building them before they run.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

// imageRegion is a region of one load of its library. Its key may come to mean another after that has been unloaded.
type imageRegion struct {
	image *loadedImage
	index int
}

func (r imageRegion) key() regionKey { return regionKey{r.image.handle, r.index} }

// launchableRegions returns the regions in the order of the source, with the program's before those of libraries. Of
// the copies that an object has of a template's or an inline function's region, it returns the one that regionByID finds.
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
