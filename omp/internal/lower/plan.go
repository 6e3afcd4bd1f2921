package lower

import "cmp"

// Request is what decides the shape of a launch.
type Request struct {
	Teams, ThreadLimit int64 // 0 without the clause
	ComputeUnits       int64
	MaxThreads         int64 // of a work-group of this kernel
	MaxBuffer          int64 // the bytes of the largest allocation that the device takes
	// StackBytes is the size of a thread's stack, and the room for an array whose length only the device can tell. It
	// is 0 if the user has set none.
	StackBytes int64
	// Value returns an integer capture.
	Value func(index int) int64
}

// Launch is the shape of one run of a kernel.
type Launch struct {
	Teams, Threads, ThreadLimit int64
	WorkItems                   int64 // of a work-group
	Scratch                     int64
	Offsets, Strides            []int64 // of the slots
}

const (
	maxThreads = 256
	// scratchBudget is what the scratch memory is kept within by using fewer teams.
	scratchBudget = 256 << 20
	// defaultArrayBytes is the room for an array whose length only the device can tell.
	defaultArrayBytes = 64 << 10
)

// Without OMP_STACKSIZE, the threads of a kernel with recursion share a budget. The launch is shaped so that each gets
// usualStack, which holds 10,000 small frames. Fewer threads get up to largestStack. Only a program that insists on
// very many gets less, down to smallestStack.
const (
	smallestStack = 64 << 10
	usualStack    = 256 << 10
	largestStack  = 4 << 20
	stacksPerUnit = 8 << 20 // the budget for each compute unit
)

// Plan returns the shape of a launch.
func (k *Kernel) Plan(r Request) Launch {
	host := &estimator{kernel: k, capture: r.Value}
	plan := Launch{Threads: k.threads(r, host), Scratch: ControlBytes, Strides: make([]int64, len(k.slots))}
	plan.ThreadLimit, plan.WorkItems = cmp.Or(r.ThreadLimit, plan.Threads), plan.Threads
	if k.CPU {
		plan.WorkItems = 1
	}
	perTeam := func(index int) int64 {
		if k.slots[index].perThread {
			return plan.Strides[index] * plan.Threads
		}
		return plan.Strides[index]
	}

	teamBytes := int64(1)
	for i, s := range k.slots {
		plan.Strides[i] = strideFor(r.slotBytes(host.of(s.bytes)))
		teamBytes += perTeam(i)
	}
	plan.Teams = k.teams(r, plan.Threads, max(r.budget()/teamBytes, 1))
	for i, s := range k.slots {
		if s == k.stack && r.StackBytes == 0 {
			plan.Strides[i] = strideFor(r.defaultStack(plan.Teams * plan.Threads))
		}
		plan.Offsets = append(plan.Offsets, plan.Scratch)
		plan.Scratch += perTeam(i) * plan.Teams
	}
	return plan
}

func (r Request) budget() int64 { return min(scratchBudget, r.MaxBuffer/2) }

func (r Request) slotBytes(bytes estimate) int64 {
	// The operands of a size may come from different calls, and then their greatest values need never meet.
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

// affordableThreads returns how many threads the whole launch should have at most, if the program leaves that open.
func (k *Kernel) affordableThreads(r Request) int64 {
	if k.stack == nil {
		return 1 << 40
	}
	return max(r.stackBudget()/cmp.Or(r.StackBytes, usualStack), 1)
}

func (k *Kernel) threads(r Request, host *estimator) int64 {
	usual := int64(128)
	switch {
	case k.CPU:
		usual, r.MaxThreads = 8, maxThreads
	case k.stack != nil:
		usual = 32 // so that the few threads that can have a stack spread over more compute units
	}
	usual = min(usual, k.affordableThreads(r))
	threads := int64(1)
	for _, request := range k.requests {
		threads = max(threads, host.of(request).most(cmp.Or(r.ThreadLimit, usual)))
	}
	return min(threads, maxThreads, r.MaxThreads, cmp.Or(r.ThreadLimit, threads))
}

// teams returns the number of teams, of which the scratch memory can afford so many.
func (k *Kernel) teams(r Request, threads, affordable int64) int64 {
	var useful int64
	switch {
	case k.league == noTeams, k.league == oneTeam:
		return 1
	case r.Teams > 0:
		return min(r.Teams, max(affordable, r.ComputeUnits))
	case k.league == fewTeams:
		useful = r.ComputeUnits
	case k.CPU:
		useful = 8 * r.ComputeUnits // enough to even out their running times
	case threads > 1:
		useful = 16 * r.ComputeUnits // as many as a GPU keeps resident
	default:
		useful = 64 * r.ComputeUnits
	}
	return min(useful, affordable, max(k.affordableThreads(r)/threads, 1))
}
