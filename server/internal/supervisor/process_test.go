package supervisor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// misdeeds are what the test binary does as a worker, once it has greeted.
var misdeeds = map[string]func(*workerapi.Link){
	"stalls":      func(*workerapi.Link) {},
	"babbles":     func(l *workerapi.Link) { l.Send([]byte("\x03\x00\x00\x00abc")) },
	"overreaches": func(l *workerapi.Link) { l.Send([]byte("\xff\xff\xff\xff")) },
	"complains": func(*workerapi.Link) {
		fmt.Fprint(os.Stderr, strings.Repeat("noise\n", 200_000), "the real cause")
		os.Exit(3)
	},
	"forks": func(l *workerapi.Link) {
		child := exec.Command("sleep", "60")
		must(child.Start())
		l.Send(workerapi.AppendCompletion(nil, &workerapi.Completion{ID: uint64(child.Process.Pid)}))
	},
}

func TestMain(m *testing.M) {
	setup, err := workerapi.InheritedSetup()
	if err != nil {
		m.Run()
		return
	}
	if unix.Ftruncate(workerapi.StagingFD, 0) == nil {
		panic("staging can be shrunk under the daemon")
	}
	link, err := workerapi.OpenLink(setup)
	must(err)
	if misdeed := misdeeds[os.Args[1]]; misdeed != nil {
		must(link.Greet(&workerapi.Greeting{Missing: []string{"scruples"}}))
		misdeed(link)
	}
	time.Sleep(time.Minute)
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func options(t *testing.T, role string) Options {
	t.Setenv("GORACE", "atexit_sleep_ms=0")
	self, err := os.Executable()
	must(err)
	return Options{Command: []string{self, role}, Staging: 4096, CacheDir: t.TempDir()}
}

func start(t *testing.T, o Options) *Process {
	p, err := Start(t.Context(), o)
	must(err)
	t.Cleanup(p.Close)
	return p
}

func TestNonsenseEndsTheWorker(t *testing.T) {
	for _, role := range []string{"babbles", "overreaches"} {
		p := start(t, options(t, role))
		if _, err := p.Receive(nil); err == nil || !strings.Contains(err.Error(), "malformed") {
			t.Errorf("a worker that %s: error %v", role, err)
		}
		if running(p.PID()) {
			t.Errorf("a worker that %s runs on", role)
		}
	}
}

func TestStalledWorkerBlocksNothing(t *testing.T) {
	p := start(t, options(t, "stalls"))
	if got := p.Missing(); len(got) != 1 || got[0] != "scruples" {
		t.Errorf("missing %q", got)
	}
	for range 16 {
		p.Submit(workerapi.Command{Kind: workerapi.Build, Source: strings.Repeat("x", 1<<20)})
		p.Flush()
	}
	memory := p.Staging()
	memory.Retain()
	defer memory.Release()
	memory.Bytes()[0] = 1
	go p.Close()
	if _, err := p.Receive(nil); err == nil || !strings.Contains(err.Error(), "SIGKILL") {
		t.Errorf("error %v, want the kill", err)
	}
	if memory.Bytes()[0] != 1 {
		t.Error("staging was erased with the worker")
	}
}

func TestStartHonoursItsContext(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := Start(ctx, options(t, "never greets")); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("error %v, want the deadline", err)
	}
}

func TestDiagnosticsAreCappedAndTheLastAreKept(t *testing.T) {
	var stderr bytes.Buffer
	o := options(t, "complains")
	o.Stderr = &stderr
	_, err := start(t, o).Receive(nil)
	if err == nil || !strings.Contains(err.Error(), "status 3") || !strings.HasSuffix(err.Error(), "the real cause") || len(err.Error()) > 2*tailSize {
		t.Errorf("error %.200q", err)
	}
	if stderr.Len() != maxStderr {
		t.Errorf("%d bytes were passed on, want %d", stderr.Len(), maxStderr)
	}
}

func running(pid int) bool {
	stat, err := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/stat")
	return err == nil && !bytes.Contains(stat, []byte(") Z "))
}

func TestCloseKillsChildren(t *testing.T) {
	p := start(t, options(t, "forks"))
	replies, err := p.Receive(nil)
	must(err)
	child := int(replies[0].ID)
	if !running(child) {
		t.Fatal("the child never ran")
	}
	p.Close()
	for deadline := time.Now().Add(10 * time.Second); running(child); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the child runs on")
		}
	}
}
