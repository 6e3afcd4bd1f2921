package supervisor

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// child is a process that leads a group of its own, which ends with it.
type child struct {
	pid     int
	reaped  chan struct{}
	ending  string // how it ended; set before reaped is closed
	strayed bool   // it ended by a bad access to memory; set with ending

	mu   sync.Mutex
	gone bool // the number may be another process's now
}

func startChild(cmd *exec.Cmd) (*child, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}
	c := &child{reaped: make(chan struct{})}
	started := make(chan error)
	go func() {
		// The death signal comes when the thread that forked ends, so that thread is kept.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		if err := cmd.Start(); err != nil {
			started <- err
			return
		}
		c.pid = cmd.Process.Pid
		started <- nil
		c.reap(cmd)
	}()
	return c, <-started
}

func (c *child) reap(cmd *exec.Cmd) {
	// Until it is reaped, the leader reserves the group's number.
	for errors.Is(unix.Waitid(unix.P_PID, c.pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil), unix.EINTR) {
		continue
	}
	c.kill()
	c.mu.Lock()
	c.gone = true
	c.mu.Unlock()
	_ = cmd.Wait() // ProcessState says more
	c.ending, c.strayed = describe(cmd.ProcessState)
	close(c.reaped)
}

func (c *child) kill() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.gone {
		_ = unix.Kill(-c.pid, unix.SIGKILL) // fails only if the group is empty
	}
}

func describe(state *os.ProcessState) (ending string, strayed bool) {
	if state == nil {
		return "vanished", false
	}
	if status, ok := state.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return "was killed by " + unix.SignalName(status.Signal()), status.Signal() == unix.SIGSEGV || status.Signal() == unix.SIGBUS
	}
	return fmt.Sprintf("exited with status %d", state.ExitCode()), false
}
