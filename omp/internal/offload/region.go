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
	// programs holds, by source, every program that was built for this region alone. Programs are kept after relinking,
	// because other threads may still be running them, and because a process that loads and unloads libraries
	// repeatedly needs the same few again.
	programs map[sourceKey]program
}

// linkedRegion is a region together with the definitions of all the symbols that it uses.
type linkedRegion struct {
	*region
	closure    *link.Closure
	generation atomic.Int64 // the registry's generation when the closure was last checked
	hasTeams   bool

	drafts     sync.Map // from variant to *draft
	draftCount atomic.Int32
	facts      sync.Map // see facts.go
}

// link returns a region's linked code. If libraries have been loaded or unloaded since the last call, it links the
// region again. It discards the region's drafts only if that changes the closure.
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
	if closure.Region.Startup { // prepare is what runs startup regions, so calling it again here would deadlock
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
