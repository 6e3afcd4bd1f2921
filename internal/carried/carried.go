// Package carried holds the state of the packages scheduler and devicemem in the form in
// which a daemon hands it to its successor. The types are here, and not beside that code,
// so that they are no part of the public API.
//
// They belong to the format of the handover; see package server/internal/handover before
// changing one.
package carried

import (
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Error is an error's class and text. A nil Error is no error.
type Error struct {
	Class   int32
	Message string
}

// SaveError returns the form in which err is carried.
func SaveError(err error) *Error {
	if err == nil {
		return nil
	}
	return &Error{int32(fault.ClassOf(err)), err.Error()}
}

// Load undoes SaveError.
func (e *Error) Load() error {
	if e == nil {
		return nil
	}
	return fault.FromProto(&pb.Error{Class: pb.ErrorClass(e.Class), Message: e.Message})
}

// Standing is the saved state of one tenant in a scheduler.Share.
type Standing struct {
	Tenant          string
	Virtual, Stride float64
	Pauses          [2]time.Duration
	Away            time.Duration // since it last had work
	Unused          time.Duration // the part of Away in which nobody wanted the device
	Served          bool          // it was the latest to hold the device
}

// Order is the saved state of a scheduler.Scope: the dependences among a list of tasks. It refers to each task by its
// index in Tasks.
type Order struct {
	Tasks           []Task
	Histories       []History
	Barrier, Passed Set
	Sets            []Set // the additional sets that the caller gave to Scope.Save
}

// Task is a saved scheduler.Task.
type Task struct {
	Lane               int
	State              uint8
	Undeferred, Locked bool
	Err                *Error
	Predecessors       []int // only those that have not ended
	Dependences        []Dependence
	Mutexes            []int // numbered from 1; equal numbers mean the same mutex
}

// Dependence is an item of a depend clause.
type Dependence struct {
	Kind    uint8
	Address uint64
}

// Set is a saved scheduler.Set: unfinished tasks that later tasks may have to wait for.
type Set struct {
	Members []int
	Err     *Error
}

// History is the last two groups of tasks that have named an address in a depend clause.
type History struct {
	Dependence
	Current, Previous Set
	Mutex             int // as in Task; 0 for none
}

// Table is a mapping table and its running plans. A block is named by its index in Blocks
// plus one, and 0 is no block.
type Table struct {
	Blocks []Block
	Plans  []Plan
}

// Block is host memory with storage on a device.
type Block struct {
	Start, Size, Lead uint64
	Mapped, Held      uint64
	Origin            uint8
	Listed            bool        // it is in the table, and not only in a plan
	Pointers          [][2]uint64 // the host address and the device's value of each attached pointer
}

// Plan is a construct that has begun and not ended.
type Plan struct {
	Construct                uint8
	Blocks, Created, Removed []int
	Attaches                 []Attach
	Changes                  []Change
}

// Attach is a pointer that a Plan attaches.
type Attach struct {
	Block, Target             int
	Pointer, Offset, Previous uint64
	Copied, Set, Replaced     bool
}

// Change is the counts that a block will have if a Plan succeeds.
type Change struct {
	Block                      int
	Mapped, Held               uint64
	SteppedMapped, SteppedHeld bool
}

// Numbers gives each distinct pointer a number from 1, so that saved state can refer to
// it. A nil pointer is 0. The zero Numbers is empty.
type Numbers[T any] struct {
	All     []*T // the pointer with number n is All[n-1]
	numbers map[*T]int
}

// Of returns a pointer's number. A pointer that has no number yet gets the next one, and is appended to All.
func (n *Numbers[T]) Of(pointer *T) int {
	if pointer == nil {
		return 0
	}
	number := n.numbers[pointer]
	if number == 0 {
		if n.numbers == nil {
			n.numbers = map[*T]int{}
		}
		n.All = append(n.All, pointer)
		number = len(n.All)
		n.numbers[pointer] = number
	}
	return number
}

// Numbered is the counterpart of Numbers for loading: it holds newly allocated values, and finds them by their numbers.
type Numbered[T any] []*T

// Make allocates count zero values, for the caller to fill in.
func Make[T any](count int) Numbered[T] {
	values := make(Numbered[T], count)
	for i := range values {
		values[i] = new(T)
	}
	return values
}

// At returns the value with a number, or nil for 0.
func (n Numbered[T]) At(number int) *T {
	if number == 0 {
		return nil
	}
	return n[number-1]
}

// Map applies convert to each element of list, and returns the results.
func Map[From, To any](list []From, convert func(From) To) []To {
	if len(list) == 0 {
		return nil
	}
	converted := make([]To, len(list))
	for i, element := range list {
		converted[i] = convert(element)
	}
	return converted
}
