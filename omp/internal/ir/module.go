// Package ir is the device code of a source file: typed C with OpenMP constructs, free of the parser and of the host.
// Object files carry it, and kernels are made from it once the whole program and the device are known.
package ir

import (
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Module is the device code of one translation unit. Symbols with internal linkage end in "." and the module's ID.
type Module struct {
	ID       string
	Regions  []*Region
	Funcs    []*Func
	Statics  []*Static
	Globals  []*HostVariable // in the order in which the host registers their addresses
	Records  []*Record
	Variants []Variant
	// Indirect lists the functions that a pointer may lead to: those whose address device code or its data takes, and
	// those declared indirect. Another module may define them.
	Indirect []string
	Math     Math
	// LaxAliasing says that the code may read an object through a pointer to another type.
	LaxAliasing bool
}

// Math holds the liberties that the user allowed with floating point.
type Math struct{ Fast, Contract bool }

// Linkage is how a definition takes part in linking.
type Linkage uint8

// The kinds of linkage.
const (
	// External is an ordinary definition. The host has one under the same symbol, and the same visibility.
	External Linkage = iota
	// Weak is like External, but gives way to a definition that is not weak.
	Weak
	// Internal is a static function. The host has one under its Name.
	Internal
	// Inline serves the calls of its own module. The host may have no definition of it.
	Inline
	// DeviceOnly serves the calls of its own module, and the host has no definition of it.
	DeviceOnly
	// Fallback is the device library's version of a function. It serves its own module, unless the program has a
	// function of its own under that symbol.
	Fallback
)

// Func is a function.
type Func struct {
	Symbol  string // as the linker spells it, unless that is only for the module: see Module
	Name    string
	Linkage Linkage
	At      source.Position
	Result  *Type
	Params  []*Var
	Body    []*Stmt
	Fault   *source.Error // why it cannot run on a device; reported only if a region calls it

	ResultPoints Space // set by lowering
}

// Static is a static variable declared in device code. It has no counterpart on the host. Modules that define one
// under a symbol without internal linkage share it, as C++ asks for a variable of an inline function.
type Static struct {
	Symbol      string
	Size        int64
	Bytes       []byte // its initial value; nil for zeros
	Align       int64
	Relocations []Relocation
}

// Relocation is a pointer in the initial value of a variable with static storage.
type Relocation struct {
	Offset   int64  // of the pointer in the variable
	Symbol   string // of the Static, resident HostVariable or function that it points to
	Addend   int64
	Function bool
}

// HostVariable is a variable with static storage that device code names by its symbol.
type HostVariable struct {
	Symbol string
	Name   string
	// Resident storage is mapped for the whole run and starts with the variable's initial value. Any other is mapped by
	// each region that uses it.
	Resident bool
	Zero     bool // it has no initializer
	// Defined is false if another file defines the variable.
	Defined bool
	// Weak is set if the definition gives way to one that is not weak.
	Weak bool
	// Relocations are the pointers in a resident variable's initial value. The host's bytes hold host addresses there.
	Relocations []Relocation
}

// Region is the body of a target construct.
type Region struct {
	Name     string // of its kernel
	At       source.Position
	Captures []*Capture
	Body     []*Stmt
	// Startup marks a region without captures that no construct launches. It constructs the module's variables, and
	// runs once on each device, before any other region can use them.
	Startup bool
}

// Passing is how a variable of the host reaches a region.
type Passing uint8

// The ways to pass a variable.
const (
	// ByValue passes an arithmetic value.
	ByValue Passing = iota
	// ByAddress passes the device address of the variable's storage.
	ByAddress
	// ByPointee passes the device address of what the variable points to. If there is none, it keeps its value.
	ByPointee
)

// Capture is a variable declared outside its region.
type Capture struct {
	Var      *Var
	Passing  Passing
	Biased   bool // the address passed may lie some way into the storage
	ReadOnce bool // a mapped scalar that nothing can change while the region runs
	Copied   bool // the storage is a firstprivate copy for this run, to which no pointer from outside can lead
	// Within is set if the host's code passes nothing for the capture. Such captures come last.
	Within *Within
}

// Within says that a capture's value is stored behind another capture, and that the region does not change it there.
// The kernel reads it when it starts, unless the runtime knows the value and passes it as the capture's Passing says.
type Within struct {
	Holder int // the index of a capture that is passed ByPointee; the value is 0 if that is null
	Offset int64
	// Usual, unless it is 0, is a value for which it pays to build a kernel of its own, as for the stride of a
	// contiguous array.
	Usual int64
}
