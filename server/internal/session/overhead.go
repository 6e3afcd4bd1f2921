package session

import (
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// About what each of these takes of the daemon's memory.
const (
	predecessorCost = 24
	membershipCost  = 32 // a task's place in a stream, or among the users of an address
	copyCost        = 256
)

// maxMemberships bounds the memberships that one cancelled task hands on.
const maxMemberships = 1 << 18

// overhead counts the daemon's memory that a session takes out of all proportion to
// its requests: a few bytes can wait for thousands of tasks, or update a million
// blocks. A client cannot foresee this memory, so it is kept apart from the held
// bytes, and too much of it only refuses new work.
//
// A task that fails while it waits stays on the lists of the tasks that it waited for.
// Its cost therefore lingers until all tasks that were unfinished then have ended. To
// tell when that is, lingering costs are kept in two generations. The older is dropped
// when every task up to a mark has ended, and the mark then moves to the latest task.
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

// refund takes back all that was added since the task's overhead was so many bytes.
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

// settle takes off the cost of a task that has ended, or lets it linger. It is told the
// id of the latest task, and how many are still unfinished.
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
