package tgt

import (
	"encoding/binary"
	"reflect"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// device is a device whose counterpart of each address lies at a fixed distance.
type device struct{ present, named uintptr }

const distance = 1 << 50

func (d device) Present(host uintptr) bool           { return host == d.present }
func (d device) IsNamed(host uintptr) bool           { return host == d.named }
func (device) View(base, _ uintptr) (uintptr, error) { return base + distance, nil }

// data is an address that decoding must not read.
const data uintptr = 1 << 40

// memory returns the address of some words that last as long as a test.
func memory(t *testing.T, words ...uintptr) uintptr {
	var bytes []byte
	for _, word := range words {
		bytes = binary.LittleEndian.AppendUint64(bytes, uint64(word))
	}
	t.Cleanup(func() { clear(bytes) })
	return addressOf(bytes)
}

func decode(t *testing.T, operation abi.Operation, d device, entries ...Entry) *Plan {
	t.Helper()
	plan, err := Decode(operation, entries, d)
	if err != nil {
		t.Fatal(err)
	}
	for i := range plan.Items {
		plan.Items[i].Name = ""
		plan.Items[i].Flags &^= abi.MaybeReadOnly
	}
	return plan
}

func want[T any](t *testing.T, got []T, wanted ...T) {
	t.Helper()
	if len(got)+len(wanted) > 0 && !reflect.DeepEqual(got, wanted) {
		t.Errorf("got\n%+v\nwant\n%+v", got, wanted)
	}
}

func TestASectionTakesTheAttachmentAfterIt(t *testing.T) {
	const pointer = data + 800
	entries := []Entry{
		{Base: 7, Begin: 7, Size: 4, Type: Argument | Literal},
		{Base: data, Begin: data + 8, Size: 16, Type: Argument | To | Always | Close | Hold},
		{Base: pointer, Begin: data + 8, Size: 8, Type: Attach},
	}
	section := offload.Item{Flags: abi.To | abi.Always | abi.Hold, Origin: data + 8, ElementSize: 16, Base: data, Pointer: pointer}
	plan := decode(t, abi.Target, device{}, entries...)
	want(t, plan.Items, section)
	want(t, plan.Parameters, offload.Parameter{Word: 7, Item: offload.NoItem}, offload.Parameter{Word: data})

	section.Pointer, section.Flags = 0, abi.To|abi.Hold
	want(t, decode(t, abi.ExitData, device{}, entries...).Items, section)
}

func TestAReferenceMemberIsFoundInItsObject(t *testing.T) {
	object := memory(t, 5, data-64, data)
	plan := decode(t, abi.Target, device{},
		Entry{Base: object, Begin: object, Size: 24, Type: Argument},
		Entry{Base: object, Begin: data, Size: 4, Type: From | Pointee | Implicit | MemberOf(0)})
	want(t, plan.Items,
		offload.Item{Flags: abi.Implicit, Origin: object, ElementSize: 24, Base: object, Record: object, SpansMembers: true},
		offload.Item{Flags: abi.From | abi.Implicit, Origin: data, ElementSize: 4, Base: data, Pointer: object + 16})
}

func TestALambdaLeadsToPrivateCopiesUnlessTheOriginalsAreMapped(t *testing.T) {
	scalar := memory(t, 42)
	lambda := memory(t, scalar, data)
	entries := []Entry{
		{Base: lambda, Begin: lambda, Size: 16, Type: Argument | Private | To},
		{Base: lambda, Begin: scalar, Size: 8, Type: Pointee | Literal | MemberOf(0)},
		{Base: lambda + 8, Begin: data, Type: Pointee | Literal | MemberOf(0)},
		{Base: scalar, Begin: scalar, Size: 8, Type: Argument | Private | To},
	}
	for _, mapped := range []uintptr{0, scalar} {
		plan := decode(t, abi.Target, device{present: mapped}, entries...)
		copied, target := plan.Parameters[0].Word, plan.Parameters[1].Word
		if copied == lambda || target == scalar || wordAt(target) != 42 || wordAt(lambda) != scalar {
			t.Errorf("the copies are not apart from the originals: %+v", plan)
		}
		if mapped != 0 {
			target = scalar
		}
		want(t, plan.Items[1:3],
			offload.Item{Origin: target, Base: target, Pointer: copied, Reattach: true},
			offload.Item{Origin: data, Base: data, Pointer: copied + 8, Reattach: true})
		plan.KeepAlive()
	}
}

func TestAMapperInheritsTheModifiersAndKeepsAnArrayInOneBlock(t *testing.T) {
	rows := memory(t, 2, data, 0, 0)
	array := Entry{Base: rows, Begin: rows, Size: 32, Type: To | Always | Present, Components: []Entry{
		{Base: rows, Begin: rows, Size: 32, Type: Implicit | Always | Present},
		{Base: rows, Begin: rows, Size: 16},
		{Base: rows, Begin: rows, Size: 16, Type: To | MemberOf(1)},
		{Base: rows + 8, Begin: data, Size: 8, Type: To | Pointee | MemberOf(1)},
		{Base: rows + 16, Begin: rows + 16, Size: 16},
		{Base: rows + 16, Begin: rows + 16, Size: 16, Type: To | MemberOf(4)},
		{Base: rows + 24, Type: To | Pointee | MemberOf(4)},
	}}
	const modifiers = abi.Always | abi.Present
	want(t, decode(t, abi.EnterData, device{}, array).Items,
		offload.Item{Flags: modifiers, Origin: rows, ElementSize: 32, Base: rows, HasMapper: true},
		offload.Item{Flags: modifiers | abi.To, Origin: rows, ElementSize: 32, Base: rows},
		offload.Item{Flags: modifiers | abi.To, Origin: data, ElementSize: 8, Base: data, Pointer: rows + 8},
		offload.Item{Flags: abi.Always | abi.To, Pointer: rows + 24})
}

// descriptor returns that of an array of four-byte elements at data, given the extent and the stride of each dimension.
func descriptor(t *testing.T, dimensions ...int64) (address uintptr, size int64) {
	words := []uintptr{data, 4, descriptorVersion | uintptr(len(dimensions)/2)<<32}
	for ; len(dimensions) > 0; dimensions = dimensions[2:] {
		words = append(words, 1, uintptr(dimensions[0]), uintptr(dimensions[1]))
	}
	return memory(t, words...), int64(len(words)) * wordSize
}

// variable returns Flang's entries for some bytes of an array.
func variable(at uintptr, size int64, kind Type, offset uintptr, bytes int64) []Entry {
	return []Entry{
		{Base: at, Begin: at, Size: size, Type: Argument},
		{Base: at, Begin: at, Type: To | Always | MemberOf(0)},
		{Base: at, Begin: at + 8, Size: size - 8, Type: To | Always | MemberOf(0)},
		{Base: at, Begin: at, Size: 8, Type: kind | MemberOf(0)},
		{Base: at, Begin: data + offset, Size: bytes, Type: kind | Pointee | MemberOf(0)},
	}
}

func TestADescriptorEntersTheTableOnlyIfItMust(t *testing.T) {
	at, size := descriptor(t, 10, 4)
	entries := variable(at, size, From, 0, 40)
	elements := offload.Item{Flags: abi.From, Origin: data, ElementSize: 40, Base: data}
	want(t, decode(t, abi.EnterData, device{}, entries...).Items, elements)

	plan := decode(t, abi.Target, device{}, entries...)
	copied := plan.Parameters[0].Word
	elements.Pointer, elements.Reattach = copied, true
	want(t, plan.Items, offload.Item{Flags: abi.To, Origin: copied, ElementSize: size, Base: copied, Private: true}, elements)

	elements.Pointer = at
	kept := offload.Item{Flags: abi.To | abi.Always, Origin: at, ElementSize: size, Base: at}
	want(t, decode(t, abi.Target, device{named: at}, entries...).Items, kept, elements)
	want(t, decode(t, abi.EnterData, device{present: at}, entries...).Items, kept, elements)

	kept.Flags, elements.Pointer, elements.Reattach = 0, 0, false
	want(t, decode(t, abi.ExitData, device{named: at}, entries...).Items, kept, elements)
}

func TestTheStridesOfADescriptorShapeItsItem(t *testing.T) {
	dimension := func(length, bytes int64) offload.Dimension {
		return offload.Dimension{Length: length, Stride: 1, Bytes: bytes}
	}
	for name, c := range map[string]struct {
		array      []int64
		offset     uintptr
		bytes      int64
		origin     uintptr
		dimensions []offload.Dimension
	}{
		"gaps":          {[]int64{5, 12}, 0, 20, data, []offload.Dimension{dimension(5, 12)}},
		"backwards":     {[]int64{5, -4}, 4, 8, data - 8, []offload.Dimension{dimension(2, 4)}},
		"columns":       {[]int64{3, 4, 4, 100}, 12, 24, data + 100, []offload.Dimension{dimension(2, 100), dimension(3, 4)}},
		"in one column": {[]int64{3, 8, 4, 100}, 28, 8, data + 208, []offload.Dimension{dimension(1, 100), dimension(2, 8)}},
		"transposed":    {[]int64{3, 100, 2, 4}, 0, 24, data, []offload.Dimension{dimension(3, 100), dimension(2, 4)}},
	} {
		t.Run(name, func(t *testing.T) {
			at, size := descriptor(t, c.array...)
			wanted := offload.Item{Flags: abi.To, Origin: c.origin, ElementSize: 4, Dimensions: c.dimensions, Base: data}
			want(t, decode(t, abi.EnterData, device{}, variable(at, size, To, c.offset, c.bytes)...).Items, wanted)
			alone := Entry{Base: data, Begin: data + c.offset, Size: c.bytes, Type: To, Shape: ArrayShape(at, len(c.array)/2)}
			want(t, decode(t, abi.Update, device{}, alone).Items, wanted)
		})
	}
}

func TestAnUpdateTakesNoPartsOfSeveralColumns(t *testing.T) {
	at, _ := descriptor(t, 10, 4, 10, 40)
	for _, c := range []struct {
		offset  uintptr
		bytes   int64
		refused bool
	}{{40, 80, false}, {44, 32, false}, {44, 256, true}, {0, 72, true}} {
		_, err := Decode(abi.Update, []Entry{{Base: data, Begin: data + c.offset, Size: c.bytes, Type: To, Shape: ArrayShape(at, 2)}}, device{})
		if (err != nil) != c.refused {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestTheHostCanReadTheDescriptorOfAView(t *testing.T) {
	at, size := descriptor(t, 10, 4)
	plan := decode(t, abi.EnterData, device{},
		Entry{Base: at, Begin: at, Size: size, Type: To | Always | Return}, Entry{Base: data, Begin: data + 8, Type: Return})
	bases := make([]uintptr, 2)
	kept, err := plan.Answer(bases, device{})
	if err != nil || len(plan.Items) > 0 || bases[1] != data+distance {
		t.Fatalf("got %#x, %+v and %v", bases, plan.Items, err)
	}
	if bases[0] != addressOf(kept[0]) || wordAt(bases[0]) != data+distance || wordAt(bases[0]+32) != 10 || wordAt(at) != data {
		t.Errorf("the copy of the descriptor is %v", kept[0])
	}
}

func TestAStridedSectionHasItsElements(t *testing.T) {
	e := Entry{Base: data, Begin: data + 88, Type: From | Strided, Shape: SectionShape(memory(t, 1, 2, 160, 2, 2, 12, 0, 1, 4), 3)}
	want(t, decode(t, abi.Update, device{}, e).Items, offload.Item{
		Flags: abi.From, Origin: data + 88, ElementSize: 4, Base: data,
		Dimensions: []offload.Dimension{{Length: 2, Stride: 1, Bytes: 160}, {Length: 2, Stride: 1, Bytes: 12}},
	})
	elements, err := e.Elements()
	var offsets []uintptr
	for _, element := range elements {
		offsets = append(offsets, element.Begin-data)
	}
	if want(t, offsets, 88, 100, 248, 260); err != nil {
		t.Error(err)
	}
}

func TestWhatCannotBeDecodedIsRefused(t *testing.T) {
	for reason, e := range map[string]Entry{
		"map flags 0x800000":       {Type: 1 << 23},
		"negative length":          {Begin: data, Size: -4},
		"behind a null pointer":    {Size: 4, Type: Private | To},
		"private and attached":     {Type: Private | Attach},
		"compiled by tofrom c++":   {Type: Strided},
		"stride that is not posit": {Type: Strided, Shape: SectionShape(memory(t, 0, 2, 0, 0, 1, 4), 2)},
	} {
		if _, err := Decode(abi.Update, []Entry{e}, device{}); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("got %v, want %s", err, reason)
		}
	}
}

func TestNames(t *testing.T) {
	for text, name := range map[string]string{
		";p[0:n/2];dir/a.cpp;3;9;;": "p[0:n/2]", ";s.f;a.cpp;3;9;;": "s.f", ";dir/a.F90;v%a(1:n);3;9;;": "v%a(1:n)",
		";dir/solver.mod;kappa;3;9;;": "kappa", ";a.f;unknown;1;1;;": "", ";unknown;unknown;0;0;;": "", "": "",
	} {
		if got := ParseName(text); got != name {
			t.Errorf("%s: got %q", text, got)
		}
	}
	want(t, []string{ParsePlace(";a.cpp;main;12;1;;"), ParsePlace(";unknown;unknown;0;0;;")}, "a.cpp:12", "")
}
