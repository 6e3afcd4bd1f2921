package client

import (
	"context"
	"math"
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Sliced marks an array that [Device.Pipeline] and [Conn.Split] cut into chunks. Iteration i uses the width elements
// that begin at index i*width. It may also read the elements of the halo iterations before it and of the halo
// iterations after it. Only data that is not copied back may have a halo.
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

// Shares gives each device of [Conn.Split] a fixed part of the loop, in proportion to its share. There must be one
// share for each device.
func Shares(shares ...float64) Clause {
	return clauseFunc(func(t *task) clauseKind {
		t.shares = append([]float64{}, shares...)
		return sharesClause
	})
}

// Pipeline runs a loop over arrays that need not fit the device. It cuts the last dimension of the launch and the
// [Map.Sliced] arrays into chunks, and overlaps their upload, kernel and download. Other data is mapped once.
//
// The kernel is the one that Target would take: get_global_id and array indexes count from the start of the whole loop.
// Only get_global_size and the numbering of work-groups are relative to the chunk. If the launch is rounded up to whole
// groups of [Launch.Local], a sliced array may end within the last group. Besides Target's clauses, Pipeline takes
// [Chunk].
func (d *Device) Pipeline(ctx context.Context, launch Launch, args ...any) error {
	return d.conn.loopTask(ctx, []*Device{d}, launch, args, chunkClause).run()
}

// Split is [Device.Pipeline] over several devices at once, on any daemons. With [Shares], each device gets a fixed part
// of the loop. Otherwise the devices take chunks in proportion to their measured speeds. Data that is copied back must
// be marked with [Map.Sliced].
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
	sliced    []Map    // the sliced arrays that were given with Also
	shares    []float64
	count     int // iterations
	granule   int // divides the size of every chunk
	chunk     int // from the Chunk clause, or 0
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

// withCurrentValues returns a copy of the loop in which each Var argument is fixed at its current value.
func (l *loop) withCurrentValues() *loop {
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

// sortData separates the arrays that are cut into chunks from those that are mapped once.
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

// checkCopies refuses a sliced array that would not be copied in the directions that its Map asks for. If the same
// memory is also mapped whole, every chunk finds its part present and copies nothing, so only the map type of the whole
// mapping has an effect.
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
