// Package ir defines the intermediate form of a source file's device code: typed C with OpenMP constructs, independent
// of any parser and of the host code. Object files store this form, and kernels are built from it once the whole
// program and the device are known.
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
	// Indirect lists the functions that may be called through a pointer: those whose address is taken in device code or
	// in its static data, and those declared indirect. They may be defined in another module.
	Indirect []string
	Math     Math
	// LaxAliasing says that the code may read an object through a pointer to another type.
	LaxAliasing bool
}

// Math holds the floating-point optimizations that the user allowed: fast math, and contraction into fused operations.
type Math struct{ Fast, Contract bool }

// Linkage is how a definition takes part in linking.
type Linkage uint8

// The kinds of linkage.
const (
	// External is an ordinary definition. The host code defines the same symbol, with the same visibility.
	External Linkage = iota
	// Weak is like External, but gives way to a definition that is not weak.
	Weak
	// Internal is a static function. The host code has a static function of the same Name.
	Internal
	// Inline is an inline definition, used only for calls in its own module. The host code may not define the function.
	Inline
	// DeviceOnly is used only for calls in its own module, and the host code does not define the function.
	DeviceOnly
	// Fallback is the device library's version of a function. Calls in its module use it, unless the program defines a
	// function with the same symbol.
	Fallback
)

// Func is a function.
type Func struct {
	Symbol  string // the linker's name, or for internal linkage a name with the suffix described at Module
	Name    string
	Linkage Linkage
	At      source.Position
	Result  *Type
	Params  []*Var
	Body    []*Stmt
	Fault   *source.Error // why it cannot run on a device; reported only if a region calls it

	ResultPoints Space // set by lowering
}

// Static is a static variable declared in device code. It has no counterpart on the host. If its symbol does not have
// internal linkage, all modules that define the symbol share one variable, as C++ requires for a static variable of an
// inline function.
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

// HostVariable is a variable with static storage that exists on the host, and that device code refers to by its symbol.
type HostVariable struct {
	Symbol string
	Name   string
	// Resident is set if the variable stays mapped for the whole run of the program, starting with its initial value.
	// Otherwise each region that uses the variable maps it.
	Resident bool
	Zero     bool // it has no initializer
	// Defined is false if another file defines the variable.
	Defined bool
	// Weak is set if the definition gives way to one that is not weak.
	Weak bool
	// Relocations are the pointers in a resident variable's initial value. They must be patched on a device, because
	// the bytes copied from the host hold host addresses.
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
	// ByPointee passes a pointer variable as the device address of the data that it points to. If the data has no
	// device address, the pointer keeps its value.
	ByPointee
)

// Capture is a variable that a region uses but that is declared outside it, together with how it is passed.
type Capture struct {
	Var      *Var
	Passing  Passing
	Biased   bool // only part of the variable is mapped, so its start is passed as an address and an offset
	ReadOnce bool // a mapped scalar that nothing can change while the region runs
	Copied   bool // the storage is a firstprivate copy for this run, which no outside pointer can alias
	// Within is set if the host code passes no argument for this capture, because the value is read through another
	// capture. Such captures come last in Region.Captures.
	Within  *Within
	Members Members
}

// Within says that a capture's value is stored at Offset bytes from where another capture points, and that the region
// does not change the stored value. An example is a member of a Fortran descriptor. If the runtime knows the value, it
// passes the value as the capture's Passing says. Otherwise the kernel loads the value when it starts.
type Within struct {
	Holder int // the index of the other capture, which is ByPointee; if it is null, the value is 0
	Offset int64
	// Usual, unless it is 0, is a common value for which a specialized kernel is worth building, such as the stride of
	// a contiguous array.
	Usual int64
}
