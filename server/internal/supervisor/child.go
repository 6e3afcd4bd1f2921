package supervisor

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// child is a process that leads its own process group. When the process ends, the rest of the group is killed.
type child struct {
	pid      int
	lifeline [2]*os.File
	reaped   chan struct{}

	mu         sync.Mutex
	gone       bool   // it has been reaped, so pid may now belong to another process
	ending     string // how it ended; set with gone, and before reaped is closed
	segfaulted bool   // it was killed by SIGSEGV or SIGBUS; set with ending
}

func startChild(cmd *exec.Cmd) (*child, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	c := &child{pid: cmd.Process.Pid, reaped: make(chan struct{})}
	_ = cmd.Process.Release() // reap waits by pid, as it must for a child that an earlier daemon started
	err := c.tieLifeline()
	go c.reap()
	if err != nil {
		c.kill()
		<-c.reaped
		closeAll(c.lifeline[:])
		return nil, fmt.Errorf("tie it to the daemon's life: %w", err)
	}
	return c, nil
}

// tieLifeline has the kernel kill the child's group when the daemon dies. The daemon holds both ends of a pipe, and
// each end is set up to send SIGKILL to that group when the other end closes. The usual PR_SET_PDEATHSIG would not do,
// because the exec of an upgrade would trigger it too.
func (c *child) tieLifeline() error {
	var ends [2]int
	if err := unix.Pipe2(ends[:], unix.O_CLOEXEC); err != nil {
		return err
	}
	var failures []error
	for i, end := range ends {
		c.lifeline[i] = os.NewFile(uintptr(end), "lifeline")
		for _, setting := range [][2]int{{unix.F_SETOWN, -c.pid}, {unix.F_SETSIG, int(unix.SIGKILL)}, {unix.F_SETFL, unix.O_ASYNC}} {
			_, err := unix.FcntlInt(uintptr(end), setting[0], setting[1])
			failures = append(failures, err)
		}
	}
	return errors.Join(failures...)
}

func (c *child) reap() {
	defer close(c.reaped)
	// Wait without reaping. While the leader is a zombie, its group id cannot be reused, so the kill below is safe.
	for errors.Is(unix.Waitid(unix.P_PID, c.pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil), unix.EINTR) {
		continue
	}
	c.kill()
	c.mu.Lock()
	defer c.mu.Unlock()
	var status unix.WaitStatus
	switch _, err := unix.Wait4(c.pid, &status, unix.WNOHANG, nil); {
	case err != nil:
		c.ending = "vanished"
	case status.Signaled():
		c.ending, c.segfaulted = "was killed by "+unix.SignalName(status.Signal()), status.Signal() == unix.SIGSEGV || status.Signal() == unix.SIGBUS
	default:
		c.ending = fmt.Sprintf("exited with status %d", status.ExitStatus())
	}
	c.gone = true
}

func (c *child) kill() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.gone {
		_ = unix.Kill(-c.pid, unix.SIGKILL) // fails only if the group is empty
	}
}
