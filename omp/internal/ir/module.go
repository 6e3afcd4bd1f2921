// Package ir is the device code of a C file: typed C with OpenMP constructs, free of the parser and of the host.
// Object files carry it, and kernels are made from it once the whole program and the device are known.
package ir

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"

	"github.com/tofrom-dev/tofrom/omp/internal/directive"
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
	Math     Math
}

// Math holds the liberties that the user allowed with floating point.
type Math struct{ Fast, Contract bool }

// Func is a function.
type Func struct {
	Symbol string
	Name   string
	At     source.Position
	Result *Type
	Params []*Var
	Body   []*Stmt
	Fault  *source.Error // why it cannot run on a device; reported only if a region calls it

	ResultPoints Space // set by lowering
}

// Variant is a declare variant directive.
type Variant struct {
	Base     string
	Symbol   string
	Selector directive.Selector
}

// Static is a static variable declared in device code. It has no counterpart on the host.
type Static struct {
	Symbol string
	Size   int64
	Bytes  []byte // its initial value; nil for zeros
}

// HostVariable is a variable with static storage that device code names by its symbol.
type HostVariable struct {
	Symbol string
	Name   string
	// Resident storage is mapped for the whole run and starts with the variable's initial value. Any other is mapped by
	// each region that uses it.
	Resident bool
	Zero     bool // it has no initializer
}

// Region is the body of a target construct.
type Region struct {
	Name     string // of its kernel
	At       source.Position
	Captures []*Capture
	Body     []*Stmt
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
}

// Section is the ELF section that holds encoded modules.
const Section = ".tofrom"

const (
	magic      = "tofromIR"
	version    = 1
	headerSize = len(magic) + 4 + 4
)

// Encode returns the module as it is stored in an object file.
func (m *Module) Encode() ([]byte, error) {
	var packed bytes.Buffer
	w, err := flate.NewWriter(&packed, flate.BestSpeed)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(gob.NewEncoder(w).Encode(m), w.Close()); err != nil {
		return nil, fmt.Errorf("encoding device code: %w", err)
	}
	image := binary.LittleEndian.AppendUint32([]byte(magic), version)
	image = binary.LittleEndian.AppendUint32(image, uint32(packed.Len())) //nolint:gosec // far below 4 GiB
	return append(image, packed.Bytes()...), nil
}

// Decode returns the modules in a section, where a linker may have put padding between them.
func Decode(section []byte) ([]*Module, error) {
	var modules []*Module
	for {
		if section = bytes.TrimLeft(section, "\x00"); len(section) == 0 {
			return modules, nil
		}
		if len(section) < headerSize || !bytes.HasPrefix(section, []byte(magic)) {
			return nil, errors.New("the program's device code is damaged")
		}
		if v := binary.LittleEndian.Uint32(section[len(magic):]); v != version {
			return nil, fmt.Errorf("device code has format %d, and this tofrom reads format %d: compile the file again", v, version)
		}
		end := min(headerSize+int(binary.LittleEndian.Uint32(section[headerSize-4:])), len(section))
		m := &Module{}
		if err := gob.NewDecoder(flate.NewReader(bytes.NewReader(section[headerSize:end]))).Decode(m); err != nil {
			return nil, fmt.Errorf("the program's device code is damaged: %w", err)
		}
		modules, section = append(modules, m), section[end:]
	}
}
