// Package shape describes how a Go type lies in memory, in a device's terms.
package shape

import (
	"iter"
	"reflect"
	"sync"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
)

// Shape is the layout of one type.
type Shape struct {
	Type reflect.Type
	Size uint64
	// Scalar is the OpenCL scalar type of which the whole type consists, such as "float" for [4]float32 and complex64.
	// It is "" if there is no single such type. Lanes is the number of those scalars.
	Scalar string
	Lanes  int
	// Element is the shape of an array's elements, and nil for other types.
	Element *Shape

	hasPointers bool
	// These are set only for a type with pointers.
	plain      []devicemem.Range // the bytes that are not pointers
	References []Reference
}

// Reference is a slice or a pointer inside a value.
type Reference struct {
	Offset uint64
	slice  bool
	target uint64 // the size of one element
}

// Target returns the memory that the reference in a value leads to.
func (r Reference) Target(value unsafe.Pointer) devicemem.Range {
	field, count := unsafe.Add(value, r.Offset), 1
	if r.slice {
		count = len(*(*[]struct{})(field))
	}
	return devicemem.Range{Start: uint64(*(*uintptr)(field)), Size: uint64(count) * r.target}
}

var known sync.Map // reflect.Type to *Shape

// Of returns the shape of a type. It always returns the same pointer for the same type.
func Of(t reflect.Type) *Shape {
	cached, ok := known.Load(t)
	if !ok {
		cached, _ = known.LoadOrStore(t, describe(t))
	}
	s, _ := cached.(*Shape)
	return s
}

func describe(t reflect.Type) *Shape {
	s := &Shape{Type: t, Size: uint64(t.Size()), Lanes: 1}
	switch t.Kind() {
	case reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64, reflect.Int:
		s.Scalar = integerName(s.Size)
	case reflect.Bool, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64, reflect.Uint, reflect.Uintptr:
		s.Scalar = "u" + integerName(s.Size)
	case reflect.Float32:
		s.Scalar = "float"
	case reflect.Float64:
		s.Scalar = "double"
	case reflect.Complex64:
		s.Scalar, s.Lanes = "float", 2
	case reflect.Complex128:
		s.Scalar, s.Lanes = "double", 2
	case reflect.Array:
		s.Element = Of(t.Elem())
		s.Scalar, s.Lanes = s.Element.Scalar, s.Element.Lanes*t.Len()
		for i := 0; s.Element.hasPointers && i < t.Len(); i++ {
			s.include(s.Element, uint64(i)*s.Element.Size)
		}
	case reflect.Struct:
		s.describeFields()
	case reflect.Slice, reflect.Pointer:
		s.hasPointers, s.References = true, []Reference{{slice: t.Kind() == reflect.Slice, target: uint64(t.Elem().Size())}}
	default:
		s.hasPointers = true
	}
	return s
}

func integerName(size uint64) string {
	return map[uint64]string{1: "char", 2: "short", 4: "int", 8: "long"}[size]
}

func (s *Shape) describeFields() {
	s.Lanes = 0
	mixed := false
	for field := range s.Type.Fields() {
		f := Of(field.Type)
		if f.Size == 0 {
			continue
		}
		mixed = mixed || s.Lanes > 0 && f.Scalar != s.Scalar
		s.Scalar, s.Lanes = f.Scalar, s.Lanes+max(f.Lanes, 1)
		s.include(f, uint64(field.Offset))
	}
	if mixed {
		s.Scalar = ""
	}
}

func (s *Shape) include(part *Shape, offset uint64) {
	plain := part.plain
	if !part.hasPointers {
		plain = []devicemem.Range{{Size: part.Size}}
	}
	for _, r := range plain {
		if last := len(s.plain) - 1; last >= 0 && s.plain[last].End() == offset+r.Start {
			s.plain[last].Size += r.Size
		} else {
			s.plain = append(s.plain, devicemem.Range{Start: offset + r.Start, Size: r.Size})
		}
	}
	for _, r := range part.References {
		r.Offset += offset
		s.References = append(s.References, r)
	}
	s.hasPointers = s.hasPointers || part.hasPointers
}

// TypeName returns the type as Go writes it.
func (s *Shape) TypeName() string { return s.Type.String() }

// HasPointers reports whether the garbage collector reads some of the type's bytes.
func (s *Shape) HasPointers() bool { return s.hasPointers }

// HasPlain reports whether a type with pointers has other bytes too.
func (s *Shape) HasPlain() bool { return len(s.plain) > 0 }

// Plain yields the parts of r that a device may overwrite, in an array of a type
// with pointers that begins at origin. Slice lengths are not among them.
func (s *Shape) Plain(origin uint64, r devicemem.Range) iter.Seq[devicemem.Range] {
	return func(yield func(devicemem.Range) bool) {
		for element := r.Start - (r.Start-origin)%s.Size; element < r.End(); element += s.Size {
			for _, plain := range s.plain {
				plain.Start += element
				if part := plain.Intersect(r); part.Size > 0 && !yield(part) {
					return
				}
			}
		}
	}
}
