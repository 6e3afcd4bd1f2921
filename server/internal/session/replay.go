package session

import (
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Replay is the job that runs a recorded graph, one execution after another.
type Replay struct {
	nodes   []execution
	begun   bool
	current int
}

// Replay gives a task the job of running a graph. adjust may change its operations
// for this run.
func (m *Machine) Replay(t *Task, handle uint64, adjust func(*Replay) error) error {
	g, err := m.Graphs.byHandle.Get(handle)
	if err != nil {
		return err
	}
	if m.Tasks.hold(t, uint64(len(g.nodes))*nodeCost); m.Held() > wire.MaxHeld {
		return fault.Limit.Errorf("the session's unfinished replays would hold more than %d bytes", wire.MaxHeld)
	}
	r := &Replay{nodes: make([]execution, len(g.nodes))}
	for i := range g.nodes {
		// The tenant may have lost the device since the graph was recorded.
		if _, err := m.Device(uint32(g.nodes[i].Device.Number)); err != nil {
			return err
		}
		r.nodes[i].Operation = &g.nodes[i]
	}
	if err := adjust(r); err != nil {
		return err
	}
	for i := range r.nodes {
		m.adopt(t, r.nodes[i].Operation)
	}
	t.job = r
	return nil
}

// Len returns the number of nodes.
func (r *Replay) Len() int { return len(r.nodes) }

// Edit gives the Replay a copy of one Operation, and returns that for the caller to
// change. The copy still shares its slices with the recorded graph.
func (r *Replay) Edit(index int) *Operation {
	e := &r.nodes[index]
	e.Operation = new(*e.Operation)
	return e.Operation
}

func (r *Replay) step(m *Machine, t *Task) (bool, error) {
	if !r.begun {
		if begun, err := r.begin(m, t); !begun {
			return false, err
		}
	}
	for ; r.current < len(r.nodes); r.current++ {
		e := &r.nodes[r.current]
		if over, err := e.issue(t); !over {
			return false, err
		}
		// Give back this node's memory before going on, since the next node may need the room.
		if e.memory.Holds() && r.current < len(r.nodes)-1 {
			if !t.commands.Idle() {
				return false, nil
			}
			e.memory.GiveBack()
		}
	}
	return true, nil
}

// begin claims the data of all nodes at once, because a task that waited for more data
// while it held some could deadlock.
func (r *Replay) begin(m *Machine, t *Task) (bool, error) {
	overhead := t.overhead
	for i := range r.nodes {
		e := &r.nodes[i]
		if planned, err := e.planMaps(m, t); !planned {
			r.dropPlans(i)
			m.Tasks.overhead.refund(t, overhead)
			return false, err
		}
		// All the plans were made against the table as it is now, so no plan may change the table under the others.
		if len(r.nodes) > 1 && e.plan != nil && e.plan.Changes() {
			return false, fault.Unsupported.Errorf("node %d of the graph would attach a pointer in mapped data; map its target before the replay", i)
		}
	}
	r.begun = true
	for i := range r.nodes {
		if err := r.nodes[i].begin(m, t); err != nil {
			return false, err
		}
	}
	err := m.checkSizes(t)
	return err == nil, err
}

// dropPlans forgets the plans of the first n nodes, which the next try makes again.
func (r *Replay) dropPlans(n int) {
	for i := range n {
		r.nodes[i].plan = nil
	}
}

func (r *Replay) end(m *Machine, t *Task, succeeded bool) {
	for i := range r.nodes {
		r.nodes[i].conclude(m, t, succeeded)
	}
}
