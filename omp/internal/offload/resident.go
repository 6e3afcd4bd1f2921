package offload

// This file keeps a device's resident variables in step with the libraries that are loaded.

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

// staticData is what a device holds for variables with static storage.
type staticData struct {
	generation atomic.Int64 // of the registry, when the device last caught up with it
	// holders lists the resident variables whose initial values point to data, by rising address. A stored list is
	// never modified, only replaced.
	holders atomic.Pointer[[]*placedResident]

	mu          sync.Mutex // taken before the registry's lock, and held while the device is changed
	failure     error      // permanent once set, since some variables may then lack their values
	objects     []*object
	residents   map[uintptr]*placedResident // by host address
	statics     map[link.Variable]client.Ptr[byte]
	allocations map[*link.Object][]client.Ptr[byte] // the allocations that hold each object's statics
}

// placedResident is a resident variable on a device.
type placedResident struct {
	resident                    // a copy from the time when the variable was placed
	original   *resident        // the registry's entry
	at         client.Ptr[byte] // the device address; if the daemon allocated it, null until locate is called
	allocation client.Ptr[byte] // null if the daemon allocated the variable
	pointers   []placedPointer  // those that point to data, by rising offset
}

// ordinaryAlignment is the alignment of all memory that a daemon allocates.
const ordinaryAlignment = 128

// catchUp removes what unloaded libraries have left on the device, and adds the resident variables that it lacks.
func (d *Device) catchUp() error {
	data := &d.data
	if data.generation.Load() == d.runtime.refresh() {
		return nil
	}
	data.mu.Lock()
	defer data.mu.Unlock()
	if data.failure == nil {
		data.failure = d.applyChanges()
	}
	return data.failure
}

func (d *Device) applyChanges() error {
	r, data := d.runtime, &d.data
	if data.residents == nil {
		data.residents, data.statics = map[uintptr]*placedResident{}, map[link.Variable]client.Ptr[byte]{}
		data.allocations = map[*link.Object][]client.Ptr[byte]{}
	}
	var gone, fresh []*placedResident
	r.mu.RLock()
	generation, objects := r.generation.Load(), slices.Clone(r.objects)
	for address, placed := range data.residents {
		if r.residents[address] != placed.original {
			gone = append(gone, placed)
			delete(data.residents, address)
		}
	}
	for address, v := range r.residents {
		if data.residents[address] == nil {
			data.residents[address] = &placedResident{resident: *v, original: v}
			fresh = append(fresh, data.residents[address])
		}
	}
	r.mu.RUnlock()

	err := inParallel(gone, d.removeResident)
	for _, o := range data.objects {
		if err == nil && !slices.Contains(objects, o) {
			err = d.forget(o.linked)
		}
	}
	if err != nil {
		return fmt.Errorf("removing an unloaded library: %w", err)
	}
	data.objects = objects
	slices.SortFunc(fresh, byHostAddress)
	if err := d.placeResidents(fresh); err != nil {
		return fmt.Errorf("declare target: %w", err)
	}
	holders := slices.DeleteFunc(slices.SortedFunc(maps.Values(data.residents), byHostAddress), func(p *placedResident) bool { return p.pointers == nil })
	data.holders.Store(&holders)
	data.generation.Store(generation)
	return nil
}

func byHostAddress(a, b *placedResident) int { return cmp.Compare(a.Address, b.Address) }

// inParallel makes a request for each element, several at a time, so that a distant daemon costs few round trips.
func inParallel[T any](elements []T, request func(T) error) error {
	const atOnce = 16
	errs := make([]error, min(atOnce, len(elements)))
	var group sync.WaitGroup
	for first := range errs {
		group.Go(func() {
			for i := first; i < len(elements) && errs[first] == nil; i += atOnce {
				errs[first] = request(elements[i])
			}
		})
	}
	group.Wait()
	return cmp.Or(errs...)
}

// placeResidents puts variables on the device. It allocates all of them before it stores any initial value, because the
// values may point to each other.
func (d *Device) placeResidents(fresh []*placedResident) error {
	var declared []client.Map
	var associated, unwritten []*placedResident
	for _, v := range fresh {
		memory := memoryAt(v.Address, int(v.Size))
		switch {
		case !v.Permanent || v.Align > ordinaryAlignment:
			// DeclareTarget can neither remove a variable later nor align it, so the runtime allocates this one.
			associated, unwritten = append(associated, v), append(unwritten, v)
		case v.Global.Relocations == nil && v.isUnchanged():
			declared = append(declared, client.To(memory).Named(v.Name))
		default:
			declared, unwritten = append(declared, client.Storage(memory).Named(v.Name)), append(unwritten, v)
		}
	}
	if declared != nil {
		if err := d.DeclareTarget(d.runtime.ctx, declared...); err != nil {
			return err
		}
	}
	if err := inParallel(associated, d.associateResident); err != nil {
		return err
	}
	if err := inParallel(unwritten, d.locate); err != nil {
		return err
	}
	values := map[*placedResident][]byte{}
	for _, v := range unwritten {
		var err error
		if values[v], err = d.deviceValue(v); err != nil {
			return err
		}
	}
	return inParallel(unwritten, func(v *placedResident) error { return d.initialize(v.at, values[v], int(v.Size)) })
}

// isUnchanged reports whether the host's variable is known to hold its initial value still.
func (v *resident) isUnchanged() bool {
	const smallZeros = 4096
	initial := v.initial
	if initial == nil && v.Size <= smallZeros {
		initial = make([]byte, v.Size)
	}
	return bytes.Equal(initial, bytesAt(v.Address, int(v.Size)))
}

func (d *Device) associateResident(v *placedResident) (err error) {
	if v.allocation, v.at, err = d.allocateAligned(v.Size, v.Align); err == nil {
		err = client.Associate(d.runtime.ctx, bytesAt(v.Address, int(v.Size)), v.at)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", v.Name, err)
	}
	return nil
}

// allocateAligned returns an allocation, and the first address in it that has an alignment.
func (d *Device) allocateAligned(size, alignment int64) (allocation, at client.Ptr[byte], err error) {
	alignment = max(alignment, ordinaryAlignment)
	allocation, err = client.Alloc[byte](d.runtime.ctx, d.Device, int(max(size, 1)+alignment-ordinaryAlignment))
	return allocation, allocation.Add(int(-allocation.Address() % uint64(alignment))), err
}

// locate finds out where the daemon has put a variable.
func (d *Device) locate(v *placedResident) (err error) {
	if v.at.IsNil() {
		v.at, err = client.MappedPtr(d.runtime.ctx, d.Device, bytesAt(v.Address, int(v.Size)))
	}
	return err
}

func (d *Device) isResident(address uintptr) bool {
	d.data.mu.Lock()
	defer d.data.mu.Unlock()
	return d.data.residents[address] != nil
}

func (d *Device) removeResident(v *placedResident) error {
	if err := d.Disassociate(d.runtime.ctx, memoryAt(v.Address, 0)); err != nil {
		return err
	}
	return v.allocation.Free(d.runtime.ctx)
}

// forget removes the kernels and the statics of an unloaded library, and all that the program had mapped of its memory.
func (d *Device) forget(library *link.Object) error {
	ctx := d.runtime.ctx
	err := errors.Join(d.dropRegions(library), inParallel(d.data.allocations[library], func(p client.Ptr[byte]) error { return p.Free(ctx) }))
	delete(d.data.allocations, library)
	maps.DeleteFunc(d.data.statics, func(v link.Variable, _ client.Ptr[byte]) bool { return v.Module.Object == library })

	d.mu.Lock()
	defer d.mu.Unlock()
	for address := range d.associated {
		if library.Contains(address) {
			delete(d.associated, address)
			err = errors.Join(err, d.Disassociate(ctx, memoryAt(address, 0)))
		}
	}
	return errors.Join(err, d.deleteBlocks(library.Start, library.End))
}

// deleteBlocks unmaps every block in a range of host addresses. ExitData fails with ErrOverlap if a range touches more
// than one block, so the range is bisected until each part succeeds.
func (d *Device) deleteBlocks(start, end uintptr) error {
	err := d.ExitData(d.runtime.ctx, client.Delete(memoryAt(start, int(end-start))).Implicit().Named("an unloaded library"))
	if !errors.Is(err, client.ErrOverlap) || end-start < 2 {
		return err
	}
	middle := start + (end-start)/2
	return errors.Join(d.deleteBlocks(start, middle), d.deleteBlocks(middle, end))
}
