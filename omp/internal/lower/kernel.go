package lower

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Kernel is a lowered region.
type Kernel struct {
	Name   string
	At     source.Position
	Params []Param
	Body   []*ir.Stmt
	Funcs  []*ir.Func // each before its callers
	Math   ir.Math
	CPU    bool
	// LaxAliasing says that the code may access the same memory as different types.
	LaxAliasing bool
	// OutOfLine holds the functions that a driver must not inline, lest the kernel grow beyond all bounds.
	OutOfLine map[*ir.Func]bool
	// Volatile holds the variables that a driver must keep in memory.
	Volatile map[*ir.Var]bool
	// Faults are the messages for the values of FaultWord, from 1 on.
	Faults []string
	// Functions are the symbols of the functions whose addresses the kernel needs.
	Functions []string

	records     map[string]*ir.Record
	environment *ir.Record // see passKernelVariables; nil if no function needs it

	// Plan uses the rest.
	slots    []*slot
	stack    *slot      // one of the slots; nil without recursion
	requests []*ir.Expr // the threads that each parallel region asks for; nil for no number
	league   league
	values   values
}

// Fault returns the message for a value of FaultWord other than 0. That holds the number of a message, and in its
// upper bits it may hold that of a second one, which continues the first.
func (k *Kernel) Fault(word uint32) (message string) {
	for ; word != 0; word >>= ir.MessageBits {
		message += k.Faults[min(word%(1<<ir.MessageBits)-1, uint32(len(k.Faults)-1))]
	}
	return message
}

// Record returns the layout of a struct or union that the kernel uses.
func (k *Kernel) Record(name string) *ir.Record {
	if k.environment != nil && name == k.environment.Name {
		return k.environment
	}
	return k.records[name]
}

// league is how many teams a kernel can use.
type league uint8

const (
	noTeams league = iota
	fewTeams
	manyTeams // they share a loop
	oneTeam   // they would race
)

// Param is a parameter of a kernel.
type Param struct {
	Var    *ir.Var
	Source Source
	Index  int    // of the capture or slot
	Symbol string // of a variable with static storage
}

// Source is what the host passes for a parameter.
type Source uint8

// The sources.
const (
	CaptureValue Source = iota
	CaptureAddress
	CaptureOffset // the bytes to add to the CaptureAddress before it; if that is null, the pointer's own value
	SymbolAddress
	Scratch // Launch.Scratch bytes for this launch alone, of which the first ControlBytes are zero before and after it
	SlotOffset
	SlotStride
	Heap      // HeapBytes that start as zeros and last as long as the program
	FaultWord // an int that starts as zero
	DeviceNumber
	DeviceCount
	ThreadLimit
	TeamLimit     // 0 for none
	ThreadCount   // Launch.Threads
	FunctionTable // the address of each of Kernel.Functions, as a ulong
	Output        // the buffer that printf writes to, which the builtin tf_output returns
)

// The sizes of the memory that kernels are given.
const (
	ControlBytes = 256
	HeapBytes    = 8 << 20
)
