package offload

import (
	"fmt"
	"math"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/devicemem"
)

// Alloc is omp_target_alloc.
func (d *Device) Alloc(size uint64) (uintptr, error) {
	at, err := client.Alloc[byte](d.runtime.ctx, d.Device, int(min(size, math.MaxInt)))
	if err == nil && size > 0 {
		d.mu.Lock()
		defer d.mu.Unlock()
		allocation := devicemem.Range{Start: at.Address(), Size: size}
		d.allocations.Insert(allocation, allocation)
	}
	return uintptr(at.Address()), err
}

// Free is omp_target_free.
func (d *Device) Free(address uintptr) error {
	d.mu.Lock()
	d.allocations.Delete(uint64(address))
	d.mu.Unlock()
	return d.Pointer(address).Free(d.runtime.mayGoAhead("omp_target_free"))
}

// allocatedWhole reports whether the size bytes at address lie within a single allocation from Alloc.
func (d *Device) allocatedWhole(address uintptr, size int) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	allocation, found := d.allocations.At(uint64(address))
	return found && size >= 0 && uint64(size) <= allocation.End()-uint64(address)
}

// allocated reports whether an address lies in memory from Alloc.
func (d *Device) allocated(address uintptr) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	_, found := d.allocations.At(uint64(address))
	return found
}

// Pointer returns an address on the device as the client takes it.
func (d *Device) Pointer(address uintptr) client.Ptr[byte] {
	return client.PtrAt[byte](d.Device, uint64(address))
}

// Present is omp_target_is_present.
func (d *Device) Present(host uintptr) bool { return d.IsPresent(memoryAt(host, 1)) }

// Mapped is omp_get_mapped_ptr.
func (d *Device) Mapped(host uintptr) (uintptr, error) {
	if host < lowestAddress {
		return 0, nil
	}
	at, err := client.MappedPtr(d.runtime.ctx, d.Device, bytesAt(host, 1))
	return uintptr(at.Address()), err
}

// Associate is omp_target_associate_ptr.
func (d *Device) Associate(host, address uintptr, size uint64) error {
	if host < lowestAddress || size > math.MaxInt-uint64(host) {
		return fmt.Errorf("there are no %d bytes at %#x", size, host)
	}
	err := client.Associate(d.runtime.ctx, bytesAt(host, int(size)), d.Pointer(address))
	if err == nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.associated[host] = true
	}
	return err
}

// Dissociate is omp_target_disassociate_ptr.
func (d *Device) Dissociate(host uintptr) error {
	if d.isResident(host) { // the runtime itself uses an association for some resident variables
		return fmt.Errorf("cannot disassociate %#x: it is a declare target variable", host)
	}
	d.mu.Lock()
	delete(d.associated, host)
	d.mu.Unlock()
	return d.Disassociate(d.runtime.ctx, memoryAt(host, 0))
}

// Place is an address on a device or on the host, by OpenMP's device number.
type Place struct {
	Device  int
	Address uintptr
}

func (r *Runtime) resolve(p Place, size int) (any, error) {
	d, err := r.RoutineDevice(p.Device)
	if d == nil {
		return memoryAt(p.Address, size), err
	}
	return d.Pointer(p.Address), err
}

// Memcpy is omp_target_memcpy.
func (r *Runtime) Memcpy(to, from Place, size int) error {
	dst, err := r.resolve(to, size)
	if err != nil {
		return err
	}
	src, err := r.resolve(from, size)
	if err != nil {
		return err
	}
	return r.conn().Memcpy(r.copyContext("omp_target_memcpy", span{to, size}, span{from, size}), dst, src, size)
}

// Memset is omp_target_memset.
func (r *Runtime) Memset(to Place, value byte, size int) error {
	dst, err := r.resolve(to, size)
	if err != nil {
		return err
	}
	return r.conn().Memset(r.mayGoAhead("omp_target_memset"), dst, value, size)
}

// Corner is one end of a rectangular copy.
type Corner struct {
	Place
	Offsets, Dimensions []int
}

// MemcpyRect is omp_target_memcpy_rect.
func (r *Runtime) MemcpyRect(to, from Corner, elementSize int, volume []int) (err error) {
	var arrays [2]client.Array
	var ends [2]span
	for i, c := range []Corner{to, from} {
		size := elementSize
		for _, n := range c.Dimensions {
			if n < 0 || n > 0 && size > math.MaxInt/n {
				return fmt.Errorf("the size of an array of %v elements overflows", c.Dimensions)
			}
			size *= n
		}
		ends[i] = span{c.Place, size}
		arrays[i] = client.Array{Dimensions: c.Dimensions, Offsets: c.Offsets, ElementSize: elementSize}
		if arrays[i].Data, err = r.resolve(c.Place, size); err != nil {
			return err
		}
	}
	return r.conn().MemcpyRect(r.copyContext("omp_target_memcpy_rect", ends[:]...), arrays[0], arrays[1], volume)
}
