package tgt

import (
	"cmp"
	"fmt"
	"runtime"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// Device is what decoding asks of a device.
type Device interface {
	// Present reports whether a host address is mapped.
	Present(host uintptr) bool
	// IsNamed reports whether the host address is that of a variable with static storage that device code refers to.
	IsNamed(host uintptr) bool
	// View translates the host address base to a device address, using the mapped block that matches the address near.
	// base itself may lie outside that block.
	View(base, near uintptr) (uintptr, error)
}

// Plan is a decoded construct.
type Plan struct {
	Items      []offload.Item
	Parameters []offload.Parameter

	views  []view
	copies [][]byte // the memory behind the private items
}

// KeepAlive must be called once the construct has run, since its items hold the addresses of the plan's memory.
func (p *Plan) KeepAlive() { runtime.KeepAlive(p.copies) }

type decoder struct {
	Plan
	operation abi.Operation
	device    Device
	entries   []Entry
	private   map[int]uintptr // the address of each private entry's copy, by the entry's index
	roles     map[int]role    // by the entry's index; see components.go
}

// Decode turns the entries of a construct into a Plan. A target data construct is decoded twice, as an EnterData and as
// an ExitData.
func Decode(operation abi.Operation, entries []Entry, device Device) (*Plan, error) {
	d := &decoder{operation: operation, device: device, entries: entries}
	d.Items = make([]offload.Item, 0, len(entries))
	for i := range entries {
		if err := d.check(&entries[i]); err != nil {
			return nil, err
		}
		if err := d.checkGaps(&entries[i], cmp.Or(entries[i].Name, "a section")); err != nil {
			return nil, err
		}
		d.copyIfPrivate(i)
		d.correctComponents(i)
	}
	for i := 0; i < len(entries); {
		count, err := d.decodeFrom(i)
		if err != nil {
			return nil, err
		}
		i += count
	}
	return &d.Plan, nil
}

func (d *decoder) enters() bool { return d.operation == abi.Target || d.operation == abi.EnterData }

func (d *decoder) check(e *Entry) error {
	const flagBits = 1<<parentShift - 1
	switch strange := e.Type & flagBits &^ known; {
	case strange != 0:
		return fmt.Errorf("%s has the map flags %#x, which LLVM 22 does not use", e.name(), uint64(strange))
	case e.Type.has(Private | Attach):
		return fmt.Errorf("%s is both private and attached, which LLVM 22 does not ask for", e.name())
	case e.Size < 0 && !e.Type.has(Literal):
		return fmt.Errorf("%s has a negative length", e.name())
	case e.Type.has(Private|To) && e.Size > 0 && e.Begin < lowestAddress:
		return fmt.Errorf("%s lies behind a null pointer", e.name())
	}
	return nil
}

func (e *Entry) name() string { return cmp.Or(e.Name, offload.Unnamed) }

// decodeFrom decodes entry i and the following entries that belong with it, and returns how many it has consumed.
func (d *decoder) decodeFrom(i int) (count int, err error) {
	e := &d.entries[i]
	if d.roles[i] == dropped {
		return 1, nil
	}
	if err := d.checkUpdate(i); err != nil {
		return 0, err
	}
	if array, found := wholeArray(d.entries, i); found {
		d.addWholeArray(i, array)
		return array.count, nil
	}
	if array, found := arrayAt(d.entries[i:]); found {
		if d.roles[i] == loose {
			d.addLoose(array)
			return array.count, nil
		}
		d.addDescriptor(array)
		d.pass(e, len(d.Items)-1, e.Base)
		d.addElements(array, array.address).Container = d.roles[i] == container
		return array.count, nil
	}
	switch {
	case e.Type.has(Literal | Pointee):
		d.addLambdaCapture(e)
	case e.Type.has(Literal):
		d.pass(e, offload.NoItem, e.Base)
	case e.Type.has(Private):
		d.pass(e, d.addPrivate(e.name(), d.private[i], e.Size, e.Type.has(To)), d.private[i]+e.Base-e.Begin)
	case e.Type.has(Attach):
		d.addAttachment(e)
	case e.Type.has(Strided):
		err = d.addSection(e)
	case e.Type.has(Return) && d.addView(i):
	default:
		d.addPlain(i)
	}
	return 1, err
}

// checkUpdate refuses a target update if the entries from i on describe a Fortran array section that checkRectangle
// rejects.
func (d *decoder) checkUpdate(i int) error {
	if d.operation != abi.Update {
		return nil
	}
	if array, found := arrayAt(d.entries[i:]); found {
		return checkRectangle(array.elements, array.name(), array.address)
	}
	if e := &d.entries[i]; e.Shape != nil && e.Shape.descriptor != nil && e.Type.parent() < 0 {
		return checkRectangle(e, e.name(), addressOf(e.Shape.descriptor))
	}
	return nil
}

// pass adds a kernel parameter with the value word for e, if e is an argument of a target region. item is the index of
// the item that word points into, or offload.NoItem.
func (d *decoder) pass(e *Entry, item int, word uintptr) {
	if e.Type.has(Argument) && d.operation == abi.Target {
		d.Parameters = append(d.Parameters, offload.Parameter{Word: word, Item: item})
	}
}

func (d *decoder) add(it offload.Item) (index int) {
	d.Items = append(d.Items, it)
	return len(d.Items) - 1
}

// item returns the item that e maps, without regard to any other entry.
func (d *decoder) item(e *Entry) offload.Item {
	it := offload.Item{Name: e.name(), Flags: e.Type.flags(), Origin: e.Begin, ElementSize: e.Size, Base: e.Base}
	if e.Type.has(Pointee) {
		it.Base = e.Begin
		// At the end of target data, Base must not be dereferenced: Plan.Answer may have replaced it by a device
		// address.
		if d.enters() && e.Base >= lowestAddress {
			it.Pointer, it.Base = e.Base, wordAt(e.Base)
		}
	}
	if e.Size == 0 && e.Begin < lowestAddress {
		it.Flags &^= abi.Present
	}
	if d.operation == abi.ExitData && !e.Type.has(From) {
		it.Flags &^= abi.Always
	}
	if it.Flags&(abi.To|abi.From) == abi.To|abi.From { // LLVM does not say which variables are constant
		it.Flags |= abi.MaybeReadOnly
	}
	return it
}

func (d *decoder) addPlain(i int) {
	e := d.entries[i]
	if e.Type.has(Pointee) && d.enters() {
		e.Base = d.pointerOf(&e)
	}
	it := d.item(&e)
	switch members, implicit := d.membersOf(i); {
	case members > 0 && !e.Type.has(Pointee):
		it = asParent(it, implicit)
	case e.Shape != nil && e.Shape.descriptor != nil && e.Type.parent() < 0 && e.Size > 0 && len(e.Components) == 0:
		followShape(&it, &e, addressOf(e.Shape.descriptor))
	default:
		followShape(&it, &e, 0)
	}
	if d.operation == abi.Target {
		it.RecordSize = e.RecordSize
		it.SpansMembers = it.Record != 0 && it.Flags&(abi.To|abi.From) == 0 && e.Name == "" && len(e.Components) == 0
	}
	first := len(d.Items)
	d.addMapped(&e, it)
	d.pass(&e, first, it.Base)
}

// membersOf counts the entries that are members of the entry parent, which they follow directly. It also reports
// whether all of them are implicit.
func (d *decoder) membersOf(parent int) (count int, implicit bool) {
	implicit = true
	for i := parent + 1; i < len(d.entries) && d.entries[i].Type.parent() == parent; i++ {
		count, implicit = count+1, implicit && d.entries[i].Type.has(Implicit)
	}
	return count, implicit
}

// asParent adjusts the item of a struct's combined entry, which spans from the first mapped member to the last.
func asParent(it offload.Item, implicit bool) offload.Item {
	if implicit {
		it.Flags |= abi.Implicit
	}
	if it.Base >= lowestAddress && it.Base <= it.Origin && it.ElementSize > 0 {
		it.Record = it.Base
	}
	return it
}

// pointerOf returns the address of the pointer through which the Pointee entry e is reached. That is normally e.Base.
// For a member that is a reference, Clang passes the address of the whole object instead. pointerOf then searches the
// object for the word whose value is closest to e.Begin without exceeding it.
func (d *decoder) pointerOf(e *Entry) uintptr {
	index := e.Type.parent()
	if index < 0 || index >= len(d.entries) {
		return e.Base
	}
	parent := &d.entries[index]
	if e.Base != parent.Base || e.Base < lowestAddress || parent.Begin < lowestAddress || wordAt(e.Base) == e.Begin {
		return e.Base
	}
	best, distance := e.Base, ^uintptr(0)
	for at := (parent.Begin + wordSize - 1) &^ (wordSize - 1); parent.holds(at, wordSize); at += wordSize {
		if value := wordAt(at); value <= e.Begin && e.Begin-value < distance {
			best, distance = at, e.Begin-value
		}
	}
	return best
}

// addAttachment handles an Attach entry. It records the pointer in the item for the data that the pointer leads to,
// which Clang lists earlier. If there is no such item, or each already has a pointer, it adds an empty item.
func (d *decoder) addAttachment(e *Entry) {
	if !d.enters() {
		return
	}
	attached := offload.Item{Name: e.name(), Origin: e.Begin, Base: e.Begin}
	for i := len(d.Items) - 1; i >= 0; i-- {
		it := &d.Items[i]
		if it.Origin != e.Begin {
			continue
		}
		if attached.Base = it.Base; it.Pointer == 0 {
			it.Pointer, it.Reattach = e.Base, e.Type.has(Always)
			return
		}
	}
	attached.Pointer, attached.Reattach = e.Base, e.Type.has(Always)
	if attached.Flags = d.holdOf(e.Begin); e.Begin >= lowestAddress {
		d.add(attached)
	}
}

// holdOf returns abi.Hold if the item that contains address has that flag, and otherwise 0. A second item for the same
// memory needs the same flag, so that it increments the same reference count.
func (d *decoder) holdOf(address uintptr) abi.Flags {
	for _, it := range d.Items {
		if address-it.Origin < uintptr(it.ElementSize) {
			return it.Flags & abi.Hold
		}
	}
	return 0
}
