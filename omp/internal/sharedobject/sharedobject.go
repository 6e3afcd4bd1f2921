// Package sharedobject reads a program or a shared library as the dynamic loader sees it, by its 64-bit ELF segments.
// The same code serves an object in this process and one in a file that is about to be checked.
package sharedobject

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"slices"
	"sync"
)

// Object is a program or a shared library.
type Object struct {
	Name     string
	Base     uintptr // what is added to the addresses in its headers
	Segments []elf.Prog64
	// Memory returns the bytes at an address. The caller must ensure that they lie in the file-backed part of one
	// segment.
	Memory func(address uintptr, size int) []byte
	// Pointer returns the pointer at an address, as it is once the object has been relocated.
	Pointer func(address uintptr) uintptr

	readDynamic sync.Once
	dynamic     map[elf.DynTag][]uint64
	readCopies  sync.Once
	copies      map[uintptr]Symbol
}

// Span returns the lowest address of the object, and the one after the highest.
func (o *Object) Span() (start, end uintptr) {
	start = ^uintptr(0)
	for _, s := range o.Segments {
		if elf.ProgType(s.Type) == elf.PT_LOAD {
			start, end = min(start, o.Base+uintptr(s.Vaddr)), max(end, o.Base+uintptr(s.Vaddr+s.Memsz))
		}
	}
	return start, end
}

// Contains reports whether an address lies in the object.
func (o *Object) Contains(address uintptr) bool {
	start, end := o.Span()
	return start <= address && address < end
}

// SameLayout reports whether two objects have the same name, and the same segments at the same addresses.
func (o *Object) SameLayout(other *Object) bool {
	return o.Base == other.Base && o.Name == other.Name && slices.Equal(o.Segments, other.Segments)
}

// StartsAsZeros reports whether the loader fills the memory at an address with zeros, rather than from the file.
func (o *Object) StartsAsZeros(address uintptr) bool {
	return o.Contains(address) && o.bytesFrom(address) == nil
}

// bytesFrom returns what the file holds from an address to the end of its segment.
func (o *Object) bytesFrom(address uintptr) []byte {
	for _, s := range o.Segments {
		if offset := uint64(address-o.Base) - s.Vaddr; elf.ProgType(s.Type) == elf.PT_LOAD && offset < s.Filesz {
			return o.Memory(address, int(s.Filesz-offset))
		}
	}
	return nil
}

// Bytes returns the bytes at an address, or nil if the file does not hold them all.
func (o *Object) Bytes(address uintptr, size int) []byte {
	if rest := o.bytesFrom(address); size >= 0 && size <= len(rest) {
		return rest[:size:size]
	}
	return nil
}

// Text returns the string at an address, which a zero ends.
func (o *Object) Text(address uintptr) string {
	text, _, _ := bytes.Cut(o.bytesFrom(address), []byte{0})
	return string(text)
}

// number reads the little-endian unsigned integer of size bytes at an address. It returns 0 if the file does not hold
// those bytes.
func (o *Object) number(address uintptr, size int) uintptr {
	var word [8]byte
	copy(word[:], o.Bytes(address, size))
	return uintptr(binary.LittleEndian.Uint64(word[:]))
}

// note returns the address of the contents of the first note with an owner and a type, or 0.
func (o *Object) note(owner string, noteType uintptr) uintptr {
	const headerSize = 12
	for _, s := range o.Segments {
		start := o.Base + uintptr(s.Vaddr)
		if elf.ProgType(s.Type) != elf.PT_NOTE || o.Bytes(start, int(s.Filesz)) == nil {
			continue
		}
		alignment := uintptr(4)
		if s.Align == 8 {
			alignment = 8
		}
		aligned := func(address uintptr) uintptr { return (address + alignment - 1) &^ (alignment - 1) }
		for at := start; at+headerSize <= start+uintptr(s.Filesz); {
			contents := aligned(at + headerSize + o.number(at, 4))
			if o.number(at+8, 4) == noteType && o.Text(at+headerSize) == owner {
				return contents
			}
			at = aligned(contents + o.number(at+4, 4))
		}
	}
	return 0
}
