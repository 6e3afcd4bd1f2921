package testbed

import (
	"bufio"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Addresses for [Options.Listen].
const (
	Loopback   = "127.0.0.1:0" // a free port
	UnixSocket = "unix:"       // a socket in a new folder
)

// patience bounds every wait. It is only reached when something has hung.
const patience = time.Minute

// Options describe a private daemon. The zero value is PoCL on loopback TCP,
// with a state folder of its own.
type Options struct {
	Binary string // the tofrom to run, if not that of [Binary]
	Driver Driver
	Listen []string // one --listen each
	Config string   // path of the file for --config
	Flags  []string // further arguments of tofrom serve
	Env    []string // further NAME=VALUE settings, which override the driver's

	// AllowDriverReports is for tests that run a faulty kernel on Oclgrind.
	AllowDriverReports bool
}

// A Daemon is a running "tofrom serve".
type Daemon struct {
	Driver    Driver
	Address   string   // the first of Addresses, as TOFROM_SERVER takes it
	Addresses []string // one for each of Options.Listen, in order
	PID       int

	dir                string
	process            *os.Process
	allowDriverReports bool
	stopUpgrading      func() error // of a shared daemon
	exited             chan struct{}
	exitErr            error // set before exited is closed

	mu       sync.Mutex
	examined int // bytes of the log already searched for reports
}

// Start runs a daemon for this test alone, and returns once it is listening.
func Start(t testing.TB, options Options) *Daemon {
	t.Helper()
	d := start(t, options)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("daemon's log:\n%s", tail(d.Log()))
		}
		if err := d.close(); err != nil {
			t.Error(err)
		}
	})
	return d
}

func start(t testing.TB, options Options) *Daemon {
	t.Helper()
	if options.Binary == "" {
		options.Binary = Binary(t)
	}
	cmd := exec.Command(options.Binary, "serve")

	// Not t.TempDir: its paths can be too long for a socket, and a shared daemon outlives t.
	dir, err := os.MkdirTemp("", "testbed")
	if err != nil {
		t.Fatal(err)
	}
	cmd.Env = slices.Concat(Environ(), options.Driver.envWithState(t, filepath.Join(dir, "state")), options.Env)
	if len(options.Listen) == 0 {
		options.Listen = []string{Loopback}
	}
	for i, address := range options.Listen {
		if address == UnixSocket {
			address += filepath.Join(dir, strconv.Itoa(i)+".sock")
		}
		cmd.Args = append(cmd.Args, "--listen", address)
	}
	if options.Config != "" {
		cmd.Args = append(cmd.Args, "--config", options.Config)
	}
	cmd.Args = append(cmd.Args, options.Flags...)

	d := &Daemon{Driver: options.Driver, dir: dir, allowDriverReports: options.AllowDriverReports, exited: make(chan struct{})}
	if err := d.run(cmd, len(options.Listen)); err != nil {
		t.Fatalf("%s: %v\n%s", cmd, errors.Join(err, d.Stop()), tail(d.Log()))
	}
	return d
}

func (d *Daemon) run(cmd *exec.Cmd, listeners int) error {
	// A file, unlike a pipe, holds a line as soon as the daemon has written it.
	log, err := os.OpenFile(d.logPath(), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	stdout, stdoutEnd, err := os.Pipe()
	if err != nil {
		return err
	}
	cmd.Stdout, cmd.Stderr = stdoutEnd, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}

	started := make(chan error)
	go func() {
		// Pdeathsig follows the thread that started the child, so keep that thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(d.exited)
		defer stdout.Close()
		err := cmd.Start()
		stdoutEnd.Close()
		started <- err
		if err == nil {
			d.exitErr = cmd.Wait()
		}
	}()
	if err := <-started; err != nil {
		return err
	}
	d.process, d.PID = cmd.Process, cmd.Process.Pid

	hung := time.AfterFunc(patience, func() { _ = d.process.Kill() })
	defer hung.Stop()
	for lines := bufio.NewScanner(stdout); len(d.Addresses) < listeners; {
		if !lines.Scan() {
			return errors.New("the daemon never said where it listens")
		}
		if address, ok := strings.CutPrefix(lines.Text(), "listening on "); ok {
			d.Addresses = append(d.Addresses, address)
		}
	}
	d.Address = d.Addresses[0]
	go func() { _, _ = io.Copy(io.Discard, stdout) }()
	return nil
}

// Env returns the whole environment for a client program of this daemon.
func (d *Daemon) Env() []string {
	return append(Environ(), "TOFROM_SERVER="+d.Address, "GORACE=atexit_sleep_ms=0")
}

// Signal sends a signal to the daemon.
func (d *Daemon) Signal(t testing.TB, signal os.Signal) {
	t.Helper()
	if err := d.process.Signal(signal); err != nil {
		t.Fatalf("sending %v to the daemon: %v", signal, err)
	}
}

var errHung = errors.New("the daemon did not exit and was killed")

// Wait waits for the daemon to exit and returns the error of [exec.Cmd.Wait].
func (d *Daemon) Wait() error {
	select {
	case <-d.exited:
		return d.exitErr
	case <-time.After(patience):
		_ = d.process.Kill()
		<-d.exited
		return errHung
	}
}

// Stop ends the daemon at once, as a crash would, and waits for it.
func (d *Daemon) Stop() error {
	if d.process == nil {
		return nil
	}
	if err := d.process.Kill(); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	<-d.exited
	return nil
}

// close lets the daemon clean up after itself, but does not sit out its grace
// period for sessions that a test left open.
func (d *Daemon) close() error {
	_ = d.process.Signal(syscall.SIGTERM) // fails if the test has ended it
	select {
	case <-d.exited:
	case <-time.After(time.Second):
	}
	return errors.Join(d.Stop(), d.newReports(), os.RemoveAll(d.dir))
}

// WorkerPIDs returns the daemon's child processes in ascending order, including
// any that have exited and that it has yet to reap.
func (d *Daemon) WorkerPIDs() []int {
	var children []int
	stats, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range stats {
		data, err := os.ReadFile(path)
		if err != nil {
			continue // it has just gone
		}
		// The format is "pid (name) state parent ...", and the name may hold anything.
		stat := string(data)
		fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
		if len(fields) > 1 && fields[1] == strconv.Itoa(d.PID) {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
			children = append(children, pid)
		}
	}
	slices.Sort(children)
	return children
}

// Eventually polls until done returns true, and fails the test if it never does.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up after %v waiting for %s", patience, what)
		}
	}
}
