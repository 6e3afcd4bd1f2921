package handover

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// greetingTime is how long a binary has to show that it knows what a trial is.
	greetingTime = 10 * time.Second
	// preparingTime allows for a GPU driver that has to wake its cards.
	preparingTime = 3 * time.Minute

	reportsFD    = 3
	maxReport    = 64 << 20
	maxLastWords = 2 << 10
)

// report is a message from a binary on trial. The binary sends one as a greeting, and then one for each state that it
// is sent.
type report struct {
	Version string // of the binary
	PID     int
	Setup   []byte // what the binary has read from its environment, in its own format
	Failure string
}

// Trial is a new binary that runs beside the daemon, to show that it could take over.
type Trial struct {
	path    string
	file    os.FileInfo
	version string
	setup   []byte

	cmd     *exec.Cmd
	states  io.WriteCloser
	reports chan report // closed when the binary's pipe ends or cannot be decoded
	output  lastWords
	stop    func() // kills and reaps it
}

// StartTrial runs the binary at path with this process's arguments, and sends it a state
// without sessions. It returns once the binary has made itself ready to take over.
func StartTrial(ctx context.Context, path string, brief []byte) (t *Trial, err error) {
	t = &Trial{path: path, reports: make(chan report)}
	if t.file, err = os.Stat(path); err != nil {
		return nil, err
	}
	if err := t.start(); err != nil {
		return nil, err
	}
	greeting, err := t.await(ctx, greetingTime)
	if err != nil {
		return nil, fmt.Errorf("it does not answer as a tofrom that can take over: %w", err)
	}
	if greeting.PID != t.cmd.Process.Pid {
		t.Close()
		return nil, errors.New("it runs tofrom as a child process, which could not look after the workers; a script must start tofrom with exec")
	}
	ready, err := t.ask(ctx, brief, preparingTime)
	if err != nil {
		return nil, err
	}
	t.version, t.setup = greeting.Version, ready.Setup
	return t, nil
}

func (t *Trial) start() (err error) {
	ours, theirs, err := os.Pipe()
	if err != nil {
		return err
	}
	defer theirs.Close()
	t.cmd = &exec.Cmd{
		Path: t.path, Args: os.Args, Env: append(os.Environ(), variable+"="+trialValue), ExtraFiles: []*os.File{theirs},
		Stdout: &t.output, Stderr: &t.output, SysProcAttr: &syscall.SysProcAttr{Setpgid: true}, WaitDelay: 100 * time.Millisecond,
	}
	if t.states, err = t.cmd.StdinPipe(); err == nil {
		err = t.cmd.Start()
	}
	if err != nil {
		ours.Close()
		return err
	}
	stopped := make(chan struct{})
	t.stop = sync.OnceFunc(func() {
		_ = unix.Kill(-t.cmd.Process.Pid, unix.SIGKILL) // fails only if the group is empty
		_ = t.cmd.Wait()                                // ProcessState says more
		close(stopped)
		ours.Close()
	})
	go func() {
		defer close(t.reports)
		for decoder := json.NewDecoder(io.LimitReader(ours, maxReport)); ; {
			var r report
			if decoder.Decode(&r) != nil {
				return
			}
			select {
			case t.reports <- r:
			case <-stopped:
			}
		}
	}()
	return nil
}

func (t *Trial) ask(ctx context.Context, state []byte, limit time.Duration) (report, error) {
	go func() { _, _ = t.states.Write(state) }() // a failed write shows as a missing report
	return t.await(ctx, limit)
}

// await returns the next report. After an error, the trial is over.
func (t *Trial) await(ctx context.Context, limit time.Duration) (r report, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("it was silent for %v", limit))
	defer cancel()
	open := true
	select {
	case r, open = <-t.reports:
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	if err == nil && open && r.Failure == "" {
		return r, nil
	}
	if t.stop(); r.Failure != "" {
		return r, errors.New(r.Failure)
	}
	err = cmp.Or(err, fmt.Errorf("it ended with %v", t.cmd.ProcessState))
	if said := strings.TrimSpace(strings.ToValidUTF8(t.output.text.String(), "?")); said != "" {
		err = fmt.Errorf("%w, and said: %s", err, said)
	}
	return r, err
}

// Version returns what the binary calls its version.
func (t *Trial) Version() string { return t.version }

// Outdated reports whether the file at the path is no longer the one on trial.
func (t *Trial) Outdated() bool {
	now, err := os.Stat(t.path)
	return err != nil || !os.SameFile(now, t.file) || !now.ModTime().Equal(t.file.ModTime())
}

// Rehearse has the binary load a complete state within the time limit, and ends the trial.
func (t *Trial) Rehearse(ctx context.Context, state []byte, limit time.Duration) error {
	defer t.Close()
	_, err := t.ask(ctx, state, limit)
	return err
}

// Close ends the trial. It may be called more than once.
func (t *Trial) Close() { t.stop() }

// lastWords keeps the start of what a binary prints, which is where Go names the cause of a crash.
type lastWords struct {
	text bytes.Buffer
}

func (w *lastWords) Write(data []byte) (int, error) {
	w.text.Write(data[:min(len(data), maxLastWords-w.text.Len())])
	return len(data), nil
}

// Candidate is the new binary's end of a Trial.
type Candidate struct {
	states  *bufio.Reader
	reports *json.Encoder
}

func newCandidate() *Candidate {
	unix.CloseOnExec(reportsFD)
	return &Candidate{bufio.NewReader(os.Stdin), json.NewEncoder(os.NewFile(reportsFD, "reports"))}
}

// Greet sends the binary's version and process id to the daemon. It must be called first.
func (c *Candidate) Greet(version string) error {
	return c.reports.Encode(report{Version: version, PID: os.Getpid()})
}

// Next waits for a state. It fails if the daemon has gone.
func (c *Candidate) Next(state any) error { return Decode(c.states, state) }

// Answer reports to the daemon whether the binary could use the latest state, and returns failure if that is not nil.
// The setup of the first answer comes back in [Inheritance.Setup].
func (c *Candidate) Answer(setup []byte, failure error) error {
	if failure != nil {
		_ = c.reports.Encode(report{Failure: failure.Error()}) // if the daemon has gone, nobody is left to tell
		return failure
	}
	return c.reports.Encode(report{Setup: setup})
}
