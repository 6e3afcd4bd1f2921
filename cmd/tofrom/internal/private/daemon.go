// Package private runs a daemon for one command alone.
package private

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/tofrom-dev/tofrom/internal/provision"
)

// Its only user is gone when it is told to stop, so there is nothing to drain.
const configuration = "version: 1\ndrain_timeout: 0s\n"

const (
	stopTimeout   = 5 * time.Second
	maxSocketPath = 100
	logExcerpt    = 4 << 10
)

// A Daemon is "tofrom serve" on a socket that only this user can reach.
type Daemon struct {
	Address string
	// From StartLab: its address on loopback, a tenant's token, and with TLS the authority's file.
	Loopback, Token, CA string

	dir    string
	stop   context.CancelFunc
	exited chan struct{}
}

// Start runs a daemon and returns once it is listening. The daemon ends with
// this process at the latest; ctx only bounds the start. Each setting is a line
// of its configuration file.
func Start(ctx context.Context, settings ...string) (*Daemon, error) {
	return start(ctx, strings.Join(settings, "\n"), nil)
}

// StartLab is Start for a daemon that is set up as a lab's is: it also listens on
// TCP, though only on loopback, has a tenant, and keeps metrics.
func StartLab(ctx context.Context, tls bool) (*Daemon, error) {
	const anyPort = "127.0.0.1:0"
	return start(ctx, "", func(d *Daemon, config string) (flags []string, err error) {
		if tls {
			site, err := provision.Init(config, []string{"127.0.0.1"}, []string{anyPort})
			if err != nil {
				return nil, err
			}
			d.CA = site.Authority
		}
		d.Token, err = provision.AddTenant(config, "bench", provision.Change{NewToken: true})
		return []string{"--listen", anyPort, "--metrics-listen", anyPort}, err
	})
}

// A preparation changes a daemon's configuration file, and returns flags for it.
type preparation func(d *Daemon, config string) (flags []string, err error)

func start(ctx context.Context, settings string, prepare preparation) (*Daemon, error) {
	dir, err := os.MkdirTemp("", "tofrom")
	if err == nil && (len(socketPath(dir)) > maxSocketPath || !filepath.IsAbs(dir) || strings.ContainsAny(dir, ",:")) {
		_ = os.Remove(dir) // TMPDIR does not make an address, or a value for STATE_DIRECTORY
		dir, err = os.MkdirTemp("/tmp", "tofrom")
	}
	if err != nil {
		return nil, fmt.Errorf("starting a private daemon: %w", err)
	}
	d := &Daemon{Address: "unix:" + socketPath(dir), dir: dir}
	if err := d.run(ctx, configuration+settings, prepare); err != nil {
		d.Close()
		return nil, fmt.Errorf("starting a private daemon: %w", err)
	}
	return d, nil
}

func socketPath(dir string) string { return filepath.Join(dir, "socket") }

func (d *Daemon) run(ctx context.Context, settings string, prepare preparation) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	config := filepath.Join(d.dir, "tofrom.yaml")
	if err := os.WriteFile(config, []byte(settings), 0o600); err != nil {
		return err
	}
	args := []string{"serve", "--config", config}
	if prepare != nil {
		flags, err := prepare(d, config)
		if err != nil {
			return err
		}
		args = append(args, flags...)
	}
	log, err := os.Create(filepath.Join(d.dir, "log"))
	if err != nil {
		return err
	}
	stdout, stdoutEnd, err := os.Pipe()
	if err != nil {
		log.Close()
		return err
	}

	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	d.stop, d.exited = stop, make(chan struct{})
	cmd := exec.CommandContext(life, self, append(args, "--listen", d.Address)...)
	// Its accounts are removed with its folder, and never reach the user's home or a real daemon's store.
	cmd.Env = append(os.Environ(), "STATE_DIRECTORY="+filepath.Join(d.dir, "state"))
	cmd.Stdout, cmd.Stderr = stdoutEnd, log
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = stopTimeout
	// In a group of its own it is spared Ctrl-C, and serves its client's clean-up.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}

	var exitErr error
	go func() {
		// Pdeathsig follows the thread that started the child, so keep that thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		exitErr = cmd.Run()
		log.Close()
		stdoutEnd.Close()
		stdout.Close()
		close(d.exited)
	}()

	defer context.AfterFunc(ctx, stop)()
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if address, ok := strings.CutPrefix(lines.Text(), "listening on "); address == d.Address {
			return nil
		} else if ok {
			d.Loopback = address
		}
	}
	stop()
	<-d.exited
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if said, _ := os.ReadFile(log.Name()); len(said) > 0 {
		text := strings.TrimSpace(string(said[max(0, len(said)-logExcerpt):]))
		return errors.New(strings.TrimPrefix(text, "tofrom: "))
	}
	return fmt.Errorf("it ended without a word: %w", exitErr)
}

// Close ends the daemon and its workers, and removes its files.
func (d *Daemon) Close() {
	if d.stop != nil {
		d.stop()
		<-d.exited
	}
	_ = os.RemoveAll(d.dir) // a few bytes in a temporary folder
}
