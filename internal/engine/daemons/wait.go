package daemons

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/tofrom-dev/tofrom/internal/units"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// redialPause is the time between two tries of a waiting program to reach its daemon again.
const redialPause = 250 * time.Millisecond

// readWait returns how long TOFROM_WAIT lets the program wait for a session or for memory.
func readWait() (time.Duration, error) {
	text := strings.TrimSpace(os.Getenv("TOFROM_WAIT"))
	if text == "" {
		return 0, nil
	}
	wait, err := units.ParseDuration(text)
	switch {
	case err != nil:
		return 0, fault.Invalid.Errorf("TOFROM_WAIT: %w", err)
	case wait > wire.MaxWait:
		return 0, fault.Invalid.Errorf("TOFROM_WAIT is %q; the most is %d days", text, wire.MaxWait/(24*time.Hour))
	}
	return wait, nil
}

// isFull reports whether a daemon has refused a session for lack of room.
func isFull(err error) bool {
	class := fault.ClassOf(err)
	return class == fault.Quota || class == fault.Limit
}

// waitForRoom joins the wait queue of every daemon that is full, until one of them opens a session.
func (d *dialer) waitForRoom(ctx context.Context, attempts []*attempt) {
	full := slices.DeleteFunc(slices.Clone(attempts), func(a *attempt) bool { return !isFull(a.err) })
	if len(full) == 0 {
		return
	}
	d.notify(fmt.Sprintf("waiting up to %v for a session: %v", d.wait, full[0].err))
	waiting, stop := context.WithCancel(ctx)
	defer stop()
	each(full, func(a *attempt) {
		wasFull := a.err
		if d.standInLine(waiting, a); a.err == nil {
			stop()
		} else if fault.ClassOf(a.err) == fault.Canceled && ctx.Err() == nil {
			a.err = wasFull
		}
	})
}

// standInLine waits for a session at one daemon, and dials again after upgrades, restarts and broken links. It never
// leaves fault.Unreachable as the error, since the program would then fall back to the host although it has asked to
// wait for a device.
func (d *dialer) standInLine(ctx context.Context, a *attempt) {
	for began := time.Now(); ; {
		waited := time.Since(began).Truncate(time.Millisecond)
		if d.dial(ctx, a, waited, max(d.wait-waited, time.Millisecond)); fault.ClassOf(a.err) != fault.Unreachable {
			return
		}
		if time.Since(began) >= d.wait {
			a.err = fault.Limit.Errorf("after waiting %v for a session, %s", d.wait, a.err.Error())
			return
		}
		select {
		case <-ctx.Done():
		case <-time.After(redialPause):
		}
	}
}
