// Package tgt turns the map entries that Clang 22 and Flang 22 pass to libomptarget's __tgt_* functions into the items
// and parameters of package offload. It reads the host's memory, but transfers no data to or from a device.
package tgt

import (
	"encoding/binary"
	"path"
	"strings"
	"unsafe"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// Type is the map type of an entry. It holds the flags, and in its highest 16 bits the index of the parent entry plus
// one.
type Type uint64

// The flags, as LLVM numbers them.
const (
	To      Type = 0x1
	From    Type = 0x2
	Always  Type = 0x4
	Delete  Type = 0x8
	Pointee Type = 0x10 // Base is the address of a pointer to the data, which is to be attached
	// Argument marks the entries that are a kernel's arguments, in their order.
	Argument Type = 0x20
	// Return asks for the device's counterpart of Base: it is use_device_ptr or use_device_addr.
	Return  Type = 0x40
	Private Type = 0x80
	// Literal says that Base is a value rather than an address. With Pointee, Base is instead the address of a capture
	// in a lambda.
	Literal  Type = 0x100
	Implicit Type = 0x200
	Close    Type = 0x400
	Present  Type = 0x1000
	Hold     Type = 0x2000
	// Attach maps nothing. Base is the address of a pointer that leads to Begin.
	Attach Type = 0x4000
	// Strided says that the entry is a section of target update that may have gaps. It needs a Shape.
	Strided Type = 0x100000000000

	parentShift = 48
	known       = To | From | Always | Delete | Pointee | Argument | Return | Private | Literal | Implicit | Close | Present | Hold | Attach | Strided
)

// MemberOf returns the bits that make an entry a member of the entry with the given index.
func MemberOf(index int) Type { return Type(index+1) << parentShift }

// parent returns the index of the entry that this is a member of, or -1.
func (t Type) parent() int { return int(t>>parentShift) - 1 }

func (t Type) has(flags Type) bool { return t&flags == flags }

func (t Type) flags() (flags abi.Flags) {
	for _, pair := range [...]struct {
		theirs Type
		ours   abi.Flags
	}{{To, abi.To}, {From, abi.From}, {Always, abi.Always}, {Delete, abi.Delete}, {Implicit, abi.Implicit}, {Present, abi.Present}, {Hold, abi.Hold}} {
		if t.has(pair.theirs) {
			flags |= pair.ours
		}
	}
	return flags
}

// Entry is one of the things that a construct maps or passes.
type Entry struct {
	Base, Begin uintptr
	Size        int64
	Type        Type
	Name        string // the text of the list item; it may be empty
	Shape       *Shape // nil except for some array sections
	RecordSize  int64  // the size of the struct at Base, if the host code has told it
	// Components are the entries that the entry's user-defined mapper has produced to replace it. They are nil if it
	// has no mapper.
	Components []Entry
}

// Parent returns the index of the entry that this one is a member of, or -1.
func (e *Entry) Parent() int { return e.Type.parent() }

// IsValue reports whether the entry only passes a value, and so needs no name.
func (e *Entry) IsValue() bool { return e.Type&(Literal|Pointee) == Literal }

// NeedsMapper reports whether the entry's mapper, if it has one, must be run to fill in Components.
func (e *Entry) NeedsMapper() bool {
	return (e.Size > 0 || e.Type.has(Strided)) && e.Begin >= lowestAddress && e.Type&(Literal|Private|Attach) == 0
}

func (e *Entry) holds(address uintptr, size int64) bool {
	return address >= e.Begin && address+uintptr(size) <= e.Begin+uintptr(e.Size)
}

// unknown is what the compilers write in a name or a location for a field that they do not know.
const unknown = "unknown"

// split takes apart ";first;second;line;column;;".
func split(text string) (first, second, line string) {
	text, _ = strings.CutPrefix(text, ";")
	first, text, _ = strings.Cut(text, ";")
	second, text, _ = strings.Cut(text, ";")
	line, _, _ = strings.Cut(text, ";")
	return first, second, line
}

// ParseName returns the list item from the name string of an entry, or "". Clang writes ";item;file;line;column;;", and
// Flang writes ";file;item;line;column;;".
func ParseName(text string) string {
	item, file, _ := split(text)
	if isFlangs(text) {
		item = file
	}
	if item == unknown {
		return ""
	}
	return item
}

func isFlangs(name string) bool {
	first, second, _ := split(name)
	file := strings.ToLower(path.Ext(first)) // a variable from another file's module is said to lie in the module file
	return path.Ext(second) == "" && (strings.HasPrefix(file, ".f") || file == ".mod")
}

// DropIfAbsent makes the entry empty if it is an absent optional argument of Fortran. That is so if its base is null
// and name, its unparsed name string, has Flang's form.
func (e *Entry) DropIfAbsent(name string) {
	if e.Base == 0 && e.Type&(Literal|Pointee) == 0 && isFlangs(name) {
		e.Begin, e.Size, e.Shape = 0, 0, nil
	}
}

// ParsePlace returns "file:line" from the text of an ident_t, or "" if the text has no file.
func ParsePlace(text string) string {
	file, _, line := split(text)
	if file == "" || file == unknown {
		return ""
	}
	return file + ":" + line
}

const (
	wordSize = 8
	// lowestAddress is the lowest valid address. Anything below it is null, or null plus an offset.
	lowestAddress = 4096
)

// bytesAt returns the size bytes of host memory at address. The address may be that of a private copy in Go's heap,
// which a Plan keeps alive. Go's pointer checks cannot know that, so they are turned off.
//
//go:nocheckptr
func bytesAt(address uintptr, size int64) []byte {
	return unsafe.Slice((*byte)(unsafe.Add(nil, address)), size)
}

func wordAt(address uintptr) uintptr {
	return uintptr(binary.LittleEndian.Uint64(bytesAt(address, wordSize)))
}

func setWord(address, value uintptr) {
	binary.LittleEndian.PutUint64(bytesAt(address, wordSize), uint64(value))
}

func addressOf(bytes []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(bytes))) }
