package lower

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Target is what lowering must know of a device, and of a launch.
type Target struct {
	CPU      bool
	NoDouble bool
	// InexactDivision says that the device does not round the quotients and square roots of floats as C does.
	InexactDivision bool
	// AsWritten keeps each loop with the threads or the team that its directive names; see Kernel.Suits.
	AsWritten bool
}

// Kernel is a lowered region.
type Kernel struct {
	Name   string
	At     source.Position
	Params []Param
	Body   []*ir.Stmt
	Funcs  []*ir.Func // each before its callers
	Math   ir.Math
	Target
	// LaxAliasing says that the code may access the same memory as different types.
	LaxAliasing bool
	// Tiled says that a team takes tiles of a nest whose body has a loop.
	Tiled bool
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

	loops           []sharedLoop
	reducedElements []*ir.Expr // the length of each array that is reduced
	countsTeams     bool       // the program may size something by the number of teams, or do something once in each
	hidesTeams      bool       // the teams only share loops, so the program cannot tell if it gets fewer than it asks for
	countsThreads   bool
	foldsTeams      bool // the last team to end reads what the others have published
	ordersTeams     bool // other fences order what the teams do
	spread          spreading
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

// sharedLoop is a loop whose iterations the teams share, or the threads of a team, or both.
type sharedLoop struct {
	iterations     *ir.Expr
	teams, threads bool
	light          bool // its body has no loop and no call
}

// league is how many teams a kernel can use.
type league uint8

const (
	noTeams league = iota
	fewTeams
	manyTeams   // they share a loop
	teamsInTurn // they would race if they ran side by side
	oneTeam     // even in turn they would run the iterations of a loop out of order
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
	FirstTeam     // of the wave
	TeamCount     // Launch.Teams
	FoldGroup     // Launch.FoldGroup
)

// The sizes of the memory that kernels are given.
const (
	ControlBytes = 4 * (lockWords + maxFoldGroups)
	HeapBytes    = 8 << 20
)

// The first control word counts the teams that have published their reductions. The locks of critical regions follow,
// and then a count for each group of teams; see teamFold.
const (
	lockWords     = 64
	maxFoldGroups = 64
)
