package program

import (
	"github.com/tofrom-dev/tofrom/internal/carried"
	"github.com/tofrom-dev/tofrom/internal/worksize"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/handle"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// State is a Table in the form in which a daemon hands it to its successor. A program is
// named by its number; see [carried.Numbers].
type State struct {
	Programs []programState
	Handles  handle.State[int]
}

type programState struct {
	ID              uint64
	Device, Holders int
	Kernels         []kernelState
	OpaquePointers  bool
}

type kernelState struct {
	Signature workerapi.Kernel
	Index     int
	Kind      uint64
}

// LaunchState is a saved Launch.
type LaunchState struct {
	Program   int
	Kernel    string
	Range     worksize.Range
	Arguments []Argument
}

// Saver saves a Table. Pass it every Launch before calling State, since a Launch may hold the only reference to its
// program.
type Saver struct {
	programs carried.Numbers[Program]
}

// Launch saves a Launch. One without a kernel becomes nil.
func (s *Saver) Launch(l *Launch) *LaunchState {
	if l.Kernel == nil {
		return nil
	}
	return &LaunchState{s.programs.Of(l.Kernel.Program), l.Kernel.Name, l.Range, l.Arguments}
}

// State returns the Table, with the programs of the launches that the Saver has been passed.
func (s *Saver) State(t *Table) State {
	handles := handle.Save(&t.byHandle, s.programs.Of)
	return State{Handles: handles, Programs: carried.Map(s.programs.All, func(p *Program) programState {
		state := programState{ID: p.id, Device: p.device.Number, Holders: p.holders, OpaquePointers: p.opaquePointers}
		for _, k := range p.kernels {
			state.Kernels = append(state.Kernels, kernelState{k.Kernel, k.index, k.kind})
		}
		return state
	})}
}

// Loader undoes a Saver.
type Loader struct {
	programs carried.Numbered[Program]
}

// Load fills an empty Table. device finds one of the session's devices by its number.
func (t *Table) Load(state *State, device func(number int) *dispatch.Device) *Loader {
	l := &Loader{carried.Map(state.Programs, func(from programState) *Program {
		p := &Program{table: t, id: from.ID, device: device(from.Device), kernels: map[string]*Kernel{}, holders: from.Holders, opaquePointers: from.OpaquePointers}
		for _, k := range from.Kernels {
			p.kernels[k.Signature.Name] = &Kernel{Kernel: k.Signature, Program: p, index: k.Index, kind: k.Kind}
		}
		t.programs++
		t.kernels += len(p.kernels)
		return p
	})}
	handle.Load(&t.byHandle, state.Handles, l.programs.At)
	return l
}

// Launch undoes [Saver.Launch].
func (l *Loader) Launch(state *LaunchState) Launch {
	if state == nil {
		return Launch{}
	}
	return Launch{l.programs.At(state.Program).kernels[state.Kernel], state.Range, state.Arguments}
}
