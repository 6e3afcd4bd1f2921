package lower

import (
	"cmp"
	"iter"
	"math"
)

// Device holds the properties of a device that affect the shape of a launch: its numbers of teams and threads.
type Device struct {
	ComputeUnits int64
	UnitThreads  int64 // how many work-items can be resident on one compute unit of a GPU
	Lockstep     int64 // how many work-items run each instruction together: the size of a warp
	MaxBuffer    int64 // the bytes of the largest allocation that the device takes
}

// Request is what decides the shape of a launch.
type Request struct {
	Device
	Teams, ThreadLimit int64 // 0 without the clause
	TeamLimit          int64 // from the environment or omp_set_num_teams; 0 for none
	MaxThreads         int64 // the largest work-group that the device allows for this kernel
	// Fenceless says that the kernel was built without a device-wide memory fence. One team's writes are then
	// guaranteed to be visible only to the teams of later waves.
	Fenceless bool
	// StackBytes is the size of a thread's stack, and the room for an array whose length only the device can tell. It
	// is 0 if the user has set none.
	StackBytes int64
	// Value returns the value of the integer capture with the given index.
	Value func(index int) int64
}

// Launch is the shape of one run of a region. A wave is one run of the kernel, and nearly always holds all the teams.
// Several waves are needed if scratch memory cannot hold all the teams at once, or if the teams must be ordered and no
// fence can do that.
type Launch struct {
	Teams, Threads, ThreadLimit int64
	WorkItems                   int64 // of a work-group
	FoldGroup                   int64 // how many teams fold their arrays together; see teamFold
	Scratch                     int64
	Offsets, Strides            []int64 // of the slots

	waveTeams int64
	lastAlone bool // the last team has a wave of its own, in which it folds what the others have published
}

// InWaves reports whether there is more than one wave.
func (l *Launch) InWaves() bool { return l.Teams > l.waveTeams || l.lastAlone }

// Waves yields the number of the first team in each wave, and the number of teams in that wave.
func (l *Launch) Waves() iter.Seq2[int64, int64] {
	return func(yield func(first, count int64) bool) {
		var count int64
		for first := int64(0); first < l.Teams; first += count {
			count = min(l.waveTeams, l.Teams-first)
			if l.lastAlone && count > 1 && first+count == l.Teams {
				count--
			}
			if !yield(first, count) {
				return
			}
		}
	}
}

const (
	maxThreads = 256
	// scratchBudget is the size of scratch memory that Plan tries to stay within, by using fewer teams.
	scratchBudget = 256 << 20
	// defaultArrayBytes is the room for an array whose length only the device can tell.
	defaultArrayBytes = 64 << 10
)

// Without OMP_STACKSIZE, the threads of a kernel with recursion share a memory budget for their stacks. Plan limits the
// number of threads so that each gets usualStack, which holds 10,000 small frames. With fewer threads, each gets up to
// largestStack. Only a program that explicitly asks for very many threads gets less, down to smallestStack.
const (
	smallestStack = 64 << 10
	usualStack    = 256 << 10
	largestStack  = 4 << 20
	stacksPerUnit = 8 << 20 // the budget for each compute unit
)

// Plan returns the shape of a launch.
func (k *Kernel) Plan(r Request) Launch {
	s := &shaper{Kernel: k, Request: r, host: estimator{kernel: k, capture: r.Value}}
	plan := Launch{Scratch: ControlBytes, Strides: make([]int64, len(k.slots))}
	for i, slot := range k.slots {
		plan.Strides[i] = strideFor(r.slotBytes(s.host.of(slot.bytes)))
		if slot.perThread {
			s.threadBytes += plan.Strides[i]
		} else {
			s.teamBytes += plan.Strides[i]
		}
		if slot.outlastsWave {
			s.publishedBytes += plan.Strides[i]
		}
	}
	plan.Threads = s.threads()
	plan.ThreadLimit, plan.WorkItems = cmp.Or(r.ThreadLimit, plan.Threads), plan.Threads
	if k.CPU {
		plan.WorkItems = 1
	}
	plan.Teams, plan.waveTeams = s.teams(plan.Threads)
	plan.FoldGroup = max(int64(math.Ceil(math.Sqrt(float64(plan.Teams)))), divideUp(plan.Teams, maxFoldGroups))
	if r.Fenceless && k.foldsTeams {
		plan.FoldGroup, plan.lastAlone = plan.Teams, plan.Teams > 1
	}
	for i, slot := range k.slots {
		if slot == k.stack && r.StackBytes == 0 {
			plan.Strides[i] = strideFor(r.defaultStack(plan.waveTeams * plan.Threads))
		}
		stretches := plan.waveTeams
		if slot.perThread {
			stretches *= plan.Threads
		} else if slot.outlastsWave {
			stretches = plan.Teams
		}
		plan.Offsets = append(plan.Offsets, plan.Scratch)
		plan.Scratch += plan.Strides[i] * stretches
	}
	return plan
}

// minInnerIterations is how long an inner loop must be to be worth a team's threads.
const minInnerIterations = 64

// Suits reports whether a launch should use this kernel. If not, it should use one that was lowered AsWritten.
func (k *Kernel) Suits(r Request) bool {
	if k.spread.splitsSimd && cmp.Or(r.Teams, r.TeamLimit) == 1 {
		return false
	}
	if !k.spread.inward {
		return true
	}
	host := estimator{kernel: k, capture: r.Value}
	for _, loop := range k.loops {
		if n, known := host.of(loop.iterations).certain(); known && !loop.teams && n >= minInnerIterations {
			return true
		}
	}
	return false
}

// NeedsLongLoop reports whether the kernel suits only those launches in which an inner loop is long.
func (k *Kernel) NeedsLongLoop() bool { return k.spread.inward }

func divideUp(x, y int64) int64 { return x/y + min(x%y, 1) }

func (r Request) budget() int64 { return min(scratchBudget, r.MaxBuffer/2) }

func (r Request) slotBytes(bytes estimate) int64 {
	// The operands of a size may come from different calls, so their greatest values may never occur together. The
	// estimate can then be far too high, and is capped here.
	bytes.high = min(bytes.high, max(bytes.low, r.budget(), r.StackBytes))
	return bytes.most(cmp.Or(r.StackBytes, defaultArrayBytes))
}

// stackBudget returns the bytes for the stacks of all the threads.
func (r Request) stackBudget() int64 {
	budget := min(scratchBudget, r.MaxBuffer/16)
	if r.StackBytes == 0 {
		return min(budget, r.ComputeUnits*stacksPerUnit)
	}
	return budget
}

func (r Request) defaultStack(threads int64) int64 {
	floor := min(max(r.budget()/2/threads, smallestStack), usualStack)
	return min(max(r.stackBudget()/threads, floor), largestStack)
}
