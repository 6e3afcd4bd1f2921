package sharedobject

import (
	"errors"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

const wordSize = 8

// Descriptors returns the address of the descriptor of each module of format 2 in the object; see package abi.
func (o *Object) Descriptors() (addresses []uintptr) {
	note := o.note(abi.NoteOwner, abi.NoteType)
	if note == 0 {
		return nil
	}
	relative := func(at uintptr) uintptr { return at + uintptr(int32(o.number(at, 4))) }
	const size = abi.DescriptorWords * wordSize
	for at := relative(note); at < relative(note+4) && o.Bytes(at, size) != nil; at += size {
		addresses = append(addresses, at)
	}
	return addresses
}

// Descriptor is what a module's host code tells the runtime.
type Descriptor struct {
	ImageAddress uintptr
	Image        []byte // in the object's memory
	Symbols      map[string]link.HostSymbol
}

// ReadDescriptor reads the descriptor at an address in one of the scope's objects.
func (s Scope) ReadDescriptor(o *Object, address uintptr) (Descriptor, error) {
	d := Descriptor{ImageAddress: o.Pointer(address), Symbols: map[string]link.HostSymbol{}}
	d.Image = o.Bytes(d.ImageAddress, int(o.number(address+wordSize, wordSize)))
	const entrySize = abi.SymbolWords * wordSize
	table, count := o.Pointer(address+2*wordSize), o.number(address+3*wordSize, 4)
	if d.Image == nil || count > 0 && o.Bytes(table, int(count*entrySize)) == nil {
		return d, errors.New("the device code is damaged: its descriptor points outside its file")
	}
	read := func(at uintptr) {
		name, seen := o.Text(o.Pointer(at)), o.Pointer(at+wordSize)
		d.Symbols[name] = link.HostSymbol{
			Address: seen, Target: s.Definition(seen, name), Own: o.Pointer(at + 2*wordSize),
			Size: int64(o.number(at+3*wordSize, wordSize)), Align: int64(o.number(at+4*wordSize, wordSize)),
		}
	}
	for at := table; at < table+count*entrySize; at += entrySize {
		read(at)
	}
	const localSize = entrySize + wordSize
	start, end, key := o.Pointer(address+4*wordSize), o.Pointer(address+5*wordSize), o.Pointer(address+6*wordSize)
	for at := start; at < end && o.Bytes(at, localSize) != nil; at += localSize {
		if o.Pointer(at+entrySize) == key {
			read(at)
		}
	}
	return d, nil
}

// ForLinking returns one of the scope's objects as package link takes it.
func (s Scope) ForLinking(o *Object) *link.Object {
	start, end := o.Span()
	return &link.Object{Start: start, End: end, IsProgram: o == s[0], Unexported: map[string]bool{}}
}

// NoteUnexported records which of a module's definitions the object does not export. Package link needs that for the
// uses that it resolves by name and not by address.
func (o *Object) NoteUnexported(m *link.Module) {
	for _, f := range m.Funcs {
		if f.Linkage != ir.Fallback {
			m.Object.Unexported[f.Symbol] = f.Linkage != ir.DeviceOnly && o.Export(f.Symbol, "") == 0
		}
	}
	for _, g := range m.Globals {
		m.Object.Unexported[g.Symbol] = o.Export(g.Symbol, "") == 0
	}
}
