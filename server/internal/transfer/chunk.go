package transfer

import (
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/pace"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Chunk is a part of a Flow that has a slot of staging. Each party that may still
// touch the slot holds its lease: the queue that the Chunk is in, every unfinished
// command on it, and a client that has been asked to fill it or has yet to read it.
type Chunk struct {
	part     devicemem.Range // of the flow's packed form
	flow     *Flow
	exchange *Exchange
	lease    *staging.Lease

	filled   bool   // in an upload, the slot holds the chunk's bytes
	issued   uint64 // bytes for which commands have been issued
	commands int    // issued commands that have not completed
}

// Bytes returns the Chunk's place in staging.
func (c *Chunk) Bytes() []byte { return c.lease.Bytes(c.part.Size) }

// Grid says where the link cache cuts the Chunk into pieces.
func (c *Chunk) Grid() linkcache.Grid { return c.flow.grid() }

// Release ends the caller's hold on the Chunk.
func (c *Chunk) Release() { c.lease.Release() }

// Leased reports whether anyone still holds the Chunk's slot.
func (c *Chunk) Leased() bool { return c.lease.InUse() }

// Completed implements dispatch.Receiver.
func (c *Chunk) Completed(completion *workerapi.Completion) error {
	c.flow.took += time.Duration(completion.End - completion.Start)
	if c.commands--; c.commands == 0 {
		c.exchange.wake()
	}
	c.Release()
	return nil
}

// operation returns the id of the Chunk's task.
func (c *Chunk) operation() uint64 { return c.exchange.commands.ID() }

// output identifies the task output that this download Chunk belongs to, for pace.PushInTurn.
func (c *Chunk) output() pace.Copy {
	return pace.Copy{Operation: c.operation(), Size: c.exchange.outputSize}
}

// allIssued reports whether the worker has all the Chunk's commands.
func (c *Chunk) allIssued() bool { return c.issued == c.part.Size }

// issue gives the worker the Chunk's Write or Read commands, and reports whether all of them have been issued.
func (c *Chunk) issue(kind workerapi.Kind) bool {
	f, commands := c.flow, c.exchange.commands
	for !c.allIssued() {
		if !commands.MayEnqueue(f.lane) {
			return false
		}
		s := &f.sections[f.index]
		part := devicemem.Range{Start: f.done, Size: min(s.Packed()-f.done, c.part.Size-c.issued)}
		box := s.nextBox(part)
		part.Size = box.Packed()

		command := workerapi.Command{Kind: kind, Queue: f.queue, Buffer: s.Allocation.Buffer()}
		command.Box = workerapi.Box{Width: box.Width, Rows: box.Rows, Slices: box.Slices, Src: s.side(box), Dst: packedSide(box, c.lease.Offset()+c.issued)}
		if kind == workerapi.Write {
			command.Box.Src, command.Box.Dst = command.Box.Dst, command.Box.Src
			s.patchPointers(part, c.Bytes()[c.issued:])
		}
		commands.Enqueue(f.device, &command, c)
		c.lease.Retain()
		c.commands++

		c.issued += part.Size
		if f.done += part.Size; f.done == s.Packed() {
			f.index, f.done = f.index+1, 0
		}
	}
	return true
}
