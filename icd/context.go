package icd

import "C"

import (
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
)

// clContext is a set of devices. A daemon knows nothing of it.
type clContext struct {
	object
	devices    []*device
	properties []uint64
}

func (*clContext) destroy() {}

func (c *clContext) conn() *remote.Connection { return c.devices[0].conn }

// isShared reports whether memory may have to move between the context's devices.
func (c *clContext) isShared() bool { return len(c.devices) > 1 }

// anyDevice reports whether holds returns true for at least one of the context's devices.
func (c *clContext) anyDevice(holds func(*device) bool) bool {
	return slices.ContainsFunc(c.devices, holds)
}

// chooseDevices returns the devices in list without duplicates, or an error status if one is not among candidates. An
// empty list selects all candidates.
func chooseDevices(candidates []*device, list *handle, count uint32) ([]*device, status) {
	if !isList(list, count) {
		return nil, cl.InvalidValue
	}
	if count == 0 {
		return candidates, cl.Success
	}
	var chosen []*device
	for _, h := range unsafe.Slice(list, count) {
		d := find[*device](h)
		if !slices.Contains(candidates, d) {
			return nil, cl.InvalidDevice
		}
		if !slices.Contains(chosen, d) {
			chosen = append(chosen, d)
		}
	}
	return chosen, cl.Success
}

func checkContextProperties(properties []uint64) status {
	var seen []uint64
	for pair := range slices.Chunk(properties, 2) {
		switch name := pair[0]; {
		case name == 0:
		case slices.Contains(seen, name):
			return cl.InvalidProperty
		case name == cl.ContextPlatform && handle(pair[1]) != platform.handle:
			return cl.InvalidPlatform
		case name == cl.ContextPlatform || name == cl.ContextInteropUserSync && pair[1] <= 1:
			seen = append(seen, name)
		default:
			return cl.InvalidProperty
		}
	}
	return cl.Success
}

// createContext implements clCreateContext and clCreateContextFromType. The program's error callback, notify, is
// checked but never called, since errors are logged instead.
func createContext(list *uint64, notify callback, choose func() ([]*device, status), result *status) handle {
	c := &clContext{properties: readProperties(list)}
	s := checkContextProperties(c.properties)
	if s == cl.Success && !notify.isValid() {
		s = cl.InvalidValue
	}
	if s == cl.Success {
		c.devices, s = choose()
	}
	if s != cl.Success {
		return refused(s, result)
	}
	return created(c, result)
}

//export icdCreateContext
func icdCreateContext(properties *uint64, count uint32, list *handle, notify, data uintptr, result *status) handle {
	return createContext(properties, callback{notify, data}, func() ([]*device, status) {
		if count == 0 || list == nil {
			return nil, cl.InvalidValue
		}
		return chooseDevices(allDevices(), list, count)
	}, result)
}

//export icdCreateContextFromType
func icdCreateContextFromType(properties *uint64, types uint64, notify, data uintptr, result *status) handle {
	return createContext(properties, callback{notify, data}, func() ([]*device, status) { return devicesOfType(types) }, result)
}

//export icdRetainContext
func icdRetainContext(h handle) status { return retainHandle[*clContext](h, cl.InvalidContext) }

//export icdReleaseContext
func icdReleaseContext(h handle) status { return releaseHandle[*clContext](h, cl.InvalidContext) }

//export icdGetContextInfo
func icdGetContextInfo(h handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	c, q := find[*clContext](h), query{room, value, size}
	if c == nil {
		return cl.InvalidContext
	}
	switch key {
	case cl.ContextReferenceCount:
		return q.uint32(c.referenceCount())
	case cl.ContextNumDevices:
		return q.uint32(uint32(len(c.devices)))
	case cl.ContextDevices:
		return q.bytes(bytesOf(handlesOf(c.devices)...))
	case cl.ContextProperties:
		return q.bytes(bytesOf(c.properties...))
	}
	return cl.InvalidValue
}
