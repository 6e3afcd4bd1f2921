package session

import (
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// About what each takes of the daemon's memory.
const (
	predecessorCost = 24
	placeCost       = 32
	copyCost        = 256
)

const maxPlaces = 1 << 18

// overhead is the daemon's memory that a session takes out of all proportion to
// its requests: a few bytes can wait for thousands of tasks, or update a million
// blocks. A client cannot foresee it, so it is kept apart from held, and too
// much of it only refuses new work.
//
// A task that fails while it waits stays on the lists of those that it waited
// for. Its cost therefore lingers until all that were unfinished then have ended.
type overhead struct {
	bytes     uint64    // of unfinished tasks, and those that linger
	lingering [2]uint64 // from before the mark, and since
	mark      uint64    // the latest task when it was set
	elders    int       // unfinished tasks up to the mark
}

func (o *overhead) check() error {
	if o.bytes <= wire.MaxHeld {
		return nil
	}
	return fault.Limit.Errorf("the dependences, copy lists and cancelled successors of the session's unfinished operations take %d bytes of %d allowed; let them end first",
		o.bytes, wire.MaxHeld)
}

func (t *task) addOverhead(bytes uint64) {
	t.overhead += bytes
	t.session.overhead.bytes += bytes
}

// countPredecessors is for a task that has just taken its place in the graph.
func (t *task) countPredecessors(dependences int) {
	var n uint64
	for range t.node.Unfinished() {
		n++
	}
	t.addOverhead(n * predecessorCost)
	// An undeferred task that is cancelled hands each of its places to each
	// predecessor. Where those are too many, later tasks inherit its failure instead.
	places := n * uint64(dependences+2)
	if t.node.Undeferred = t.node.Undeferred && places <= maxPlaces; t.node.Undeferred {
		t.addOverhead(places * placeCost)
	}
}

// settleOverhead is for a task that has ended, and no longer counts as unfinished.
func (t *task) settleOverhead(cutShort bool) {
	s := t.session
	o := &s.overhead
	if cutShort {
		t.addOverhead(taskCost)
		o.lingering[1] += t.overhead
	} else {
		o.bytes -= t.overhead
	}
	if t.result.GetId() <= o.mark {
		o.elders--
	}
	for o.elders <= 0 && o.lingering != [2]uint64{} {
		o.bytes -= o.lingering[0]
		o.lingering, o.mark, o.elders = [2]uint64{o.lingering[1]}, s.lastEvent, s.unfinished
	}
}
