package offload

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// registry holds the device code of the translation units that the process has loaded.
type registry struct {
	mu        sync.RWMutex
	program   link.Modules
	modules   map[uintptr]*ir.Module // by the address of the image
	variables map[string]*variable   // by symbol
	statics   map[string]*ir.Static

	residents     []*variable // only grows
	residentCount atomic.Int64
}

// variable is a host variable that device code names.
type variable struct {
	*ir.HostVariable
	address uintptr
	size    int
	initial []byte // of a resident one; nil for zeros
}

// Register adds a translation unit as it is loaded, while its variables still have their initial values. The table
// holds the address and the size of each of the module's Globals.
func (r *registry) Register(image uintptr, size int, table *uintptr) error {
	m, err := stored.Decode(bytesAt(image, size))
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.modules == nil {
		r.modules, r.variables, r.statics = map[uintptr]*ir.Module{}, map[string]*variable{}, map[string]*ir.Static{}
	}
	r.modules[image] = m
	r.program.Add(m)
	for _, s := range m.Statics {
		r.statics[s.Symbol] = s
	}
	words := unsafe.Slice(table, 2*len(m.Globals))
	for i, g := range m.Globals {
		if known := r.variables[g.Symbol]; known != nil && known.Resident {
			continue
		}
		v := &variable{HostVariable: g, address: words[2*i], size: int(words[2*i+1])}
		if r.variables[g.Symbol] = v; g.Resident && v.size > 0 {
			if !g.Zero {
				v.initial = slices.Clone(bytesAt(v.address, v.size))
			}
			r.residents = append(r.residents, v)
		}
	}
	r.residentCount.Store(int64(len(r.residents)))
	return nil
}

func (r *registry) symbol(name string) (*variable, *ir.Static) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.variables[name], r.statics[name]
}

func (r *registry) lower(key regionKey, cpu bool) (*lower.Kernel, *ir.Region, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	m := r.modules[key.image]
	if m == nil {
		return nil, nil, errors.New("the region runs before its file's constructors have")
	}
	kernel, err := lower.Lower(r.program.Program(m, m.Regions[key.index]), cpu)
	return kernel, m.Regions[key.index], err
}
