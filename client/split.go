package client

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	// pipelineDepth is the chunks that a device has at once: two in each of
	// upload, kernel and download, and two to cover the gaps.
	pipelineDepth = 8
	// chunkBytes is the most data in a chunk, unless Chunk or a wide halo calls for more.
	chunkBytes = 8 << 20
	// leastChunks keeps the first upload and the last download, which overlap
	// nothing, a small part of the whole.
	leastChunks = 32
	// haloFactor is how much larger than its halos a chunk is, if it has the room.
	haloFactor = 4
)

// Sliced marks an array that [Device.Pipeline] and [Conn.Split] cut up: iteration
// i uses the width elements from i*width, and reads those of halo iterations on
// each side. Only data that is not copied back may have a halo.
func (m Map) Sliced(width, halo int) Map {
	if width < 1 || halo < 0 || halo > 0 && m.kind.Copies(devicemem.From) {
		m.data.err = fault.Invalid.Errorf("Sliced(%d, %d) needs a width above 0, and a halo only on data that is not copied back", width, halo)
	}
	r := m.changeRare()
	r.width, r.halo = width, halo
	return m
}

// Chunk sets how many iterations go to a device at a time.
func Chunk(iterations int) Clause {
	return clauseFunc(func(t *task) clauseKind {
		if t.chunk = iterations; iterations < 1 {
			t.fail(fault.Invalid.Errorf("a chunk cannot have %d iterations", iterations))
		}
		return chunkClause
	})
}

// Shares gives each device of [Conn.Split] a fixed part of the loop, in proportion.
func Shares(shares ...float64) Clause {
	return clauseFunc(func(t *task) clauseKind {
		t.shares = append([]float64{}, shares...)
		return sharesClause
	})
}

// Pipeline runs a loop over arrays that need not fit the device. It cuts the last
// dimension of the launch and the [Map.Sliced] arrays into chunks, and overlaps
// their upload, kernel and download. Other data is mapped once.
//
// The kernel is the one that Target would take: get_global_id and array indexes
// count from the start of the whole loop. Only get_global_size and the groups
// belong to the chunk. A sliced array may end within the last group of
// [Launch.Local]. Besides Target's clauses it takes [Chunk].
func (d *Device) Pipeline(ctx context.Context, launch Launch, args ...any) error {
	return d.conn.loopTask(ctx, []*Device{d}, launch, args, chunkClause).run()
}

// Split is Pipeline over several devices at once, on any daemons. With [Shares]
// each gets a fixed part; otherwise each takes chunks by its measured speed.
// Data that is copied back must be Sliced.
func (c *Conn) Split(ctx context.Context, devices []*Device, launch Launch, args ...any) error {
	return c.loopTask(ctx, slices.Clone(devices), launch, args, chunkClause|sharesClause).run()
}

// loop is a launch that runs in chunks.
type loop struct {
	name      string
	devices   []*Device
	launch    Launch
	args      []any
	whole     []Clause // the data that is not sliced
	sliced    []Map    // those among Also's
	shares    []float64
	count     int // iterations
	granule   int // divides every chunk
	chunk     int // as given, or 0
	bytes     int // of sliced data for one iteration
	haloBytes int
}

func (c *Conn) loopTask(ctx context.Context, devices []*Device, launch Launch, args []any, allowed clauseKind) *task {
	t := c.newTask(ctx, "loop")
	t.takeAmong(targetClauses|allowed, &launch, args)
	switch {
	case t.Err != nil:
		return t
	case len(devices) == 0:
		return c.Device(len(c.devices) + 1).fallBack(t)
	case slices.Contains(devices, nil):
		return t.fail(fault.Invalid.Errorf("Split was given a nil device"))
	case t.onHost || len(devices) == 1 && devices[0].IsHost():
		return devices[0].fallBack(t)
	}
	l := &loop{name: t.Name, devices: devices, launch: launch, shares: t.shares, chunk: t.chunk, granule: 1}
	for _, d := range devices {
		if t.owns(d.conn, "a device") && d.IsHost() {
			t.fail(fault.NoDevice.Errorf("a loop cannot be split with the host"))
		}
	}
	t.Host, t.loop = l.run, l
	return t.fail(l.checkSize()).fail(l.sortData(args, t.maps))
}

// withPresentValues returns the loop with each Var as it is now.
func (l *loop) withPresentValues() *loop {
	now := *l
	now.args = slices.Clone(l.args)
	for i, arg := range now.args {
		if v, ok := arg.(Variable); ok && v.read != nil {
			value := v.read()
			now.args[i] = Var(&value)
		}
	}
	return &now
}

func (l *loop) checkSize() error {
	launch := &l.launch
	if launch.kernel == nil || launch.teams || len(launch.outer) == 0 || slices.Min(launch.outer) < 0 {
		return fault.WorkSize.Errorf("a loop in chunks needs a Launch from Kernel.Over, with sizes of 0 or more")
	}
	last := len(launch.outer) - 1
	l.count = launch.outer[last]
	if required := launch.kernel.described.GetRequiredWorkGroup(); len(required) > last {
		l.granule = int(required[last])
	} else if len(launch.inner) > last && !launch.limited {
		l.granule = max(launch.inner[last], 1)
	}
	var total float64
	for _, share := range l.shares {
		total += share
	}
	switch {
	case l.count%l.granule != 0 || l.chunk%l.granule != 0:
		return fault.WorkSize.Errorf("the local size %d must divide the %d iterations, and a chunk", l.granule, l.count)
	case l.shares != nil && (len(l.shares) != len(l.devices) || slices.Min(l.shares) < 0 || !(total > 0) || math.IsInf(total, 0)):
		return fault.Invalid.Errorf("the shares %v must be one for each of %d devices, none negative and not all 0", l.shares, len(l.devices))
	}
	return nil
}

// sortData tells the arrays that are cut from those that are mapped once.
func (l *loop) sortData(args []any, also []Map) error {
	var all []Map
	for _, arg := range args {
		if isClause(arg) {
			continue
		}
		if m, ok := arg.(Map); ok {
			all = append(all, m)
			if m.modifiers.Always = false; !m.isSliced() {
				arg = m
			}
		} else if raw, isBytes := arg.([]byte); isBytes && !l.takesPointer(len(l.args)) {
			arg = slices.Clone(raw)
		} else if memoryOf(arg).err == nil {
			all = append(all, ToFrom(arg).Implicit())
		}
		l.args = append(l.args, arg)
	}
	l.sliced = slices.DeleteFunc(slices.Clone(also), func(m Map) bool { return !m.isSliced() })
	all = append(all, also...)
	for _, m := range all {
		if err := l.addData(m, all); err != nil {
			return err
		}
	}
	return l.checkCopies(all)
}

func (l *loop) takesPointer(index int) bool {
	parameters := l.launch.kernel.described.GetParameters()
	return index < len(parameters) && parameters[index].GetSpace() != pb.AddressSpace_ADDRESS_SPACE_PRIVATE
}

// checkCopies refuses a sliced array that would not be copied as it asks: what is
// mapped whole is present for every chunk, so only its own map type counts.
func (l *loop) checkCopies(all []Map) error {
	whole := mapping{HostData: engine.HostData{Construct: devicemem.Region}}
	if err := whole.expand(slices.DeleteFunc(slices.Clone(all), func(m Map) bool { return m.isSliced() })); err != nil {
		return err
	}
	for _, m := range all {
		for _, direction := range [...]devicemem.MapType{devicemem.To, devicemem.From} {
			if !m.isSliced() || m.modifiers.Always || !m.kind.Copies(direction) {
				continue
			}
			at := m.data.layout().Range
			if slices.ContainsFunc(whole.Items, func(item devicemem.Item) bool { return item.Overlaps(at) }) &&
				!slices.ContainsFunc(whole.Items, func(item devicemem.Item) bool { return item.Contains(at) && item.Type.Copies(direction) }) {
				return fault.Invalid.Errorf("a sliced array is also mapped whole, so its chunks would not be copied %v the device; use another array, or Always", direction)
			}
		}
	}
	return nil
}

func (m *Map) isSliced() bool { return m.rare != nil && m.rare.width > 0 }

func (l *loop) addData(m Map, all []Map) error {
	switch {
	case m.data.err != nil:
		return m.data.err
	case !m.isSliced() && len(l.devices) > 1 && m.kind.Copies(devicemem.From):
		return fault.Invalid.Errorf("data that comes back from several devices must be Sliced; map the rest with To")
	case !m.isSliced():
		l.whole = append(l.whole, m)
		return nil
	}
	size := m.data.elementSize()
	// A launch that is rounded up to whole groups ends with iterations that do nothing.
	needed := max(l.count-l.granule+1, 0)
	if elements := m.data.size / max(size, 1); uint64(needed) > elements/uint64(m.rare.width) {
		return fault.Invalid.Errorf("%d iterations of width %d need more than the %d elements of a sliced array", l.count, m.rare.width, elements)
	}
	for _, other := range all {
		if m.rare.halo > 0 && other.kind.Copies(devicemem.From) && other.data.layout().Overlaps(m.data.layout().Range) {
			return fault.Invalid.Errorf("an array with a halo is also written, so chunks would read one another's results")
		}
	}
	l.bytes += m.rare.width * int(size)
	l.haloBytes += 2 * min(m.rare.halo, l.count) * m.rare.width * int(size)
	return nil
}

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
	// iterations returns how many fit in so many bytes beside their halos.
	iterations := func(bytes uint64) int {
		return (int(min(bytes, info.MaxAllocation, math.MaxInt)) - l.haloBytes) / max(l.bytes, 1)
	}
	usual := min(iterations(min(room/(2*pipelineDepth), chunkBytes)), l.count/leastChunks)
	// Every chunk sends its halos again, so wide ones call for larger chunks. The
	// daemon holds back those that do not fit at once.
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
			// Until its speed is known, a device that shares the loop gets one chunk.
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

// cut returns the part of a sliced array that some iterations use. As a member of
// the whole array it keeps its indexes.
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
