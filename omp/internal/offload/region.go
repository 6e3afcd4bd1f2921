package offload

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

type regionKey struct {
	image uintptr
	index int
}

// region is what a device has built for a region.
type region struct {
	key     regionKey
	current atomic.Pointer[linkedRegion]

	mu sync.Mutex // held while a kernel is made
	// programs holds all that has been built alone, by its source. Other threads may still be running an earlier one, and a
	// program that loads and unloads libraries in turn comes back to the same few.
	programs map[sourceKey]program
}

// linkedRegion is a region with the definitions that its symbols stand for.
type linkedRegion struct {
	*region
	closure    *link.Closure
	generation atomic.Int64 // of the registry, when the closure was last found to be right
	hasTeams   bool

	drafts     sync.Map // from variant to *draft
	draftCount atomic.Int32
	facts      sync.Map // see facts.go
}

// link returns a region's code. It starts anew if libraries have come or gone, and that has changed the closure.
func (d *Device) link(key regionKey) (*linkedRegion, error) {
	found, ok := d.regions.Load(key)
	if ok {
		if l := found.(*region).current.Load(); l != nil && l.generation.Load() == d.runtime.refresh() {
			return l, nil
		}
	}
	d.runtime.refresh()
	closure, generation, err := d.runtime.link(key)
	if err != nil {
		return nil, err
	}
	if err := closure.Region.CheckWithins(); err != nil {
		return nil, err
	}
	prepare := d.prepare
	if closure.Region.Startup { // that is who runs it
		prepare = d.catchUp
	}
	if err := prepare(); err != nil {
		return nil, err
	}
	found, _ = d.regions.LoadOrStore(key, &region{key: key, programs: map[sourceKey]program{}})
	r := found.(*region)
	r.mu.Lock()
	defer r.mu.Unlock()
	l := r.current.Load()
	if l == nil || !l.closure.Equal(closure) {
		isTeams := func(s *ir.Stmt) bool { return s.Construct != nil && s.Construct.Name == "teams" }
		l = &linkedRegion{region: r, closure: closure, hasTeams: ir.AnyStmt(closure.Region.Body, isTeams)}
	}
	l.generation.Store(generation)
	r.current.Store(l)
	return l, nil
}

// dropRegions releases the kernels of a library that has been unloaded.
func (d *Device) dropRegions(library *link.Object) (err error) {
	for key, found := range d.regions.Range {
		if !library.Contains(key.(regionKey).image) {
			continue
		}
		d.regions.Delete(key)
		for _, program := range found.(*region).programs {
			err = errors.Join(err, program.Release(d.runtime.ctx))
		}
	}
	return errors.Join(err, d.dropBatches(library))
}
