package session

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/carried"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/program"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// This file saves and loads jobs and their operations for a handover.

// maxSavedRunData bounds the bytes of operation data in a State. Replays share their graph's data in memory, but each
// is saved with its own copy.
const maxSavedRunData = 4 * wire.MaxHeld

// jobState has one field set at most.
type jobState struct {
	Execution *executionState
	Replay    *replayState
	Alloc     *heap.AllocState
	Creation  *heap.CreationState
	Associate *associateState
	Build     *buildState
	Taskwait  *taskwaitState
}

type executionState struct {
	Operation, Plan          int
	Phase                    phase
	Memory                   *heap.RequestState
	Pointers                 []heap.LocationState
	Upload, Attach, Download int
	Move                     *transfer.MoveState
}

type replayState struct {
	Nodes   []executionState
	Begun   bool
	Current int
}

type associateState struct {
	Device    int
	Construct devicemem.Construct
	Host      devicemem.Range
	Pointer   heap.Pointer
}

type buildState struct {
	Device                    int
	Program                   uint64
	Source                    string
	Options                   []string
	Units                     []workerapi.Unit
	CheckOnly, OpaquePointers bool
}

type taskwaitState struct {
	Stream int
}

type operationState struct {
	Device    int
	Construct devicemem.Construct
	Items     []devicemem.Item
	Data      [][]byte
	Launch    *program.LaunchState
	Copy      []copyEndState // the destination and the source, or neither
	Fill      *Fill
	ImageFill *ImageFill
}

type copyEndState struct {
	OnDevice     bool
	Device       int
	Pointer      heap.Pointer
	Host, Extent uint64
	Layout       devicemem.Layout
}

func (s *saver) job(j job) (state jobState) {
	switch j := j.(type) {
	case nil:
	case *execution:
		state.Execution = new(s.execution(j))
	case *Replay:
		state.Replay = &replayState{Begun: j.begun, Current: j.current}
		for i := range j.nodes {
			state.Replay.Nodes = append(state.Replay.Nodes, s.execution(&j.nodes[i]))
		}
	case allocJob:
		state.Alloc = s.heap.Alloc(j.alloc)
	case createJob:
		state.Creation = s.heap.Creation(j.memory)
	case *associateJob:
		state.Associate = &associateState{j.device.Number, j.construct, j.host, j.pointer}
	case *buildJob:
		c := &j.command
		state.Build = &buildState{j.device.Number, c.Program, c.Source, c.Options, c.Units, c.CheckOnly, c.OpaquePointers}
	case *taskwaitJob:
		state.Taskwait = &taskwaitState{s.streams.Of(j.stream)}
	default:
		panic(fmt.Sprintf("session: a %T cannot be saved", j))
	}
	return state
}

func (l *loader) job(t *Task, state *jobState) job {
	switch {
	case state.Execution != nil:
		return new(l.execution(*state.Execution))
	case state.Replay != nil:
		return &Replay{carried.Map(state.Replay.Nodes, l.execution), state.Replay.Begun, state.Replay.Current}
	case state.Alloc != nil:
		return allocJob{l.heap.Alloc(state.Alloc)}
	case state.Creation != nil:
		return createJob{l.heap.Creation(state.Creation, &t.waiter)}
	case state.Associate != nil:
		a := state.Associate
		return &associateJob{l.device(a.Device), a.Construct, a.Host, a.Pointer}
	case state.Build != nil:
		b := state.Build
		command := workerapi.Command{
			Kind: workerapi.Build, Program: b.Program, Source: b.Source, Options: b.Options, Units: b.Units, CheckOnly: b.CheckOnly, OpaquePointers: b.OpaquePointers,
		}
		return &buildJob{l.device(b.Device), command, l.machine.Programs, t.result}
	case state.Taskwait != nil:
		return &taskwaitJob{l.streams.At(state.Taskwait.Stream)}
	}
	return nil
}

func (s *saver) execution(e *execution) executionState {
	state := executionState{
		Operation: s.operations.Of(e.Operation), Phase: e.phase, Memory: s.heap.Request(e.memory), Pointers: carried.Map(e.pointers, s.heap.Location),
		Upload: s.transfers.Flow(e.upload), Attach: s.transfers.Flow(e.attach), Download: s.transfers.Flow(e.download), Move: s.transfers.Move(e.move),
	}
	if e.plan != nil && e.phase > planning {
		t := s.tables[e.Device.Number]
		t.plans, t.operations = append(t.plans, e.plan), append(t.operations, state.Operation)
		state.Plan = len(t.plans)
	}
	for _, data := range e.Data {
		s.runData += len(data)
	}
	for i := range e.Launch.Arguments {
		s.runData += argumentCost + len(e.Launch.Arguments[i].Value)
	}
	return state
}

func (l *loader) execution(state executionState) execution {
	o, transfers := l.operations.At(state.Operation), &l.transfers
	return execution{
		Operation: o, phase: state.Phase, plan: l.plans[o.Device.Number].At(state.Plan),
		memory: l.heap.Request(state.Memory), pointers: carried.Map(state.Pointers, l.heap.Location),
		upload: transfers.Flow(state.Upload), attach: transfers.Flow(state.Attach), download: transfers.Flow(state.Download), move: transfers.Move(state.Move),
	}
}

func (s *saver) operation(o *Operation) operationState {
	state := operationState{
		Device: o.Device.Number, Construct: o.Construct, Items: o.Items, Data: o.Data, Launch: s.programs.Launch(&o.Launch), Fill: o.Fill, ImageFill: o.ImageFill,
	}
	if o.Copy != nil {
		state.Copy = carried.Map([]CopyEnd{o.Copy.Dst, o.Copy.Src}, func(end CopyEnd) copyEndState {
			saved := copyEndState{OnDevice: end.Device != nil, Pointer: end.Pointer, Host: end.Host, Extent: end.Extent, Layout: end.Layout}
			if saved.OnDevice {
				saved.Device = end.Device.Number
			}
			return saved
		})
	}
	return state
}

func (l *loader) operation(state operationState) *Operation {
	o := &Operation{
		Device: l.device(state.Device), Construct: state.Construct, Items: state.Items, Data: state.Data,
		Launch: l.programs.Launch(state.Launch), Fill: state.Fill, ImageFill: state.ImageFill,
	}
	if state.Copy != nil {
		ends := carried.Map(state.Copy, func(saved copyEndState) CopyEnd {
			end := CopyEnd{Pointer: saved.Pointer, Host: saved.Host, Extent: saved.Extent, Layout: saved.Layout}
			if saved.OnDevice {
				end.Device = l.device(saved.Device)
			}
			return end
		})
		o.Copy = &Copy{Dst: ends[0], Src: ends[1]}
	}
	return o
}
