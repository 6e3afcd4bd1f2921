package shape

import (
	"reflect"
	"slices"
	"testing"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
)

func TestScalarsAndLanes(t *testing.T) {
	type point struct{ X, Y float32 }
	for _, c := range []struct {
		value    any
		scalar   string
		lanes    int
		pointers bool
	}{
		{int8(0), "char", 1, false},
		{true, "uchar", 1, false},
		{uint64(0), "ulong", 1, false},
		{complex128(0), "double", 2, false},
		{[3]point{}, "float", 6, false},
		{struct {
			a int32
			b float32
		}{}, "", 2, false},
		{"", "", 1, true},
		{[2]*int{}, "", 2, true},
		{[0]*int{}, "", 0, false},
		{map[int]int{}, "", 1, true},
	} {
		if s := Of(reflect.TypeOf(c.value)); s.Scalar != c.scalar || s.Lanes != c.lanes || s.HasPointers() != c.pointers {
			t.Errorf("%T is %+v", c.value, s)
		}
	}
}

type tree struct {
	id, depth int32
	children  [2]*tree
	weights   []float32
	sum       int64
}

func TestReferences(t *testing.T) {
	value := &tree{weights: make([]float32, 3, 9)}
	value.children[1] = value
	var got []devicemem.Range
	for _, reference := range Of(reflect.TypeFor[tree]()).References {
		got = append(got, reference.Target(unsafe.Pointer(value)))
	}
	want := []devicemem.Range{
		{Size: 56}, {Start: uint64(uintptr(unsafe.Pointer(value))), Size: 56}, {Start: uint64(uintptr(unsafe.Pointer(&value.weights[0]))), Size: 12},
	}
	if !slices.Equal(got, want) {
		t.Errorf("the targets are %v, want %v", got, want)
	}
}

func TestPlainLeavesOutPointersAndLengths(t *testing.T) {
	got := slices.Collect(Of(reflect.TypeFor[tree]()).Plain(1000, devicemem.Range{Start: 1004, Size: 104}))
	if want := []devicemem.Range{{Start: 1004, Size: 4}, {Start: 1048, Size: 8}, {Start: 1056, Size: 8}, {Start: 1104, Size: 4}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if Of(reflect.TypeFor[[]int]()).HasPlain() {
		t.Error("a device may overwrite a slice's length")
	}
}
