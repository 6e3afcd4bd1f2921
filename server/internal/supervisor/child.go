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

// child is a process that leads a group of its own, which ends with it.
type child struct {
	pid      int
	lifeline [2]*os.File
	reaped   chan struct{}

	mu      sync.Mutex
	gone    bool   // the number may be another process's now
	ending  string // how it ended; set with gone, and before reaped is closed
	strayed bool   // it ended by a bad access to memory; set with ending
}

func startChild(cmd *exec.Cmd) (*child, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	c := &child{pid: cmd.Process.Pid, reaped: make(chan struct{})}
	_ = cmd.Process.Release() // reap waits by number, as it must for a child that an earlier daemon started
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

// tieLifeline has the kernel kill the child's group when the daemon dies. The daemon holds both
// ends of a pipe, and each end asks for SIGKILL to be sent to that group when the other closes.
// The usual signal on a parent's death would not do, because an upgrade would set it off too.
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
	// Until it is reaped, the leader reserves the group's number.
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
		c.ending, c.strayed = "was killed by "+unix.SignalName(status.Signal()), status.Signal() == unix.SIGSEGV || status.Signal() == unix.SIGBUS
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
