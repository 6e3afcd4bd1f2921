package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/engine/ahead"
	"github.com/tofrom-dev/tofrom/internal/engine/daemons"
	"github.com/tofrom-dev/tofrom/internal/engine/report"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Conn is a connection to one or more daemons, with a session on each. The devices of all these daemons are numbered in
// one list.
type Conn struct {
	// Dial sets these, and they do not change afterwards.
	settings      *settings
	engine        *engine.Engine
	servers       []*daemons.Daemon
	unreached     []error
	devices       []*Device
	host          *Device
	defaultDevice int
	reporter      *report.Reporter

	lastStream atomic.Int64
	warned     sync.Once
	closing    sync.Once
	closeErr   error
	printing   sync.Mutex // is held during each write to the settings' output or log
}

// lockedWriter serializes the writes of several goroutines to an io.Writer that the program has supplied.
type lockedWriter struct {
	mu *sync.Mutex
	to io.Writer
}

func (w lockedWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.to.Write(p)
}

// Dial opens a session on each daemon in TOFROM_SERVER. Without that variable it uses the daemon of the latest `tofrom
// login`, or else the daemon on this machine. ctx limits only the opening, not the life of the Conn.
//
// A daemon that cannot be reached is left out; see [Conn.Down]. If no device remains, regions fall back to the host,
// unless offloading is [Mandatory]. A daemon that is drained or full is also left out if another daemon opens a
// session; otherwise Dial returns its error. A refused login is always an error.
//
// With TOFROM_WAIT set to a duration, Dial waits that long for a full daemon to admit the session, and each operation
// waits that long for memory that other programs hold.
func Dial(ctx context.Context, options ...Option) (*Conn, error) {
	settings, err := readSettings(options)
	if err != nil {
		return nil, err
	}
	c := &Conn{settings: settings}
	c.engine = engine.New(lockedWriter{&c.printing, settings.output})
	control := ahead.ControlOf(ctx)
	if control != nil {
		c.engine.Accept(control)
	}
	if !settings.disabled {
		c.servers, c.unreached, err = daemons.Dial(ctx, c.engine, settings.dial, func(text string) { c.logf("%s", text) })
	}
	if err == nil {
		err = c.numberDevices()
	}
	if err == nil && len(c.devices) == 0 && settings.mandatory {
		err = c.whyMissing(0)
	}
	if err == nil {
		err = c.startReporter()
	}
	if control != nil && !control.Enabled {
		c.reporter.MaySuggestAhead()
	}
	if err != nil {
		_ = c.Close()
		return nil, err
	}
	for _, down := range c.unreached {
		if len(c.devices) > 0 {
			c.logf("%v; going on without it", down)
		}
	}
	return c, nil
}

func (c *Conn) startReporter() (err error) {
	devices := make([]report.Device, len(c.devices))
	for i, d := range c.devices {
		devices[i] = report.Device{Name: d.String(), Mirror: d.mirror}
	}
	c.reporter, err = report.Start(c.engine, devices, lockedWriter{&c.printing, c.settings.log})
	return err
}

// Down returns an error for each daemon that Dial could not reach or that has been lost since. Each error names its
// daemon. The devices of the other daemons stay usable.
func (c *Conn) Down() []error {
	down := slices.Clone(c.unreached)
	for _, s := range c.servers {
		if lost := c.engine.Lost(s.Session); lost != nil {
			down = append(down, lost)
		}
	}
	return down
}

// Transferred returns the bytes of data sent to and received from devices so far.
func (c *Conn) Transferred() (toDevices, fromDevices uint64) { return c.engine.Transferred() }

// Close ends the sessions, which frees their device memory and fails unfinished
// tasks. It then writes what TOFROM_TRACE and TOFROM_PROFILE ask for.
func (c *Conn) Close() error {
	c.closing.Do(func() {
		c.engine.Close()
		c.closeErr = c.reporter.Stop()
	})
	return c.closeErr
}

func (c *Conn) logf(format string, args ...any) {
	c.printing.Lock()
	defer c.printing.Unlock()
	fmt.Fprintf(c.settings.log, "tofrom: "+format+"\n", args...)
}

// whyMissing returns the error that explains why there is no device with the given number.
func (c *Conn) whyMissing(number int) error {
	switch {
	case c.settings.disabled:
		return fault.NoDevice.Errorf("OMP_TARGET_OFFLOAD disables all devices")
	case len(c.unreached) > 0:
		return fault.NoDevice.Errorf("there is no device %d: %w", number, errors.Join(c.unreached...))
	default:
		return fault.NoDevice.Errorf("there is no device %d; there are %d", number, len(c.devices))
	}
}
