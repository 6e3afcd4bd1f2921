package transfer

import (
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// direction is the slots and the queue of the long flows that go one way.
type direction struct {
	usual, large staging.Class
	queue        workerapi.Queue
}

var (
	upward   = direction{staging.Upload, staging.LargeUpload, workerapi.Upload}
	downward = direction{staging.Download, staging.LargeDownload, workerapi.Download}
)

// chooseRoute picks the class of slots and the queue for a Flow that is starting. A long flow gets the slots and the
// queue of its direction. A small flow that belongs to a launch uses the kernel's queue, so that the whole region
// reaches the worker in one batch.
func (x *Exchange) chooseRoute(f *Flow, withKernel bool, way direction) {
	switch {
	case f.lane != 0:
		return
	case x.takesLargeChunks(f):
		f.class, f.queue = way.large, way.queue
	case f.size > wire.MaxInline:
		f.class, f.queue = way.usual, way.queue
	case withKernel:
		f.class, f.queue = staging.Small, workerapi.Compute
	default:
		f.class, f.queue = staging.Small, x.commands.QueueForBriefCopy(f.device, way.queue)
	}
	f.lane = dispatch.Lane(f.device, f.queue)
}

// takesLargeChunks reports whether a Flow should use large slots. A CPU with SVM does
// better with the usual ones, which stay in its cache between the two copies.
func (x *Exchange) takesLargeChunks(f *Flow) bool {
	if x.chunks == nil || x.chunks.passage != SharedLarge || f.size <= wire.MaxChunk {
		return false
	}
	info := x.commands.DeviceInfo(f.device)
	return info.Type != "cpu" || !info.SVM
}

// isFarEnoughAhead reports whether a long Flow already has as many chunks waiting for the client as SetReach allows. If
// so, its task is woken when the next of those chunks is filled or taken.
func (x *Exchange) isFarEnoughAhead(f *Flow) bool {
	switch {
	case f.class == staging.Upload && x.pulled:
		return x.chunks.upload.isFull(f.arriving.Len())
	case f.class == staging.Download && x.streamsOutput() && f.relay == nil:
		return x.chunks.download.isFull(x.undelivered)
	}
	return false
}

// chunkSize returns the most bytes that the Flow's next Chunk takes.
func (x *Exchange) chunkSize(f *Flow) uint64 {
	size := f.class.SlotSize()
	switch {
	case size > wire.MaxChunk:
		return staging.LargeChunkSize(f.size)
	case !x.chunks.isFitted() || f.relay != nil || f.class == staging.Small:
		return size
	case f.class == staging.Upload:
		size = x.chunks.upload.chunkSize
	default:
		size = x.chunks.download.chunkSize
	}
	if f.size-f.chunked <= size {
		return size
	}
	// A piece that was split between two chunks would not be found in the link cache.
	start := f.offset + f.chunked
	return f.grid().PieceAt(start+size).Start - start
}
