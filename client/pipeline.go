package client

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"
	"unsafe"

	"github.com/tofrom-dev/tofrom/internal/engine"
)

const (
	// pipelineDepth is the number of chunks that a device has in flight: two each in upload, kernel and download, and
	// two more to cover the gaps between these stages.
	pipelineDepth = 8
	// chunkBytes is the most data in a chunk, unless Chunk or a wide halo calls for more.
	chunkBytes = 8 << 20
	// leastChunks is the least number of chunks that a loop is normally cut into. The first upload and the last
	// download overlap with nothing, so they should be a small part of the whole.
	leastChunks = 32
	// haloFactor is how many times larger than its halos a chunk is made, if the device has enough memory.
	haloFactor = 4
)

// run is the host function of a loop. On each device it maps the data that is not
// sliced, and runs a pipeline of chunks inside that data region.
func (l *loop) run(ctx context.Context) error {
	outer := ctx
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	shared := &dealer{end: l.count, granule: l.granule, speeds: make([]float64, len(l.devices))}
	var running sync.WaitGroup
	var total, before float64
	for _, share := range l.shares {
		total += share
	}
	boundary := func(share float64) int { return int(math.Round(share/total*float64(l.count/l.granule))) * l.granule }
	for i, d := range l.devices {
		from, index := shared, i
		if l.shares != nil {
			from, index = &dealer{next: boundary(before), end: boundary(before + l.shares[i]), granule: l.granule, speeds: []float64{0}}, 0
			before += l.shares[i]
		}
		running.Go(func() {
			err := d.TargetData(ctx, func() error { return l.pipeline(ctx, d, from, index) }, l.whole...)
			if err != nil {
				cancel(err)
			}
		})
	}
	if running.Wait(); outer.Err() != nil {
		return engine.Canceled(outer)
	}
	return context.Cause(ctx)
}

// chunkFor returns the most iterations that a device takes at a time.
func (l *loop) chunkFor(d *Device) int {
	if l.chunk > 0 {
		return l.chunk
	}
	info := d.Info()
	room := info.Memory
	if info.MemoryQuota > 0 {
		room = min(room, info.MemoryQuota/uint64(len(l.devices)))
	}
	// iterations returns how many iterations fit in the given number of bytes, together with their halos.
	iterations := func(bytes uint64) int {
		return (int(min(bytes, info.MaxAllocation, math.MaxInt)) - l.haloBytes) / max(l.bytes, 1)
	}
	usual := min(iterations(min(room/(2*pipelineDepth), chunkBytes)), l.count/leastChunks)
	// Every chunk sends its halos again, so wide halos call for larger chunks. If the chunks in flight do not all fit
	// in memory, the daemon delays the later ones.
	return max(usual, min(haloFactor*l.haloBytes/max(l.bytes, 1), iterations(room)/2, l.count))
}

// pipeline keeps a device supplied with chunks from a dealer, which knows the device
// by index. Two chunks upload at a time. With only one, the link would be idle while
// the daemon's pull for the next chunk waits behind a download. With more, uploads
// that began together would also end together, and so would overlap with no kernel.
func (l *loop) pipeline(ctx context.Context, d *Device, from *dealer, index int) error {
	most := l.chunkFor(d)
	return d.conn.Taskgroup(ctx, func(ctx context.Context) error {
		var inFlight []*Event
		var sizes []int
		var began time.Time
		var uploading chan struct{}
		for done := 0; ctx.Err() == nil; {
			// Wait for the oldest chunk if the pipeline is full. A device that shares the loop with others has only one
			// chunk in flight until its speed is known.
			for len(inFlight) == pipelineDepth || len(inFlight) > 0 && (inFlight[0].Ended() || from.unmeasured(index)) {
				if err := inFlight[0].Wait(ctx); err != nil {
					return err
				}
				times := inFlight[0].Times()
				if done += sizes[0]; began.IsZero() {
					began = times.Start
				}
				from.measure(index, float64(done)/max(times.End.Sub(began).Seconds(), 1e-9))
				inFlight, sizes = inFlight[1:], sizes[1:]
			}
			start, size := from.deal(index, most, l.chunk > 0)
			if size == 0 {
				break
			}
			t, read := l.chunkTask(ctx, d, start, size), make(chan struct{})
			t.InputRead = read
			inFlight, sizes = append(inFlight, t.start()), append(sizes, size)
			if uploading != nil {
				<-uploading
			}
			uploading = read
		}
		return nil
	})
}

func (l *loop) chunkTask(ctx context.Context, d *Device, start, size int) *task {
	launch := l.launch
	launch.outer, launch.offset = append(slices.Clone(launch.outer[:len(launch.outer)-1]), size), start
	args := slices.Clone(l.args)
	for i, arg := range args {
		if m, ok := arg.(Map); ok && m.isSliced() {
			args[i] = m.cut(start, size)
		}
	}
	for _, m := range l.sliced {
		args = append(args, Also(m.cut(start, size)))
	}
	return d.targetTask(ctx, &launch, append(args, Name(l.name+" chunk")))
}

// cut returns the part of a sliced array that some iterations use. The part is mapped
// as a member of the whole array, so the kernel indexes it from the array's start.
func (m Map) cut(start, size int) Map {
	r := m.changeRare()
	row := uint64(r.width) * m.data.elementSize()
	rows := int(m.data.size / max(row, 1))
	from, to := uint64(start-min(r.halo, start))*row, uint64(start+size+min(r.halo, rows-start-size))*row
	if r.halo > rows-start-size {
		to = m.data.size
	}
	r.base, r.baseElement, r.width = m.data.pointer, m.data.element, 0
	m.data.pointer, m.data.size = unsafe.Add(m.data.pointer, from), to-from
	return m
}
