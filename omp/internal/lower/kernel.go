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
	// AsWritten turns off the loop changes that suit only some launches, such as moving the threads to an inner loop.
	// See Kernel.Suits.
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
	// Tiled says that the teams divide a loop nest into tiles; see runAcrossLeague.
	Tiled bool
	// OutOfLine holds the functions that a driver must not inline, because the kernel would grow too large.
	OutOfLine map[*ir.Func]bool
	// Volatile holds the variables that a driver must keep in memory.
	Volatile map[*ir.Var]bool
	// Faults are the messages for the values of FaultWord, from 1 on.
	Faults []string
	// Functions are the symbols of the functions whose addresses the kernel needs.
	Functions []string

	records     map[string]*ir.Record
	environment *ir.Record // see passKernelVariables; nil if no function needs it

	// The remaining fields are the input of Plan.
	slots []*slot
	stack *slot // one of the slots; nil without recursion
	// requests holds the number of threads that each parallel region asks for, or nil if it gives no number.
	requests []*ir.Expr
	league   league
	values   values

	loops           []sharedLoop
	reducedElements []*ir.Expr // the length of each array that is reduced
	countsTeams     bool       // the program may size something by the number of teams, or do something once in each
	hidesTeams      bool       // the teams only share loops, so the program cannot tell if it gets fewer than it asks for
	countsThreads   bool
	foldsTeams      bool // the last team to end reads what the others have published
	ordersTeams     bool // the code uses fences for something other than the teams' reductions
	spread          spreading
}

// Fault returns the message for a nonzero value of FaultWord. The low ir.MessageBits bits hold the number of a message.
// The upper bits may hold the number of a second message, which is appended to the first.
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

// league says how many teams a kernel can use, and whether they may run at the same time.
type league uint8

const (
	// noTeams means that the region has no teams construct. With fewTeams it has one, but the teams share no loop.
	noTeams league = iota
	fewTeams
	manyTeams   // the teams share a loop
	teamsInTurn // the teams would race if they ran at the same time, so they run one after another
	oneTeam     // even one after another, several teams would run a loop's iterations out of order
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
	// CaptureOffset is the number of bytes to add to the preceding CaptureAddress. If that address is null, it is the
	// untranslated value of the pointer instead.
	CaptureOffset
	SymbolAddress
	// Scratch is Launch.Scratch bytes of memory for this launch alone. Its first ControlBytes are zero before and after
	// the launch.
	Scratch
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
	FirstTeam     // the number of the first team in the current wave
	TeamCount     // Launch.Teams
	FoldGroup     // Launch.FoldGroup
)

// The sizes of the memory that kernels are given.
const (
	ControlBytes = 4 * (lockWords + maxFoldGroups)
	HeapBytes    = 8 << 20
)

// The control words are ints at the start of scratch memory. Word 0 counts the teams that have published their
// reductions. The words below lockWords are the locks of critical regions. After them comes one counter for each group
// of teams; see teamFold.
const (
	lockWords     = 64
	maxFoldGroups = 64
)
