package hosted

// This file evaluates the C expressions that the front end writes for the host's side of a construct. It supports only
// integer constants, variable names and their addresses.

import (
	"cmp"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/openmp"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// frame holds the host's variables for one run of a region. It records the first error in err, and a method that fails
// returns a zero value.
type frame struct {
	device    *client.Device
	values    map[string]any
	variables map[string]variable
	storage   storage
	err       error
}

// variable is a C variable.
type variable struct {
	address uintptr
	size    int64
	target  uintptr       // the value of a pointer
	value   reflect.Value // a number, or for a pointer the slice that it points to
}

func (v variable) isPointer() bool { return v.value.Kind() == reflect.Slice }

func (f *frame) fail(format string, args ...any) { f.err = cmp.Or(f.err, fmt.Errorf(format, args...)) }

// bare returns an expression without the parentheses and the cast that the front end puts around a name.
func bare(text string) string { return strings.Trim(strings.TrimPrefix(text, "(char *)"), "() ") }

// variable returns the variable that the C expression text names. On first use, it copies the variable's Go value to C
// memory.
func (f *frame) variable(text string) variable {
	name := bare(text)
	if v, found := f.variables[name]; found {
		return v
	}
	v := variable{value: reflect.ValueOf(f.values[name])}
	cell := v.value // points to the variable's own bytes
	switch {
	case v.isPointer():
		if v.target = v.value.Pointer(); v.value.Len() > 0 && !f.device.IsPresent(f.values[name]) {
			v.target = f.storage.hold(v.value)
		}
		cell = reflect.ValueOf(new(v.target))
	case v.value.Kind() == reflect.Pointer && !v.value.IsNil():
		v.value = v.value.Elem()
	case v.value.CanInt() || v.value.CanUint() || v.value.CanFloat():
		cell = reflect.New(v.value.Type())
		cell.Elem().Set(v.value)
	default:
		f.fail("%s is not a variable with a number, a pointer or a slice for its value", text)
		return variable{}
	}
	v.address, v.size = f.storage.hold(cell), int64(cell.Type().Elem().Size())
	f.variables[name] = v
	return v
}

// checkType fails unless the Go value of the variable in text fits the C type want. It compares the sizes of numbers,
// and for a pointer the sizes of the elements.
func (f *frame) checkType(text string, want *ir.Type) {
	name := strings.TrimPrefix(text, "&")
	v := f.variable(name)
	switch {
	case f.err != nil:
	case v.isPointer() != (want.Kind == ir.Pointer),
		v.isPointer() && want.Elem.IsArithmetic() && int64(v.value.Type().Elem().Size()) != want.Elem.Size,
		want.IsArithmetic() && v.size != want.Size:
		f.fail("a %v does not fit the type of %s", v.value.Type(), name)
	}
}

// number evaluates an integer constant or variable.
func (f *frame) number(text string) int64 {
	if n, err := strconv.ParseInt(bare(text), 0, 64); err == nil {
		return n
	}
	v := f.variable(text)
	if !v.value.CanInt() {
		f.fail("%s is not a signed integer", text)
		return 0
	}
	return v.value.Int()
}

// address evaluates a pointer variable, or the address of any variable.
func (f *frame) address(text string) uintptr {
	if name, isAddress := strings.CutPrefix(text, "&"); isAddress {
		return f.variable(name).address
	}
	v := f.variable(text)
	if !v.isPointer() {
		f.fail("%s is not a slice", text)
		return 0
	}
	return v.target
}

// item evaluates a mapping of a whole variable, or of a section behind a pointer.
func (f *frame) item(m *openmp.Mapping) offload.Item {
	v := f.variable(m.Object)
	if m.Record != "" || m.Iterators != nil || m.Holders != nil || m.Inner != nil || len(m.Dimensions) > 1 {
		f.fail("%s is neither a variable nor a section of one dimension", m.Name)
	}
	item := offload.Item{Name: m.Name, Flags: m.Flags, Origin: v.address, ElementSize: v.size}
	if m.Pointer != "" {
		item.Pointer = f.address(m.Pointer)
	}
	if len(m.Dimensions) == 0 {
		return item
	}
	item.Origin = f.address(m.Object)
	lower, length := f.number(m.Dimensions[0].Lower), f.number(m.Dimensions[0].Length)
	if f.err != nil {
		return item
	}
	if lower < 0 || length < 0 || length > int64(v.value.Len())-lower {
		f.fail("%s lies outside its slice of %d elements", m.Name, v.value.Len())
	}
	item.ElementSize = int64(v.value.Type().Elem().Size())
	item.Dimensions = []offload.Dimension{{Lower: lower, Length: length, Stride: 1, Bytes: item.ElementSize}}
	return item
}
