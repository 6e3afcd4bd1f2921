package worker

import (
	"encoding/binary"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/internal/worksize"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func TestPointerArguments(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		p := s.build(kernels)

		x := s.upload(ints(1, 2, 3, 4, 5, 6, 7))
		s.do(p.launch("add", 2, at(x, 0), value(10)))
		s.do(p.launch("add", 2, at(x, 3), value(10)))
		s.do(p.launch("add", 2, at(x, 3), value(100)))
		s.do(p.launch("add", 1, at(x, 0), value(10)))
		s.expectInts(x, 21, 12, 3, 114, 115, 6, 7)

		aliased := s.upload(ints(0, 0, 1, 2, 3))
		s.do(p.launch("sum", 2, at(aliased, 0), at(aliased, 2), at(aliased, 3), value(10, 1)))
		s.expectInts(aliased, 31, 51, 1, 2, 3)

		outside := s.allocate(8)
		s.do(p.launch("poke", 1, at(outside, -1000), value(1001, 0), value(5)))
		s.do(p.launch("poke", 1, at(outside, 1000), value(-1000, -1), value(4)))
		s.expectInts(outside, 4, 5)

		answers := s.allocate(16)
		for i, arg := range []workerapi.Arg{{}, at(x, 0), {}, at(x, 1)} {
			s.do(p.launch("is_null", 1, at(answers, int64(i)), arg))
		}
		s.expectInts(answers, 1, 0, 1, 0)

		tiles := s.upload(ints(1, 2, 3, 4, 5, 6, 7, 8, 9))
		s.do(p.launch("reverse", 8, at(tiles, 1), workerapi.Arg{Offset: 16}))
		s.do(p.launch("reverse", 4, at(tiles, 0), workerapi.Arg{Offset: 16}))
		s.expectInts(tiles, 12, 16, 20, 2, 4, 18, 16, 14, 12)
	})
}

func TestStoredPointers(t *testing.T) {
	for _, d := range drivers() {
		s := d.start(t)
		if !s.Devices()[0].SVM {
			continue
		}
		target := s.do(workerapi.Command{Kind: workerapi.Allocate, Buffer: 1000, Size: 8})
		link := s.upload(binary.LittleEndian.AppendUint64(nil, target.Address+4))
		s.do(s.build(kernels).launch("follow", 1, at(link, 0)))
		s.expectInts(1000, 0, 7)
	}
}

func TestRefusalSkipsItsTaskAndThoseAfterIt(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		s.noisy = true
		p, x := s.build(kernels), s.allocate(12)
		add := func(n int32, task uint64, after ...uint64) workerapi.Command {
			c := p.launch("add", 3, at(x, 0), value(n))
			c.Task, c.After = task, after
			return c
		}
		bad := add(1, 1)
		bad.Range.Local[0] = 2
		first := s.submit(add(1, 9))
		for _, c := range []workerapi.Command{bad, add(10, 1), add(100, 2, 1), add(1000, 3, 9, 2), add(2, 4, 9)} {
			s.submit(c)
		}
		s.await(s.lastID, workerapi.Done)
		for i, want := range []workerapi.Status{workerapi.Done, workerapi.BadWorkSize, workerapi.Skipped, workerapi.Skipped, workerapi.Skipped} {
			if got := s.arrived[0].ID; got != first+uint64(i) {
				t.Fatalf("completion %d came out of order", got)
			}
			s.await(first+uint64(i), want)
		}
		s.await(s.submit(add(1, 1)), workerapi.Skipped)
		s.submit(workerapi.Command{Kind: workerapi.Forget, Task: 1})
		s.do(add(4, 1))
		s.expectInts(x, 7, 7, 7)

		s.await(s.submit(p.launch("reverse", 4, at(x, 0), workerapi.Arg{Offset: 1 << 40})), workerapi.BadWorkSize)
		crowded := add(1, 0)
		side := min(s.Devices()[0].MaxWorkItems[0], s.Devices()[0].MaxWorkItems[1])
		crowded.Range = worksize.Range{Dimensions: 2, Global: [3]uint64{side, side}, Local: [3]uint64{side, side}}
		if c := s.await(s.submit(crowded), workerapi.BadWorkSize); !strings.Contains(c.Message, "at most") {
			t.Errorf("the message %q lacks the limit", c.Message)
		}
		s.await(s.submit(p.launch("add", 1, at(999, 0), value(1))), workerapi.Refused)
		s.await(s.submit(p.launch("add", 1, at(x, 0), value(1, 2))), workerapi.Refused)
		s.do(workerapi.Command{Kind: workerapi.Discard, Program: p.ID})
		s.await(s.submit(add(1, 0)), workerapi.Refused)
	})
}

func TestManyLaunchesEndInOrderWithTheirTimes(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		const launches = 3000
		p, x := s.build(kernels), s.allocate(4)
		first, before := s.lastID+1, time.Now()
		for i := range launches {
			if s.submit(p.launch("add", 1, at(x, 0), value(int32(i)))); i%1000 < 20 {
				s.Flush()
			}
		}
		s.await(s.lastID, workerapi.Done)
		if len(s.arrived) != launches-1 {
			t.Fatalf("%d launches ended before the last, want %d", len(s.arrived), launches-1)
		}
		const slack = 50 * time.Millisecond
		earliest, latest := before.Add(-slack).UnixNano(), time.Now().Add(slack).UnixNano()
		for i, c := range s.arrived {
			if c.ID != first+uint64(i) || c.Status != workerapi.Done || c.Start < earliest || c.End > latest {
				t.Fatalf("completion %d is %+v; want it done between %d and %d", i, c, earliest, latest)
			}
		}
		s.arrived = nil
		s.expectInts(x, launches*(launches-1)/2)
	})
}

func TestEndlessKernelHoldsUpNothingButItsQueue(t *testing.T) {
	primary().Need(t, testbed.PromptEnds)
	s := primary().start(t)
	p, x, flag := s.build(kernels), s.allocate(4), s.allocate(4)
	short := s.submit(p.launch("add", 1, at(x, 0), value(1)))
	endless := s.submit(p.launch("spin", 1, at(flag, 0)))
	s.await(short, workerapi.Done)
	s.expectInts(s.upload(ints(3)), 3)
	s.build(kernels)
	copy(s.Staging().Bytes(), ints(1))
	s.do(workerapi.Command{Kind: workerapi.Write, Queue: workerapi.Upload, Buffer: flag, Box: line(4, 0, 0)})
	s.await(endless, workerapi.Done)
}

func TestCopyOnTheSpotDoesNotWaitForAnotherTasksKernel(t *testing.T) {
	primary().Need(t, testbed.PromptEnds)
	s := primary().start(t)
	p, flag := s.build(kernels), s.allocate(4)
	clearing := s.submit(workerapi.Command{Kind: workerapi.Fill, Task: 1, Buffer: flag, Size: 4, Pattern: []byte{0}})
	s.submit(workerapi.Command{Kind: workerapi.Fill, Task: 2, Buffer: flag, Size: 4, Pattern: []byte{0}})
	spin := p.launch("spin", 1, at(flag, 0))
	spin.Task = 2
	endless := s.submit(spin)
	s.await(clearing, workerapi.Done)
	s.do(workerapi.Command{Kind: workerapi.Fill, Queue: workerapi.Upload, Buffer: flag, Size: 4, Pattern: []byte{1}})
	s.await(endless, workerapi.Done)
}

func TestPrintf(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		p := s.build(kernels)
		for range 50 {
			s.do(p.launch("say", 1, value(2)))
			if got, want := string(s.TakeOutput()), "line 0 of the kernel's output\nline 1 of the kernel's output\n"; got != want {
				t.Fatalf("output %q, want %q", got, want)
			}
		}
	})
}

func TestPrintfFloodIsCapped(t *testing.T) {
	s := primary().start(t)
	p := s.build(kernels)
	s.do(p.launch("say", 1, value(100_000)))
	if got := string(s.TakeOutput()); len(got) > 1<<20+100 || !strings.HasSuffix(got, "\n[tofrom: 2340314 more bytes of kernel output were dropped]\n") {
		t.Errorf("%d bytes that end in %q", len(got), got[max(0, len(got)-100):])
	}
	if got := s.TakeOutput(); got != nil {
		t.Errorf("%d more bytes", len(got))
	}
}

func TestWildStoreEndsOnlyItsWorker(t *testing.T) {
	s, bystander := primary().start(t), primary().start(t)
	kept := bystander.upload(ints(42))
	_, err := s.tryAwait(s.submit(s.build(kernels).launch("poke", 1, workerapi.Arg{}, value(4, 0), value(1))))
	if err == nil || !strings.Contains(err.Error(), "killed by SIGSEGV") {
		t.Errorf("error %v, want the signal", err)
	}
	bystander.expectInts(kept, 42)
}

func TestDivisionByZeroDoesNotTrap(t *testing.T) {
	s := primary().start(t)
	p := s.build(kernels)
	for range 20 {
		s.do(p.launch("divide", 1, at(s.upload(ints(0, 6, 0)), 0)))
	}
	x := s.upload(ints(0, 6, 2))
	s.do(p.launch("divide", 1, at(x, 0)))
	s.expectInts(x, 3)
}

func TestFreeWaitsForLaunchesThatCouldReachIt(t *testing.T) {
	s := drivers()[1].start(t)
	p, flag, spare := s.build(kernels), s.allocate(4), s.allocate(4)
	endless := s.submit(p.launch("spin", 1, at(flag, 0)))
	freed := s.submit(workerapi.Command{Kind: workerapi.Free, Buffer: spare})
	s.allocate(4)
	if len(s.arrived) > 0 {
		t.Errorf("%+v came while the kernel ran", s.arrived)
	}
	copy(s.Staging().Bytes(), ints(1))
	s.do(workerapi.Command{Kind: workerapi.Write, Queue: workerapi.Upload, Buffer: flag, Box: line(4, 0, 0)})
	s.await(endless, workerapi.Done)
	s.await(freed, workerapi.Done)
	s.do(p.launch("add", 1, at(flag, 0), value(1)))
	s.expectInts(flag, 2)
}

// NVIDIA's driver says of every kernel that its groups have at most 256 work-items.
func TestAPlainKernelTakesTheDevicesLargestGroup(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		size := s.Devices()[0].MaxWorkItems[0]
		x := s.allocate(4)
		launch := s.build("kernel void k(global int *x) { if (get_global_id(0) == 0) *x = get_local_size(0); }").launch("k", size, at(x, 0))
		launch.Range.Local[0] = size
		s.do(launch)
		s.expectInts(x, int32(size))
	})
}
