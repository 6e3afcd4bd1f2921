package client_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

var programs = flag.Uint64("programs", 4, "how many random programs to run on each driver")

// array is a slice, with what a run of one task at a time would have made of it.
type array struct {
	data     []int32
	onHost   []int32
	onDevice [2][]int32
	counts   [2]int
}

// section is a part of an array, from low up to high.
type section struct {
	*array
	low, high int
}

func (s section) of(x []int32) []int32 { return x[s.low:s.high] }

// seenBy returns the copy that a region on a device works on.
func (s section) seenBy(device int) []int32 {
	if s.counts[device] > 0 {
		return s.of(s.onDevice[device])
	}
	return s.of(s.onHost)
}

// randomProgram submits tasks, and does each to its model at once.
type randomProgram struct {
	*rig
	random  *rand.Rand
	devices [2]*client.Device
	arrays  []*array
	stream  *client.Stream
}

// kernelItems keeps kernels short, however much data they map.
const kernelItems = 8

func newRandomProgram(r *rig, seed uint64) *randomProgram {
	p := &randomProgram{rig: r, random: rand.New(rand.NewPCG(seed, 4)), stream: r.conn.NewStream(), devices: [2]*client.Device{r.dev, r.conn.Device(1)}}
	if seed%2 == 1 {
		p.devices[1] = r.far()
	}
	largest := 150_000 // it travels in chunks
	if r.daemon.Driver == testbed.Oclgrind {
		largest = 500 // see withLargeData
	}
	for _, size := range []int{16, 40, 300, largest} {
		p.arrays = append(p.arrays, &array{data: ramp(size), onHost: ramp(size)})
	}
	return p
}

func TestRandomProgramsEqualTheirSerialRun(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		for seed := range *programs {
			p := newRandomProgram(r, seed)
			for range 200 {
				p.step()
			}
			r.ok(r.conn.Taskwait(r.ctx))
			p.compare(fmt.Sprint("seed ", seed))
		}
	})
}

// Wherever a program is cut off, the two tables must agree afterwards, and the session go on.
func TestRandomProgramsSurviveCancellation(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		for seed := range 3 * *programs {
			ctx, cancel := context.WithCancel(r.ctx)
			cut := *r
			cut.ctx = ctx
			p := newRandomProgram(&cut, seed)
			for range 40 {
				p.step()
			}
			for range p.random.IntN(6) {
				r.roundTrip()
			}
			cancel()
			if err := r.conn.Taskwait(r.ctx); err != nil {
				r.fails(err, context.Canceled)
			}
			for _, a := range p.arrays {
				for _, d := range p.devices {
					r := r.on(d)
					copy(a.data, ramp(3))
					r.target("add", 3, client.ToFrom(a.data).Always(), 1)
					r.holds(a.data[:3], 1, 2, 3)
					r.exit(client.Delete(a.data))
					r.present(a.data, false)
				}
			}
		}
	})
}

func (p *randomProgram) compare(name string) {
	defer func() {
		if p.Failed() {
			p.Log(name)
		}
	}()
	for _, a := range p.arrays {
		p.holds(a.data, a.onHost...)
		for device, d := range p.devices {
			if a.counts[device] > 0 {
				p.holds(p.on(d).onDevice(a.data), a.onDevice[device]...)
			}
			p.on(d).count(a.data, a.counts[device])
		}
	}
}

func (p *randomProgram) section(a *array) section {
	low := p.random.IntN(len(a.data) / 3)
	return section{a, low, len(a.data) - p.random.IntN(len(a.data)/6)}
}

func (p *randomProgram) step() {
	order, device, n := p.random.Perm(len(p.arrays)), p.random.IntN(2), p.random.Int32N(100)
	x, y, d := p.section(p.arrays[order[0]]), p.section(p.arrays[order[1]]), p.devices[device]
	// A stream adds order that changes no result.
	writes, reads, stream := client.InOut(x.data), client.In(y.data), []*client.Stream{p.stream, nil, nil, nil}[p.random.IntN(4)]
	if p.random.IntN(40) == 0 {
		writes = client.AllMemory()
	}
	switch p.random.IntN(12) {
	case 0:
		change := func(x, y []int32) { x[0], x[len(x)-1] = x[0]*5+y[0], y[len(y)-1]+n }
		p.conn.Task(p.ctx, host(func() { change(x.of(x.data), y.of(y.data)) }), writes, reads, stream)
		change(x.of(x.onHost), y.of(y.onHost))
	case 1:
		d.EnterDataNowait(p.ctx, client.To(x.data), writes, stream)
		if x.counts[device]++; x.counts[device] == 1 {
			x.onDevice[device] = slices.Clone(x.onHost)
		}
	case 2, 3:
		d.ExitDataNowait(p.ctx, client.From(x.of(x.data)), writes, stream)
		if x.counts[device] == 1 {
			copy(x.of(x.onHost), x.seenBy(device))
		}
		x.counts[device] = max(x.counts[device]-1, 0)
	case 4:
		d.UpdateNowait(p.ctx, client.To(x.of(x.data)), writes, stream)
		copy(x.seenBy(device), x.of(x.onHost))
	case 5:
		d.UpdateNowait(p.ctx, client.From(x.of(x.data)), writes, stream)
		copy(x.of(x.onHost), x.seenBy(device))
	case 6: // sums commute, so they may come in any order
		for range 3 {
			d.TargetNowait(p.ctx, p.over("add", kernelItems), x.of(x.data), n, client.MutexInOutSet(x.data))
			for i := range kernelItems {
				x.seenBy(device)[i] += n
			}
		}
		p.conn.Task(p.ctx, failing(nil), writes)
	case 7:
		d.TargetNowait(p.ctx, p.over("move", kernelItems), client.From(x.of(x.data)[:kernelItems]), client.To(y.of(y.data)), writes, reads, stream)
		copy(x.seenBy(device)[:kernelItems], y.seenBy(device))
	default:
		region := d.TargetNowait(p.ctx, p.over("blend", kernelItems), client.ToFrom(x.of(x.data)), client.To(y.of(y.data)), n, writes, reads, stream)
		for i := range kernelItems {
			x.seenBy(device)[i] = x.seenBy(device)[i]*3 + y.seenBy(device)[i] + n
		}
		if p.random.IntN(10) == 0 {
			_ = region.Wait(p.ctx) // Taskwait has the error too
		}
	}
}

// Copies to one host array are sent ahead, and must still land in order.
func TestDependentDownloadsLandInOrder(t *testing.T) {
	withLargeData(t, func(r *rig) {
		const size = 1 << 19
		ones, twos := r.upload(slices.Repeat([]int32{1}, size)), r.on(r.conn.Device(1)).upload(slices.Repeat([]int32{2}, size))
		for _, tail := range []int{1, 1 << 17} {
			x := make([]int32, size)
			r.conn.MemcpyNowait(r.ctx, x, ones, size, client.Out(x))
			r.conn.MemcpyNowait(r.ctx, x[size-tail:], twos, tail, client.Out(x))
			r.ok(r.conn.Taskwait(r.ctx))
			r.holds(x[size-tail-1:], append([]int32{1}, slices.Repeat([]int32{2}, tail)...)...)
		}
	})
}
