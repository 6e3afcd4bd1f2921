package transfer

import (
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/carried"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// State is a session's transfers in the form in which a daemon hands them to its successor.
// Exchanges, flows and chunks are named by their numbers; see [carried.Numbers].
type State struct {
	Exchanges []exchangeState
	Flows     []flowState
	Chunks    []chunkState
	Queue     *queueState // nil in a session of unary calls
}

type exchangeState struct {
	Task                             uint64
	InputSize, Announced, OutputSize uint64
	Input                            [][]byte
	Output                           []byte
	Reading                          []int
	Undelivered                      int
	Pulled, Closed                   bool
}

type flowState struct {
	Device             int
	Sections           []sectionState
	Size, Offset, Unit uint64
	Class              staging.Class
	Queue              workerapi.Queue
	Lane               scheduler.Lane
	Chunked, Done      uint64
	Arriving           []int
	Index, Relay       int
	Took               time.Duration
	OnlyPointers       bool
}

type sectionState struct {
	Span  spanState
	Host  uint64
	Block int // in the mapping table of the flow's device
}

type spanState struct {
	Layout     devicemem.Layout
	Allocation int
}

type chunkState struct {
	Part           devicemem.Range
	Flow, Exchange int
	Slot           uint64 // its offset in staging
	Holders        int    // of the slot
	Filled         bool
	Issued         uint64
	Commands       int
}

type queueState struct {
	Passage        Passage
	Owed, Outgoing []int
	Untaken        int // how many of the pulls for Owed have not been sent yet
}

// MoveState is a saved Move.
type MoveState struct {
	Begun               bool
	Read, Write, Device int
	Legs                [][2]spanState // the destination and the source
	Done, Scratch       uint64
	Queue               workerapi.Queue
}

// Saver saves a session's transfers. The other parts of the session first pass it the transfers that they refer to.
// Call the State method last.
type Saver struct {
	Heap *heap.Saver
	// Block returns the number of a block, which may be nil, in a device's mapping table.
	Block func(device int, b *heap.Block) int

	exchanges carried.Numbers[Exchange]
	flows     carried.Numbers[Flow]
	chunks    carried.Numbers[Chunk]
	running   map[*Flow]bool // the flows whose task has not ended
}

// Exchange returns the number of an Exchange, which may be nil.
func (s *Saver) Exchange(x *Exchange) int { return s.exchanges.Of(x) }

// Chunk returns the number of a Chunk, which may be nil.
func (s *Saver) Chunk(c *Chunk) int { return s.chunks.Of(c) }

// Flow returns the number of an unfinished task's Flow, which may be nil.
func (s *Saver) Flow(f *Flow) int {
	if s.running == nil {
		s.running = map[*Flow]bool{}
	}
	s.running[f] = true
	return s.flows.Of(f)
}

// Move saves a Move, which may be nil.
func (s *Saver) Move(m *Move) *MoveState {
	if m == nil {
		return nil
	}
	return &MoveState{
		Begun: m.begun, Read: s.Flow(m.read), Write: s.Flow(m.write), Device: m.device, Done: m.done, Scratch: m.scratch, Queue: m.queue,
		Legs: carried.Map(m.legs, func(l leg) [2]spanState { return [2]spanState{s.span(l.dst), s.span(l.src)} }),
	}
}

func (s *Saver) span(span Span) spanState {
	return spanState{span.Layout, s.Heap.Allocation(span.Allocation)}
}

func (s *Saver) queue(q *scheduler.Queue[*Chunk]) (numbers []int) {
	for i := range q.Len() {
		numbers = append(numbers, s.Chunk(*q.At(i)))
	}
	return numbers
}

// State returns all that the Saver has been passed, and the session's ChunkQueue if it has one.
func (s *Saver) State(q *ChunkQueue) (state State) {
	if q != nil {
		state.Queue = &queueState{q.passage, s.queue(&q.owed), s.queue(&q.outgoing), len(q.pulls)}
	}
	// Saving an exchange, a flow or a chunk may discover more of the other two kinds, so repeat until all are saved.
	for len(state.Exchanges)+len(state.Flows)+len(state.Chunks) < len(s.exchanges.All)+len(s.flows.All)+len(s.chunks.All) {
		for _, x := range s.exchanges.All[len(state.Exchanges):] {
			state.Exchanges = append(state.Exchanges, exchangeState{
				Task: x.commands.ID(), InputSize: x.inputSize, Announced: x.announced, OutputSize: x.outputSize, Input: x.input, Output: x.output,
				Reading: s.queue(&x.reading), Undelivered: x.undelivered, Pulled: x.pulled, Closed: x.closed,
			})
		}
		for _, f := range s.flows.All[len(state.Flows):] {
			state.Flows = append(state.Flows, s.flow(f))
		}
		for _, c := range s.chunks.All[len(state.Chunks):] {
			state.Chunks = append(state.Chunks, chunkState{
				Part: c.part, Flow: s.flows.Of(c.flow), Exchange: s.Exchange(c.exchange),
				Slot: c.lease.Offset(), Holders: c.lease.Holders(), Filled: c.filled, Issued: c.issued, Commands: c.commands,
			})
		}
	}
	return state
}

func (s *Saver) flow(f *Flow) flowState {
	// A chunk may outlive its task. It then needs only its flow's offset, and the flow's memory may be gone.
	if !s.running[f] {
		return flowState{Device: f.device, Offset: f.offset}
	}
	return flowState{
		Device: f.device, Size: f.size, Offset: f.offset, Unit: f.unit, Class: f.class, Queue: f.queue, Lane: f.lane,
		Chunked: f.chunked, Done: f.done, Arriving: s.queue(&f.arriving), Index: f.index, Relay: s.flows.Of(f.relay), Took: f.took, OnlyPointers: f.onlyPointers,
		Sections: carried.Map(f.sections, func(c section) sectionState { return sectionState{s.span(c.Span), c.host, s.Block(f.device, c.block)} }),
	}
}

// Loader undoes a Saver.
type Loader struct {
	Heap  *heap.Loader
	Pool  *staging.Pool
	Block func(device, number int) *heap.Block
	// Commands returns the Commands of a task, even if the task has ended.
	Commands func(task uint64) *dispatch.Commands

	exchanges carried.Numbered[Exchange]
	flows     carried.Numbered[Flow]
	chunks    carried.Numbered[Chunk]
}

// Load makes all that the State holds, and returns the ChunkQueue or nil.
func (l *Loader) Load(state *State) (q *ChunkQueue) {
	l.exchanges, l.flows, l.chunks = carried.Make[Exchange](len(state.Exchanges)), carried.Make[Flow](len(state.Flows)), carried.Make[Chunk](len(state.Chunks))
	if state.Queue != nil {
		q = NewChunkQueue(state.Queue.Passage, l.Pool)
		q.owed, q.outgoing = l.queue(state.Queue.Owed), l.queue(state.Queue.Outgoing)
	}
	for i, x := range state.Exchanges {
		*l.exchanges[i] = Exchange{
			pool: l.Pool, chunks: q, commands: l.Commands(x.Task), inputSize: x.InputSize, announced: x.Announced, outputSize: x.OutputSize,
			input: x.Input, output: x.Output, reading: l.queue(x.Reading), undelivered: x.Undelivered, pulled: x.Pulled, closed: x.Closed,
		}
	}
	for i, f := range state.Flows {
		*l.flows[i] = Flow{
			device: f.Device, size: f.Size, offset: f.Offset, unit: f.Unit, class: f.Class, queue: f.Queue, lane: f.Lane,
			chunked: f.Chunked, done: f.Done, arriving: l.queue(f.Arriving), index: f.Index, relay: l.Flow(f.Relay), took: f.Took, onlyPointers: f.OnlyPointers,
			sections: carried.Map(f.Sections, func(c sectionState) section { return section{l.span(c.Span), c.Host, l.Block(f.Device, c.Block)} }),
		}
	}
	for i, c := range state.Chunks {
		*l.chunks[i] = Chunk{
			part: c.Part, flow: l.Flow(c.Flow), exchange: l.Exchange(c.Exchange),
			lease: l.Pool.Reclaim(c.Slot, c.Holders), filled: c.Filled, issued: c.Issued, commands: c.Commands,
		}
	}
	if q != nil {
		for i := q.owed.Len() - state.Queue.Untaken; i < q.owed.Len(); i++ {
			q.pulls = append(q.pulls, q.Describe(*q.owed.At(i)))
		}
	}
	return q
}

func (l *Loader) queue(numbers []int) (q scheduler.Queue[*Chunk]) {
	for _, number := range numbers {
		q.Push(l.Chunk(number))
	}
	return q
}

func (l *Loader) span(span spanState) Span {
	return Span{span.Layout, l.Heap.Allocation(span.Allocation)}
}

// Exchange undoes [Saver.Exchange].
func (l *Loader) Exchange(number int) *Exchange { return l.exchanges.At(number) }

// Chunk undoes [Saver.Chunk].
func (l *Loader) Chunk(number int) *Chunk { return l.chunks.At(number) }

// Flow undoes [Saver.Flow].
func (l *Loader) Flow(number int) *Flow { return l.flows.At(number) }

// Move undoes [Saver.Move].
func (l *Loader) Move(m *MoveState) *Move {
	if m == nil {
		return nil
	}
	return &Move{
		begun: m.Begun, read: l.Flow(m.Read), write: l.Flow(m.Write), device: m.Device, done: m.Done, scratch: m.Scratch, queue: m.Queue,
		legs: carried.Map(m.Legs, func(ends [2]spanState) leg { return leg{l.span(ends[0]), l.span(ends[1])} }),
	}
}
