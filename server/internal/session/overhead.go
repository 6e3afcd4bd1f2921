package session

import (
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// The approximate bytes of daemon memory for one predecessor, one membership and one copy of a plan.
const (
	predecessorCost = 24
	membershipCost  = 32 // a task's place in a stream, or among the users of an address
	copyCost        = 256
)

// maxMemberships bounds the memberships that a cancelled task may pass on to its predecessors.
const maxMemberships = 1 << 18

// overhead counts daemon memory that is out of proportion to the size of a session's requests: a request of a few bytes
// can wait for thousands of tasks, or update a million blocks. A client cannot foresee this memory, so it is counted
// apart from the held bytes, and exceeding its limit only makes the session refuse new work.
//
// A task that fails while it waits stays on the successor lists of the tasks that it waited for. Its cost therefore
// lingers until all tasks that were unfinished at that moment have ended. To tell when that is, lingering costs are
// kept in two generations. The older generation is dropped when every task with an id up to mark has ended, and mark
// then moves to the latest task.
type overhead struct {
	bytes            uint64    // of the unfinished tasks, and of those that linger
	lingering        [2]uint64 // from before the mark was set, and since
	mark             uint64    // a task's id
	unfinishedToMark int
}

func (o *overhead) check() error {
	if o.bytes <= wire.MaxHeld {
		return nil
	}
	return fault.Limit.Errorf("the dependences, copy lists and cancelled successors of the session's unfinished operations take %d bytes of %d allowed; let them end first",
		o.bytes, wire.MaxHeld)
}

func (o *overhead) add(t *Task, bytes uint64) {
	t.overhead += bytes
	o.bytes += bytes
}

// refund resets the task's overhead to an earlier value, bytes, and takes the difference off the total.
func (o *overhead) refund(t *Task, bytes uint64) {
	o.bytes -= t.overhead - bytes
	t.overhead = bytes
}

// countPredecessors adds the cost of a task that has just taken its place in the graph.
func (o *overhead) countPredecessors(t *Task, dependences int) {
	var n uint64
	for range t.node.Unfinished() {
		n++
	}
	o.add(t, n*predecessorCost)
	// If an undeferred task is cancelled, each of its predecessors takes over each of its
	// memberships. Where those would be too many, later tasks inherit its failure instead.
	memberships := n * uint64(dependences+3)
	if t.node.Undeferred = t.node.Undeferred && memberships <= maxMemberships; t.node.Undeferred {
		o.add(t, memberships*membershipCost)
	}
}

// settle subtracts the cost of a task that has ended, or moves it to the lingering costs if lingers is set. latest is
// the id of the latest task, and unfinished is the number of tasks that have not ended.
func (o *overhead) settle(t *Task, lingers bool, latest uint64, unfinished int) {
	if lingers {
		o.add(t, taskCost)
		o.lingering[1] += t.overhead
	} else {
		o.bytes -= t.overhead
	}
	if t.ID() <= o.mark {
		o.unfinishedToMark--
	}
	for o.unfinishedToMark <= 0 && o.lingering != [2]uint64{} {
		o.bytes -= o.lingering[0]
		o.lingering, o.mark, o.unfinishedToMark = [2]uint64{o.lingering[1]}, latest, unfinished
	}
}
