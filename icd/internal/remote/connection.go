package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/engine/daemons"
	"github.com/tofrom-dev/tofrom/internal/engine/report"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Connection is a session on each of the program's daemons.
type Connection struct {
	Devices []*Device

	engine   *engine.Engine
	reporter *report.Reporter
	log      *Log
	closed   atomic.Bool
	room     room

	submitting sync.Mutex // see the package comment
	lastName   atomic.Uint64
	lastQueue  atomic.Int64
}

// Device is a device of a daemon.
type Device struct {
	Described *pb.Device

	daemon *daemon
	mirror *engine.Mirror
	used   uint64 // bytes of memory; guarded by room.mu
}

type daemon struct {
	*daemons.Daemon
	quota uint64 // 0 for none
	used  uint64 // over all its devices; guarded by room.mu
}

// Connect opens a session on each daemon. What kernels print is written to printed. Connect fails if a login is refused
// or if there is no device at all. A daemon that fails for another reason is logged and left out.
func Connect(settings daemons.Settings, printed io.Writer, log *Log) (*Connection, error) {
	c := &Connection{engine: engine.New(printed), log: log}
	c.room.changed.L = &c.room.mu
	if err := c.connect(settings); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Connection) connect(settings daemons.Settings) error {
	settings.DescribeDrivers = true
	reached, leftOut, err := daemons.Dial(context.Background(), c.engine, settings, c.log.Notify)
	if err != nil {
		return err
	}
	for _, d := range reached {
		if err := c.addDevices(d); err != nil {
			leftOut = append(leftOut, err)
			d.Link.Close()
		}
	}
	if len(c.Devices) == 0 {
		return fault.NoDevice.Errorf("there is no OpenCL device: %s", strings.ReplaceAll(fmt.Sprint(errors.Join(leftOut...)), "\n", "; "))
	}
	for _, err := range leftOut {
		c.log.Report(fmt.Errorf("%w; going on without it", err))
	}
	names := make([]report.Device, len(c.Devices))
	for i, d := range c.Devices {
		names[i] = report.Device{Name: fmt.Sprintf("device %d (%s at %s)", i, d.Described.GetName(), d.daemon.Link.Target().Address), Mirror: d.mirror}
	}
	c.reporter, err = report.Start(c.engine, names, c.log.to)
	return err
}

func (c *Connection) addDevices(reached *daemons.Daemon) error {
	opened, target := reached.Link.Opened(), reached.Link.Target()
	switch devices := opened.GetDevices(); {
	case len(devices) == 0:
		return fault.NoDevice.Errorf("the server %v has none that this tenant may use", target)
	case devices[0].GetDriver() == nil:
		return fault.Unsupported.Errorf("the daemon at %v is too old to run OpenCL programs; ask its admin to upgrade tofrom", target)
	}
	owner := &daemon{Daemon: reached, quota: opened.GetMemoryQuota()}
	for _, described := range opened.GetDevices() {
		c.Devices = append(c.Devices, &Device{Described: described, daemon: owner, mirror: engine.NewMirror(reached.Session, described.GetNumber())})
	}
	return nil
}

// Close ends the sessions, and writes the profile and the trace if they were asked for.
// Commands fail from then on, and their failures are not logged.
func (c *Connection) Close() {
	if c.closed.Swap(true) {
		return
	}
	c.engine.Close()
	if err := c.reporter.Stop(); err != nil {
		c.log.Report(err)
	}
}

// report logs a failure that the program has not caused on purpose. A status code alone cannot say which server is down
// or whose quota is full, and many programs ignore status codes.
func (c *Connection) report(err error) {
	if !c.closed.Load() && !errors.Is(err, fault.UserEvent) {
		c.log.Report(err)
	}
}

// post sends a request whose answer nobody needs.
func (c *Connection) post(name string, d *Device, message *pb.Operation) {
	operation := &engine.Operation{Session: d.daemon.Session, Message: message}
	c.engine.StartNow(&engine.Task{Context: context.Background(), Name: name, Operation: operation}, new(engine.Event))
}

// Memory returns how many bytes the program can hold on the device, given its quota.
func (d *Device) Memory() uint64 {
	if quota := d.daemon.quota; quota > 0 {
		return min(quota, d.Described.GetMemory())
	}
	return d.Described.GetMemory()
}
