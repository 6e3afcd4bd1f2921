package worker

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/internal/worksize"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func TestIncludeReadsOnlyWhatIsAllowed(t *testing.T) {
	secret, header := filepath.Join(t.TempDir(), "secret"), filepath.Join(t.TempDir(), "open.h")
	must(t, os.WriteFile(secret, []byte("swordfish\n"), 0o600))
	must(t, os.WriteFile(header, []byte("#error readable\n"), 0o600))
	for _, d := range drivers() {
		o := d.options(t)
		o.Sandbox.Readable = []string{header}
		s := start(t, o)
		log := func(path string) string {
			return s.await(s.submit(workerapi.Command{Kind: workerapi.Build, Program: 1, Source: fmt.Sprintf("#include %q\n", path)}), workerapi.BuildFailed).Message
		}
		if got := log(secret); strings.Contains(got, "swordfish") || len(s.Missing()) > 0 {
			t.Errorf("%s: the log is %q, and the kernel lacks %q", d.name, got, s.Missing())
		}
		if got := log(header); !strings.Contains(got, "readable") {
			t.Errorf("%s: the log is %q, want the header's error", d.name, got)
		}
	}
}

func TestMemoryCapFollowsTheBuffersUpToTheQuota(t *testing.T) {
	const size = 512 << 20
	o := primary().options(t)
	o.Sandbox.Memory, o.Memory = 2<<30, 8*size
	s := start(t, o)
	fill := func() (buffers []uint64) {
		for len(buffers) < 1000 {
			c, err := s.tryAwait(s.submit(workerapi.Command{Kind: workerapi.Allocate, Buffer: s.lastID + 1, Size: size}))
			if must(t, err); c.Status == workerapi.OutOfMemory {
				break
			}
			buffers = append(buffers, c.ID)
		}
		return buffers
	}
	for range 2 {
		buffers := fill()
		if len(buffers) < 8 || len(buffers) == 1000 {
			t.Errorf("%d buffers fit, want the quota's 8 and what the allowance has left", len(buffers))
		}
		for _, b := range buffers {
			s.do(workerapi.Command{Kind: workerapi.Free, Buffer: b})
		}
	}
}

func TestMemoryCapDoesNotShrinkTheDevice(t *testing.T) {
	tight, lax := primary().options(t), primary().options(t)
	tight.Sandbox.Memory, tight.Memory = 1<<30, 1<<20
	lax.Sandbox.Memory = 1 << 60
	got, want := start(t, tight).Devices()[0], start(t, lax).Devices()[0]
	if got.Memory != want.Memory || got.MaxAllocation != want.MaxAllocation {
		t.Errorf("the device has %d bytes and allocates %d at once, want %d and %d", got.Memory, got.MaxAllocation, want.Memory, want.MaxAllocation)
	}
}

func TestCloseEndsAnEndlessKernel(t *testing.T) {
	primary().Need(t, testbed.PromptEnds)
	s := primary().start(t)
	p, x := s.build(kernels), s.allocate(4)
	short := s.submit(p.launch("add", 1, at(x, 0), value(0)))
	endless := s.submit(p.launch("spin", 1, at(x, 0)))
	s.await(short, workerapi.Done)
	s.Close()
	if _, err := s.tryAwait(endless); err == nil || !strings.Contains(err.Error(), "SIGKILL") {
		t.Errorf("error %v, want the kill", err)
	}
}

// doomedDaemon prints the number of a worker that no longer reads commands: Oclgrind runs a kernel on the thread that enqueues it.
func doomedDaemon() {
	p, err := supervisor.Start(context.Background(), supervisor.Options{Command: []string{os.Args[0], "worker"}, Staging: 4096, CacheDir: os.Args[1]})
	if err != nil {
		die(err)
	}
	p.Submit(workerapi.Command{Kind: workerapi.Build, Program: 1, Source: `kernel void k() { printf("."); for (volatile int i = 1; i;) {} }`})
	p.Submit(workerapi.Command{Kind: workerapi.Launch, Program: 1, Range: worksize.Range{Dimensions: 1, Global: [3]uint64{1}}})
	for p.Flush(); p.TakeOutput() == nil; {
		time.Sleep(time.Millisecond)
	}
	fmt.Print(p.PID())
}

func TestWorkerDiesWithTheDaemon(t *testing.T) {
	o := driver{Driver: testbed.Oclgrind}.options(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	pid, err := exec.CommandContext(ctx, o.Command[0], o.CacheDir, "doomed-daemon").Output()
	must(t, err)
	for ; ctx.Err() == nil; time.Sleep(time.Millisecond) {
		if stat, err := os.ReadFile("/proc/" + string(pid) + "/stat"); err != nil || strings.Contains(string(stat), ") Z ") {
			return
		}
	}
	t.Errorf("worker %s runs on", pid)
}
