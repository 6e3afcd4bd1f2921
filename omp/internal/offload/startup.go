package offload

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// startup tracks a device's progress through the startup regions, which run the constructors of declare target
// variables.
type startup struct {
	generation atomic.Int64 // of the registry, when all its startup regions had run

	mu      sync.Mutex // taken before the lock of staticData, and held while the regions run
	done    map[*loadedImage]bool
	failure error // permanent once set, since some variables then lack their values
}

func isStartup(r *ir.Region) bool { return r.Startup }

// prepare makes a device ready for use. It places the resident variables of all loaded modules, and runs the startup
// regions that have not run on this device yet.
func (d *Device) prepare() error {
	if err := d.catchUp(); err != nil {
		return err
	}
	s, generation := &d.startup, d.data.generation.Load()
	if s.generation.Load() == generation {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failure == nil {
		d.planBatches()
		s.failure = d.runStartups()
	}
	if s.failure == nil {
		s.generation.Store(generation)
	}
	return s.failure
}

func (d *Device) runStartups() error {
	s, images := &d.startup, d.runtime.imagesWithStartup()
	maps.DeleteFunc(s.done, func(image *loadedImage, _ bool) bool { return !slices.Contains(images, image) })
	for _, image := range images {
		if s.done[image] {
			continue
		}
		for index, r := range image.Regions {
			if !r.Startup {
				continue
			}
			c := d.Begin(abi.Target, r.At.String())
			c.Region(image.handle, index, 0, 0)
			if err := c.launch(); err != nil {
				return fmt.Errorf("constructing the declare target variables of %s: %w", r.At.File, err)
			}
		}
		if s.done == nil {
			s.done = map[*loadedImage]bool{}
		}
		s.done[image] = true
	}
	return nil
}

// imagesWithStartup returns the images that have a startup region, in the order in which the host constructs their
// variables. One whose constructor has not run yet is left out, as the host has not constructed its variables either.
func (r *registry) imagesWithStartup() []*loadedImage {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.DeleteFunc(slices.Clone(r.constructed), func(i *loadedImage) bool { return !slices.ContainsFunc(i.Regions, isStartup) })
}
