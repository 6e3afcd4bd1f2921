package remote

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"testing"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine/daemons"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

func TestMain(m *testing.M) { testbed.Main(m) }

func connect(t *testing.T, settings daemons.Settings, log io.Writer) *Connection {
	t.Helper()
	c, err := Connect(settings, io.Discard, NewLog(log))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func enqueue(t *testing.T, q *Queue, w *Work, waitFor ...*Command) *Command {
	t.Helper()
	command, err := q.Enqueue(w, waitFor)
	if err != nil {
		t.Fatal(err)
	}
	return command
}

func onHost(data []byte) Place { return Place{Host: unsafe.Pointer(unsafe.SliceData(data))} }

func readInto(data []byte, q *Queue, m *Memory, offset uint64) *Work {
	return Copy("read", q.device, onHost(data), Place{Memory: m, Offset: offset}, Run(uint64(len(data))))
}

// Several goroutines each work on a part of two shared buffers, on any of three devices of two
// daemons. Each orders only its own commands, and some of those wait for user events.
func TestDevicesAgreeWithAModel(t *testing.T) {
	const workers, part, steps = 3, 1024, 150
	c := connect(t, daemons.Settings{Servers: testbed.Shared(t, testbed.PoCL).Address + "," + testbed.Shared(t, testbed.Oclgrind).Address}, os.Stderr)
	buffers := [2]*Memory{c.NewMemory(workers*part, nil, true), c.NewMemory(workers*part, nil, true)}
	for _, m := range buffers {
		if err := m.CopyFrom(onHost(make([]byte, workers*part)), Run(workers*part)); err != nil {
			t.Fatal(err)
		}
	}
	var working sync.WaitGroup
	for worker := range uint64(workers) {
		working.Go(func() {
			random, base := rand.New(rand.NewPCG(worker, 1)), worker*part
			var queues []*Queue
			for _, d := range c.Devices {
				queues = append(queues, c.NewQueue(d, true), c.NewQueue(d, false))
			}
			var model [2][part]byte
			var previous, gates []*Command
			var got, want [][]byte
			for step := range steps {
				q, which := queues[random.IntN(len(queues))], random.IntN(2)
				size := 1 + random.Uint64N(part/2)
				at, other := random.Uint64N(part-size), random.Uint64N(part-size)
				m, modelled, value := buffers[which], model[which][at:at+size], []byte{byte(step + 1)}
				var w *Work
				switch random.IntN(6) {
				case 0:
					copy(modelled, bytes.Repeat(value, int(size)))
					w = Copy("write", q.device, Place{Memory: m, Offset: base + at}, onHost(bytes.Clone(modelled)), Run(size))
				case 1:
					copy(modelled, bytes.Repeat(value, int(size)))
					w = Fill(q.device, m, devicemem.Range{Start: base + at, Size: size}, value)
				case 2:
					copy(modelled, model[1-which][other:])
					w = Copy("copy", q.device, Place{Memory: m, Offset: base + at}, Place{Memory: buffers[1-which], Offset: base + other}, Run(size))
				case 3:
					w = Marker(false)
					w.Use(m, devicemem.Range{Start: base + at, Size: size}, Reads)
				default:
					got, want = append(got, make([]byte, size)), append(want, bytes.Clone(modelled))
					w = readInto(got[len(got)-1], q, m, base+at)
				}
				if random.IntN(20) == 0 {
					gates = append(gates, c.NewUserEvent())
					previous = append(previous, gates[len(gates)-1])
				}
				command, err := q.Enqueue(w, previous)
				if previous = []*Command{command}; err == nil && (step%15 == 14 || step == steps-1) {
					for _, gate := range gates {
						gate.EndUserEvent(false)
					}
					gates, err = nil, command.Wait()
				}
				if err != nil {
					t.Errorf("worker %d, step %d: %v", worker, step, err)
					return
				}
			}
			for i := range got {
				if !bytes.Equal(got[i], want[i]) {
					t.Errorf("worker %d, read %d: got %v, want %v", worker, i, got[i], want[i])
					return
				}
			}
		})
	}
	working.Wait()
	for _, m := range buffers {
		m.Release(func() {})
	}
	testbed.Eventually(t, "all memory to be free", func() bool {
		c.room.mu.Lock()
		defer c.room.mu.Unlock()
		return c.room.released == 0 && c.Devices[0].daemon.used == 0 && c.Devices[2].daemon.used == 0
	})
}

// Another session holds the tenant's quota, so the client learns only later that its buffer does not fit.
func TestALateFailureIsNeverLost(t *testing.T) {
	daemon, token := testbed.StartWithTenant(t, testbed.PoCL, "memory: 8MiB")
	network := testbed.NewProxy(t, daemon.Address)
	settings := daemons.Settings{Servers: network.Address, Token: token}
	var log strings.Builder
	hog, c := connect(t, settings, os.Stderr), connect(t, settings, &log)
	fill := func(q *Queue, m *Memory, value byte) *Work { return Fill(q.device, m, m.All(), []byte{value}) }
	hogs := hog.NewQueue(hog.Devices[0], true)
	if err := enqueue(t, hogs, fill(hogs, hog.NewMemory(6<<20, nil, false), 1)).Wait(); err != nil {
		t.Fatal(err)
	}

	q, small, large := c.NewQueue(c.Devices[0], true), c.NewMemory(1, nil, false), c.NewMemory(6<<20, nil, false)
	if err := enqueue(t, q, fill(q, small, 7)).Wait(); err != nil {
		t.Fatal(err)
	}
	anyOrder, got := c.NewQueue(c.Devices[0], false), []byte{0}
	resume := network.Stall() // the refusal must not come before both commands are enqueued
	failing := []*Command{enqueue(t, q, fill(q, large, 1)), enqueue(t, anyOrder, fill(anyOrder, large, 1))}
	resume()
	for _, command := range failing {
		testbed.Eventually(t, "the command to end", func() bool { return command.State() == Ended })
	}
	enqueue(t, anyOrder, Marker(true))
	if err := enqueue(t, anyOrder, readInto(got, anyOrder, small, 0)).Wait(); !errors.Is(err, fault.Quota) {
		t.Errorf("a read behind a barrier behind a failure gave %v", err)
	}
	if err := enqueue(t, q, readInto(got, q, small, 0)).Wait(); !errors.Is(err, fault.Quota) {
		t.Errorf("a read behind a failure that the program has not seen gave %v", err)
	}
	if err := enqueue(t, q, readInto(got, q, small, 0)).Wait(); err != nil || got[0] != 7 {
		t.Errorf("once the program knows, a read gave %v, %v", got, err)
	}
	if _, err := q.Enqueue(fill(q, large, 1), nil); !errors.Is(err, fault.Quota) {
		t.Errorf("a new use of the buffer gave %v", err)
	}
	if err := q.Finish(); err != nil || strings.Count(log.String(), "\n") != 1 || !strings.Contains(log.String(), "quota") {
		t.Errorf("Finish gave %v, and the log has:\n%s", err, &log)
	}
}
