package worker

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/internal/worksize"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// The test binary is its own worker.
func TestMain(m *testing.M) {
	switch os.Args[len(os.Args)-1] {
	case "worker":
		os.Exit(Main())
	case "coarse-worker":
		if err := run(coarseDevices); err != nil {
			die(err)
		}
	case "doomed-daemon":
		doomedDaemon()
	default:
		m.Run()
	}
}

// coarseDevices hides fine-grained SVM, so that PoCL is driven as a discrete GPU is.
func coarseDevices() ([]*device, error) {
	devices, err := findDevices()
	for _, d := range devices {
		d.info.FineGrainSVM = false
	}
	return devices, err
}

// driver is an OpenCL implementation and the role in which the test binary drives it.
type driver struct {
	testbed.Driver
	name, role string
}

// primary is a driver with shared virtual memory and real concurrency.
func primary() driver { return drivers()[0] }

func drivers() []driver {
	var all []driver
	for _, d := range testbed.Drivers() {
		all = append(all, driver{d, d.String(), "worker"})
		if d != testbed.Oclgrind {
			all = append(all, driver{d, d.String() + "-coarse", "coarse-worker"})
		}
	}
	return all
}

func eachDriver(t *testing.T, test func(t *testing.T, s *session)) {
	for _, d := range drivers() {
		t.Run(d.name, func(t *testing.T) { test(t, d.start(t)) })
	}
}

// options also chooses the driver, through the environment.
func (d driver) options(t testing.TB) supervisor.Options {
	t.Helper()
	for _, setting := range d.Env(t) {
		name, value, _ := strings.Cut(setting, "=")
		t.Setenv(name, value)
	}
	self, err := os.Executable()
	must(t, err)
	return supervisor.Options{Command: []string{self, d.role}, Staging: 8 << 20, CacheDir: filepath.Join(os.Getenv("XDG_CACHE_HOME"), "worker")}
}

func (d driver) start(t testing.TB) *session {
	t.Helper()
	o := d.options(t)
	var stderr bytes.Buffer
	o.Stderr = &stderr
	s := start(t, o)
	t.Cleanup(func() {
		s.Close()
		if d.Driver == testbed.Oclgrind && stderr.Len() > 0 && !s.noisy || strings.Contains(stderr.String(), "DATA RACE") {
			t.Errorf("the worker reported:\n%s", &stderr)
		}
	})
	return s
}

// session plays the daemon.
type session struct {
	*supervisor.Process
	t       testing.TB
	noisy   bool // the test provokes diagnostics
	lastID  uint64
	arrived []workerapi.Completion // and not yet awaited
}

func start(t testing.TB, o supervisor.Options) *session {
	t.Helper()
	p, err := supervisor.Start(t.Context(), o)
	must(t, err)
	watchdog := time.AfterFunc(2*time.Minute, p.Close)
	t.Cleanup(func() { watchdog.Stop(); p.Close() })
	return &session{Process: p, t: t}
}

func must(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

func (s *session) submit(c workerapi.Command) uint64 {
	s.lastID++
	c.ID = s.lastID
	s.Submit(c)
	return c.ID
}

func (s *session) tryAwait(id uint64) (workerapi.Completion, error) {
	s.Flush()
	for {
		if i := slices.IndexFunc(s.arrived, func(c workerapi.Completion) bool { return c.ID == id }); i >= 0 {
			c := s.arrived[i]
			s.arrived = slices.Delete(s.arrived, i, i+1)
			return c, nil
		}
		var err error
		if s.arrived, err = s.Receive(s.arrived); err != nil {
			return workerapi.Completion{}, err
		}
	}
}

func (s *session) await(id uint64, want workerapi.Status) workerapi.Completion {
	c, err := s.tryAwait(id)
	if err != nil || c.Status != want {
		s.t.Helper()
		s.t.Fatalf("command %d: status %d (%s), error %v; want status %d", id, c.Status, c.Message, err, want)
	}
	return c
}

func (s *session) do(c workerapi.Command) workerapi.Completion {
	return s.await(s.submit(c), workerapi.Done)
}

func (s *session) allocate(size uint64) uint64 {
	return s.do(workerapi.Command{Kind: workerapi.Allocate, Buffer: s.lastID + 1, Size: size}).ID
}

func line(size, from, to uint64) workerapi.Box {
	return workerapi.Box{Width: size, Rows: 1, Slices: 1, Src: workerapi.Side{Offset: from}, Dst: workerapi.Side{Offset: to}}
}

func (s *session) upload(data []byte) uint64 {
	buffer := s.allocate(uint64(len(data)))
	copy(s.Staging().Bytes(), data)
	s.do(workerapi.Command{Kind: workerapi.Write, Queue: workerapi.Upload, Buffer: buffer, Box: line(uint64(len(data)), 0, 0)})
	return buffer
}

func (s *session) download(buffer, size uint64) []byte {
	s.do(workerapi.Command{Kind: workerapi.Read, Queue: workerapi.Download, Buffer: buffer, Box: line(size, 0, 0)})
	return slices.Clone(s.Staging().Bytes()[:size])
}

func ints(values ...int32) []byte {
	data, _ := binary.Append(nil, binary.LittleEndian, values)
	return data
}

func (s *session) onPoCL3() bool {
	d := s.Devices()[0]
	return d.Platform == "Portable Computing Language" && strings.HasPrefix(d.DriverVersion, "3.")
}

func (s *session) expectInts(buffer uint64, want ...int32) {
	s.t.Helper()
	got := make([]int32, len(want))
	_, err := binary.Decode(s.download(buffer, uint64(4*len(want))), binary.LittleEndian, got)
	if err != nil || !slices.Equal(got, want) {
		s.t.Errorf("the buffer holds %v, want %v", got, want)
	}
}

// built is a program's completion, whose ID is also the program's number.
type built workerapi.Completion

func (s *session) build(source string, options ...string) built {
	return built(s.do(workerapi.Command{Kind: workerapi.Build, Program: s.lastID + 1, Source: source, Options: options}))
}

func (b built) index(name string) int {
	i := slices.IndexFunc(b.Kernels, func(k workerapi.Kernel) bool { return k.Name == name })
	if i < 0 {
		panic(fmt.Sprintf("no kernel %s in %v", name, b.Kernels))
	}
	return i
}

func (b built) launch(name string, items uint64, args ...workerapi.Arg) workerapi.Command {
	return workerapi.Command{Kind: workerapi.Launch, Program: b.ID, Kernel: b.index(name), Range: worksize.Range{Dimensions: 1, Global: [3]uint64{items}}, Args: args}
}

func at(buffer uint64, index int64) workerapi.Arg {
	return workerapi.Arg{Buffer: buffer, Offset: uint64(4 * index)}
}

func value(values ...int32) workerapi.Arg { return workerapi.Arg{Value: ints(values...)} }

// kernels is one program for most tests, since each costs a build.
const kernels = `
typedef struct { int scale, shift; } line;
kernel void add(global int *x, int n) { x[get_global_id(0)] += n; }
kernel void sum(global int *out, global const int *a, constant int *b, line l) {
	size_t i = get_global_id(0);
	out[i] = (a[i] + b[i]) * l.scale + l.shift;
}
kernel void poke(global int *x, long i, int v) { x[i] = v; }
kernel void is_null(global int *out, global int *p) { *out = p == 0; }
kernel __attribute__((reqd_work_group_size(4, 1, 1))) void reverse(global int *x, local int *twice) {
	local int tile[4];
	size_t i = get_local_id(0);
	tile[i] = twice[i] = x[get_global_id(0)];
	barrier(CLK_LOCAL_MEM_FENCE);
	x[get_global_id(0)] = tile[3 - i] + twice[3 - i];
}
kernel void follow(global ulong *link) { *(global int *)*link = 7; }
kernel void say(int n) { for (int i = 0; i < n; i++) printf("line %d of the kernel's output\n", i); }
kernel void divide(global int *x) { x[0] = x[1] / x[2]; }
kernel void spin(volatile global int *flag) { while (!*flag) {} }
`
