package worker

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

const addSource = "kernel void add(global int *x, int n) { x[get_global_id(0)] += n; }"

// compare times work and its floor in turns, and reports the medians for one of the count things that each does.
func compare(b *testing.B, count int, work, floor func()) {
	var times [2][]time.Duration
	for b.Loop() {
		for i, f := range []func(){work, floor} {
			for range max(1, 50/count) {
				began := time.Now()
				f()
				times[i] = append(times[i], time.Since(began))
			}
		}
	}
	median := func(times []time.Duration) float64 {
		slices.Sort(times)
		return float64(times[len(times)/2]) / float64(count)
	}
	b.ReportMetric(median(times[0]), "ns/op")
	b.ReportMetric(median(times[1]), "floor-ns/op")
	b.ReportMetric(median(times[0])/median(times[1]), "ratio")
}

// nativeLaunches returns a function that launches add n times in this process, as a plain OpenCL program would, and waits.
func nativeLaunches(b *testing.B) func(n int) {
	devices, err := findDevices()
	must(b, err)
	d := devices[0]
	must(b, d.open())
	source, err := newBuilder(d, &workerapi.Command{Source: addSource})
	must(b, err)
	p, _, err := source.compile(nil)
	must(b, err)
	adoptDriverSignals()
	k, err := p.NewKernel("add")
	must(b, err)
	x, err := d.context.NewBuffer(0, 4, 0)
	must(b, err)
	must(b, k.SetBuffer(0, x))
	must(b, k.SetValue(1, ints(1)))
	return func(n int) {
		for range n {
			var event opencl.Event
			event, err = d.zeroing.Launch(k, 1, [3]uint64{}, [3]uint64{1}, [3]uint64{})
			must(b, err)
			event.Release()
		}
		must(b, d.zeroing.Finish())
	}
}

// drain receives completions up to the last command's.
func (s *session) drain() {
	s.Flush()
	for done := false; !done; {
		var err error
		s.arrived, err = s.Receive(s.arrived[:0])
		must(s.t, err)
		last := &s.arrived[len(s.arrived)-1]
		if done = last.ID == s.lastID; last.Status != workerapi.Done {
			s.t.Fatalf("%+v", last)
		}
	}
	s.arrived = s.arrived[:0]
}

func benchmarkLaunches(b *testing.B, count, batch int) {
	s := primary().start(b)
	native := nativeLaunches(b)
	x := s.allocate(4)
	add, launched := s.build(addSource).launch("add", 1, at(x, 0), value(1)), 0
	compare(b, count, func() {
		for i := range count {
			if s.submit(add); (i+1)%batch == 0 {
				s.Flush()
			}
		}
		s.drain()
		launched += count
	}, func() { native(count) })
	s.expectInts(x, int32(launched))
}

func BenchmarkLaunchWait(b *testing.B)   { benchmarkLaunches(b, 1, 1) }
func BenchmarkLaunchGraph(b *testing.B)  { benchmarkLaunches(b, 100, 100) }
func BenchmarkLaunchQueued(b *testing.B) { benchmarkLaunches(b, 10_000, 128) }

// BenchmarkRegion is a small target region, against a native launch alone.
func BenchmarkRegion(b *testing.B) {
	s := primary().start(b)
	native := nativeLaunches(b)
	x, y := s.allocate(4096), s.allocate(4096)
	add := s.build(addSource).launch("add", 1, at(x, 0), value(1))
	compare(b, 1, func() {
		s.submit(workerapi.Command{Kind: workerapi.Write, Buffer: x, Box: line(4096, 0, 0)})
		s.submit(workerapi.Command{Kind: workerapi.Write, Buffer: y, Box: line(4096, 4096, 0)})
		s.submit(add)
		s.submit(workerapi.Command{Kind: workerapi.Read, Buffer: x, Box: line(4096, 0, 0)})
		s.drain()
	}, func() { native(1) })
}

// BenchmarkBulk copies 256 MiB in chunks, against memcpy. The figures are per MiB.
func BenchmarkBulk(b *testing.B) {
	const size, chunk, window = 256 << 20, 1 << 20, 4
	for _, name := range []string{"write", "read", "write-fresh"} {
		b.Run(name, func(b *testing.B) {
			s := primary().start(b)
			x := s.allocate(size)
			host, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_POPULATE)
			must(b, err)
			defer func() { must(b, unix.Munmap(host)) }()
			s.do(workerapi.Command{Kind: workerapi.Fill, Buffer: x, Size: size, Pattern: []byte{1}})
			compare(b, size/chunk, func() {
				if name == "write-fresh" {
					s.do(workerapi.Command{Kind: workerapi.Free, Buffer: x})
					x = s.allocate(size)
				}
				for i := range uint64(size / chunk) {
					if name == "read" {
						s.submit(workerapi.Command{Kind: workerapi.Read, Queue: workerapi.Download, Buffer: x, Box: line(chunk, i*chunk, i%window*chunk)})
					} else {
						s.submit(workerapi.Command{Kind: workerapi.Write, Queue: workerapi.Upload, Buffer: x, Box: line(chunk, i%window*chunk, i*chunk)})
					}
					if i >= window-1 {
						s.await(s.lastID-window+1, workerapi.Done)
					}
				}
				for id := s.lastID - window + 2; id <= s.lastID; id++ {
					s.await(id, workerapi.Done)
				}
			}, func() {
				for i := range size / chunk {
					copy(host[i*chunk:], s.Staging().Bytes()[i%window*chunk:][:chunk])
				}
			})
		})
	}
}

// BenchmarkFirstResult times the steps from no worker to the first result of a program that was built before.
func BenchmarkFirstResult(b *testing.B) {
	o := primary().options(b)
	o.Warm = []int{0}
	steps := map[string][]time.Duration{}
	for b.Loop() {
		last := time.Now()
		step := func(name string) { steps[name], last = append(steps[name], time.Since(last)), time.Now() }
		s := start(b, o)
		step("start")
		time.Sleep(200 * time.Millisecond)
		last = time.Now()
		p := s.build(kernels)
		step("build")
		x := s.allocate(4)
		s.do(p.launch("add", 1, at(x, 0), value(7)))
		s.expectInts(x, 7)
		step("launch")
		s.Close()
		step("close")
	}
	b.ReportMetric(0, "ns/op")
	for name, times := range steps {
		slices.Sort(times)
		b.ReportMetric(times[len(times)/2].Seconds()*1000, name+"-ms")
	}
}
