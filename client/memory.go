package client

import (
	"reflect"
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client/internal/shape"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Memory describes host memory that a slice cannot: see [Raw] and [Section]. It is accepted wherever a slice or a
// pointer is.
type Memory struct {
	pointer unsafe.Pointer
	element *shape.Shape // nil for raw memory
	name    string
	size    uint64 // bytes in one contiguous run, which strides repeats
	strides []devicemem.Stride
	err     error
}

// Raw describes size bytes of untyped memory, such as memory allocated by C. Raw memory can be passed for a pointer
// parameter of any type. It must hold no Go pointers.
func Raw(pointer unsafe.Pointer, size int) Memory {
	m := Memory{pointer: pointer, size: uint64(size)}
	if size < 0 || pointer == nil && size > 0 {
		m.err = fault.Invalid.Errorf("there are no %d bytes at %p", size, pointer)
	}
	return m
}

// Repeat adds an outer dimension to raw memory: the result is count repetitions of m, which begin stride bytes apart.
// Only [Device.Update] takes the result.
func (m Memory) Repeat(count, stride int) Memory {
	if count < 0 || stride < 0 || m.element != nil {
		m.err = fault.Invalid.Errorf("Repeat needs raw memory, and a count and a stride of 0 or more")
	}
	m.strides = slices.Concat([]devicemem.Stride{{Count: uint64(count), Bytes: uint64(stride)}}, m.strides)
	return m
}

// Dim is one dimension of a strided section, in elements.
type Dim struct {
	Length       int // of the array; the first dimension may leave it 0
	Start, Count int
	Stride       int // 0 means 1
}

// Section is a strided section of a slice that holds a row-major array, for
// [Device.Update]. OpenMP's a[2:3:4] is Section(a, Dim{Start: 2, Count: 3, Stride: 4}).
func Section(array any, dims ...Dim) Memory {
	m := memoryOf(array)
	switch {
	case m.err != nil:
		return m
	case m.element == nil || m.element.Size == 0 || len(m.strides) > 0 || len(dims) == 0:
		return Memory{err: fault.Invalid.Errorf("Section needs a slice and one dimension at least")}
	case m.size == 0 && slices.ContainsFunc(dims, func(dim Dim) bool { return dim.Count == 0 }):
		return m
	}
	whole, pitch, offset := m.size, m.element.Size, uint64(0)
	m.size, m.strides = pitch, make([]devicemem.Stride, len(dims))
	for i, dim := range slices.Backward(dims) {
		length, stride := dim.Length, max(dim.Stride, 1)
		if i == 0 && length == 0 {
			length = int(whole / pitch)
		}
		switch {
		case min(length-1, dim.Start, dim.Count, dim.Stride) < 0 || uint64(length) > whole/pitch:
			return Memory{err: fault.Invalid.Errorf("dimension %d of the section, %+v, does not fit a slice of %d elements", i, dim, whole/m.element.Size)}
		case dim.Count > 0 && (dim.Start >= length || dim.Count-1 > (length-1-dim.Start)/stride):
			return Memory{err: fault.Invalid.Errorf("dimension %d of the section, [%d:%d:%d], runs past its length of %d", i, dim.Start, dim.Count, stride, length)}
		case dim.Count > 0:
			offset += uint64(dim.Start) * pitch
		}
		m.strides[i] = devicemem.Stride{Count: uint64(dim.Count), Bytes: uint64(min(stride, length)) * pitch}
		pitch *= uint64(length)
	}
	m.pointer = unsafe.Add(m.pointer, offset)
	return m
}

// memoryOf returns what a slice or a pointer leads to.
func memoryOf(x any) Memory {
	if m, ok := x.(Memory); ok {
		return m
	}
	v := reflect.ValueOf(x)
	if v.Kind() != reflect.Slice && v.Kind() != reflect.Pointer {
		return Memory{err: fault.Invalid.Errorf("a value of type %T names no host memory; give a slice or a pointer", x)}
	}
	element, count := shape.Of(v.Type().Elem()), 1
	switch {
	case v.Kind() == reflect.Slice && v.Cap() == 0:
		// In Go, a slice without capacity points to the start of its array, wherever it was sliced from. Its address
		// would identify the wrong data, so it is dropped.
		return Memory{element: element}
	case v.Kind() == reflect.Slice:
		count = v.Len()
	case v.IsNil():
		count = 0
	case element.Element != nil:
		element, count = element.Element, element.Type.Len()
	}
	return Memory{pointer: v.UnsafePointer(), element: element, size: uint64(count) * element.Size}
}

func (m *Memory) address() uint64 { return uint64(uintptr(m.pointer)) }

// source returns the memory as the engine names it.
func (m *Memory) source() hostmem.Source {
	s := hostmem.Source{Pointer: m.pointer, Name: m.name}
	if m.element != nil { // a nil *Shape would not be a nil interface
		s.Element = m.element
	}
	return s
}

func (m *Memory) layout() devicemem.Layout {
	return devicemem.Layout{Range: devicemem.Range{Start: m.address(), Size: m.size}, Strides: m.strides}
}

// elementSize is 1 for raw memory.
func (m *Memory) elementSize() uint64 {
	if m.element == nil {
		return 1
	}
	return m.element.Size
}
