package session

import (
	"errors"
	"fmt"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/carried"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/handle"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/program"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// State is a Machine in the form in which a daemon hands it to its successor.
//
// It says what each task has and how far it has come, but not what it waits for. The
// successor steps every task that has started, and so the wait queues fill again.
type State struct {
	Heap       heap.State
	Programs   program.State
	Transfers  transfer.State
	Dispatcher dispatch.State[receiverState]
	Tables     []tableState // one for each device
	Tasks      tasksState
	Operations []operationState
	Graphs     handle.State[graphState]

	Killed, Lost       *carried.Error
	SavedAt, IdleSince time.Time
}

type tableState struct {
	Table      carried.Table
	Storage    []heap.LocationState // of each block
	Operations []int                // for each plan, the number of the operation that holds its items
}

type graphState struct {
	Nodes []int
	Cost  uint64
}

// receiverState says what waits for a command's end. One field at most is set.
type receiverState struct {
	Buffer, Chunk int
	Build         bool
}

// saver holds the numbers by which the parts of a State refer to one another.
type saver struct {
	heap       heap.Saver
	programs   program.Saver
	transfers  transfer.Saver
	operations carried.Numbers[Operation]
	streams    carried.Numbers[stream]
	tables     map[int]*tableSaver // by device
	runData    int                 // bytes of the operations of all executions
}

type tableSaver struct {
	plans      []*devicemem.Plan[heap.Location]
	operations []int
	blocks     carried.Numbers[heap.Block]
}

// Save returns the Machine's State between two steps, and changes nothing. It first calls saveClient, which must pass
// the chunks that the Client holds to the Saver. The State shares memory with the Machine, so it must be encoded before
// the next step.
func (m *Machine) Save(saveClient func(*transfer.Saver)) (*State, error) {
	s := &saver{tables: map[int]*tableSaver{}}
	for _, d := range m.devices {
		s.tables[d.Number] = &tableSaver{}
	}
	s.transfers.Heap = &s.heap
	s.transfers.Block = func(device int, b *heap.Block) int { return s.tables[device].blocks.Of(b) }
	saveClient(&s.transfers)

	// Each part is saved after those that refer to it.
	state := &State{Killed: carried.SaveError(m.killed), Lost: carried.SaveError(m.lost), SavedAt: m.Now(), IdleSince: m.idleSince}
	state.Tasks = s.tasks(m.Tasks)
	if s.runData > maxSavedRunData {
		return nil, fmt.Errorf("its unfinished replays of graphs would take %d bytes to hand over; the most is %d", s.runData, maxSavedRunData)
	}
	state.Graphs = handle.Save(&m.Graphs.byHandle, s.graph)
	state.Operations = carried.Map(s.operations.All, s.operation)
	state.Dispatcher = dispatch.Save(m.dispatcher, s.receiver)
	state.Tables = carried.Map(m.devices, s.table)
	state.Transfers = s.transfers.State(m.chunks)
	state.Programs = s.programs.State(m.Programs)
	state.Heap = s.heap.State(m.Heap)
	return state, nil
}

func (s *saver) graph(g *graph) graphState {
	state := graphState{Cost: g.cost}
	for i := range g.nodes {
		state.Nodes = append(state.Nodes, s.operations.Of(&g.nodes[i]))
	}
	return state
}

func (s *saver) receiver(r dispatch.Receiver) receiverState {
	chunk, _ := r.(*transfer.Chunk)
	_, build := r.(*buildJob)
	return receiverState{Buffer: s.heap.Receiver(r), Chunk: s.transfers.Chunk(chunk), Build: build}
}

func (s *saver) table(d *Device) tableState {
	t := s.tables[d.Number]
	state := tableState{Table: d.table.Save(t.plans, &t.blocks), Operations: t.operations}
	state.Storage = carried.Map(t.blocks.All, func(b *heap.Block) heap.LocationState { return s.heap.Location(b.Storage) })
	return state
}

// loader undoes a saver.
type loader struct {
	machine    *Machine
	heap       *heap.Loader
	programs   *program.Loader
	transfers  transfer.Loader
	operations carried.Numbered[Operation]
	streams    carried.Numbered[stream]
	tasks      map[uint64]*Task
	plans      map[int]carried.Numbered[devicemem.Plan[heap.Location]] // by device
	blocks     map[int]carried.Numbered[heap.Block]                    // likewise
}

// load undoes Save on a new Machine. A State that makes no sense may make it panic.
func (m *Machine) load(state *State, loadClient func(*transfer.Loader, *transfer.ChunkQueue)) {
	l := &loader{
		machine: m, heap: m.Heap.Load(&state.Heap), tasks: map[uint64]*Task{},
		plans: map[int]carried.Numbered[devicemem.Plan[heap.Location]]{}, blocks: map[int]carried.Numbered[heap.Block]{},
	}
	l.programs = m.Programs.Load(&state.Programs, func(number int) *dispatch.Device { return l.device(number).Device })
	l.operations = carried.Map(state.Operations, l.operation)
	handle.Load(&m.Graphs.byHandle, state.Graphs, l.graph)
	for i, d := range m.devices {
		l.table(d, &state.Tables[i])
	}
	l.makeTasks(&state.Tasks)
	l.transfers = transfer.Loader{
		Heap: l.heap, Pool: m.Staging, Commands: l.commands,
		Block: func(device, number int) *heap.Block { return l.blocks[device].At(number) },
	}
	m.chunks = l.transfers.Load(&state.Transfers)
	l.fillTasks(&state.Tasks)
	dispatch.Load(m.dispatcher, &state.Dispatcher, l.commands, l.receiver)
	m.dispatcher.Postpone(m.Now().Sub(state.SavedAt))
	loadClient(&l.transfers, m.chunks)

	m.killed, m.lost, m.idleSince, m.idleAfter = state.Killed.Load(), state.Lost.Load(), state.IdleSince, state.Tasks.LastID
	if m.lost != nil {
		m.closeParts()
	}
}

// device finds one of the session's devices, even if its tenant may no longer use it.
func (l *loader) device(number int) *Device {
	for _, d := range l.machine.devices {
		if d.Number == number {
			return d
		}
	}
	panic(errors.New("the state names a device that the session does not have"))
}

func (l *loader) graph(state graphState) *graph {
	l.machine.Graphs.bytes += state.Cost
	return &graph{cost: state.Cost, nodes: carried.Map(state.Nodes, func(number int) Operation { return *l.operations.At(number) })}
}

func (l *loader) table(d *Device, state *tableState) {
	items := carried.Map(state.Operations, func(number int) []devicemem.Item { return l.operations.At(number).Items })
	l.plans[d.Number], l.blocks[d.Number] = d.table.Load(&state.Table, items)
	for i, block := range l.blocks[d.Number] {
		block.Storage = l.heap.Location(state.Storage[i])
	}
}

func (l *loader) receiver(task uint64, state receiverState) dispatch.Receiver {
	switch {
	case state.Buffer != 0:
		return l.heap.Receiver(state.Buffer)
	case state.Chunk != 0:
		return l.transfers.Chunk(state.Chunk)
	case state.Build:
		return l.tasks[task].job.(*buildJob)
	}
	return nil
}
