package client

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/client/internal/traits"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/engine/daemons"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// invalidDevice is the default device when OMP_DEFAULT_DEVICE matches none.
const invalidDevice = -2

// loadPatience is how long LeastBusy waits for other daemons once one has answered.
const loadPatience = time.Second

// Device is an OpenCL device of a daemon, or the host.
type Device struct {
	conn    *Conn
	number  int
	server  *daemons.Daemon // nil for the host, as are mirror and remote
	mirror  *engine.Mirror
	remote  *pb.Device // as its daemon described it
	missing error      // why the host stands in for the device that was asked for
}

// DeviceInfo describes a device. Sizes are in bytes.
type DeviceInfo struct {
	Server                       string // the daemon's address; empty for the host
	Name, Vendor, Platform       string
	Type                         string // "cpu", "gpu", "accelerator", "other" or "host"
	OpenCLVersion, DriverVersion string
	ComputeUnits                 int
	Memory, MaxAllocation        uint64
	MemoryQuota                  uint64 // the tenant's quota for all the daemon's devices together; 0 for none
	LocalMemory                  uint64
	MaxWorkGroup                 int
	SVM                          bool // pointers stored in device memory work
	FP64                         bool
	Extensions                   []string
	InexactDivision              bool // float division and square root cannot be correctly rounded
}

// Number returns the device's index in [Conn.Devices]. The host's number is the length of that list.
func (d *Device) Number() int { return d.number }

// IsHost reports whether regions on the device run on the host.
func (d *Device) IsHost() bool { return d.server == nil }

// Info describes the device.
func (d *Device) Info() DeviceInfo {
	if d.IsHost() {
		return DeviceInfo{Name: "host", Type: "host", SVM: true, FP64: true}
	}
	r := d.remote
	return DeviceInfo{
		Server: d.server.Link.Target().Address, Name: r.GetName(), Vendor: r.GetVendor(), Platform: r.GetPlatform(), Type: r.GetType(),
		OpenCLVersion: r.GetOpenclVersion(), DriverVersion: r.GetDriverVersion(), ComputeUnits: int(r.GetComputeUnits()),
		Memory: r.GetMemory(), MaxAllocation: r.GetMaxAllocation(), MemoryQuota: d.server.Link.Opened().GetMemoryQuota(),
		LocalMemory: r.GetLocalMemory(), MaxWorkGroup: int(r.GetMaxWorkGroup()),
		SVM: r.GetSvm(), FP64: r.GetFp64(), Extensions: slices.Clone(r.GetExtensions()), InexactDivision: r.GetInexactDivision(),
	}
}

func (d *Device) String() string {
	if d.IsHost() {
		return "host"
	}
	return fmt.Sprintf("device %d (%s at %s)", d.number, d.remote.GetName(), d.server.Link.Target().Address)
}

// Devices returns the available devices, as selected by OMP_AVAILABLE_DEVICES. The list does not include the host.
func (c *Conn) Devices() []*Device { return slices.Clone(c.devices) }

// Host returns the host, where everything is present and regions run their [Fallback].
func (c *Conn) Host() *Device { return c.host }

// DefaultDevice returns the device that OMP_DEFAULT_DEVICE picks, or else device 0.
func (c *Conn) DefaultDevice() *Device { return c.Device(c.defaultDevice) }

// Device returns a device by number. The number -1 means the host, and so does the number of devices, if there are any.
// If no device has the number, the host takes its place, with a warning at the first use. If offloading is [Mandatory],
// each use of the missing device is an error instead.
func (c *Conn) Device(number int) *Device {
	switch {
	case number >= 0 && number < len(c.devices):
		return c.devices[number]
	case number == -1 || number == len(c.devices) && number > 0:
		return c.host
	default:
		return &Device{conn: c, number: len(c.devices), missing: c.whyMissing(number)}
	}
}

// call runs an operation on the device's daemon, without dependences, and returns its result. RecordGraph does not
// record such an operation.
func (d *Device) call(ctx context.Context, name string, o *engine.Operation) (*pb.Result, error) {
	o.Session = d.server.Session
	return d.conn.engine.Call(ctx, name, o)
}

// standIn is called before the host does a device's work. If the program asked for a
// device that is missing, it warns once, or returns an error if offloading is mandatory.
func (d *Device) standIn() error {
	c := d.conn
	if d.missing == nil || c.settings.disabled {
		return nil
	}
	if c.settings.mandatory {
		return d.missing
	}
	c.warned.Do(func() { c.logf("%v; falling back to the host", d.missing) })
	return nil
}

func (c *Conn) numberDevices() error {
	for _, s := range c.servers {
		for _, remote := range s.Link.Opened().GetDevices() {
			c.devices = append(c.devices, &Device{conn: c, server: s, mirror: engine.NewMirror(s.Session, remote.GetNumber()), remote: remote})
		}
	}
	available, err := c.selectDevices("OMP_AVAILABLE_DEVICES", "*")
	if err != nil {
		return err
	}
	c.devices, c.host = available, &Device{conn: c, number: len(available)}
	for i, d := range c.devices {
		d.number = i
	}
	const variable = "OMP_DEFAULT_DEVICE"
	text := cmp.Or(strings.ToLower(strings.TrimSpace(os.Getenv(variable))), "0")
	switch number, notNumber := strconv.Atoi(text); {
	case notNumber == nil:
		c.defaultDevice = number
	case text == "initial":
		c.defaultDevice = -1
	case text == "invalid":
		c.defaultDevice = invalidDevice
	default:
		c.defaultDevice = invalidDevice
		if available, err = c.selectDevices(variable, ""); len(available) > 0 {
			c.defaultDevice = available[0].number
		}
	}
	return err
}

func (c *Conn) selectDevices(variable, otherwise string) (chosen []*Device, err error) {
	described := make([]*pb.Device, len(c.devices))
	for i, d := range c.devices {
		described[i] = d.remote
	}
	text := cmp.Or(strings.TrimSpace(os.Getenv(variable)), otherwise)
	indexes, err := traits.Select(text, described)
	if err != nil {
		return nil, fault.Invalid.Errorf("%s is %q: %w", variable, text, err)
	}
	for _, i := range indexes {
		chosen = append(chosen, c.devices[i])
	}
	return chosen, nil
}

// LeastBusy returns the device with the fewest kernels queued by all tenants, among the devices for which suitable
// returns true. A tie goes to the device with the most free memory. A nil suitable accepts every device. A daemon is
// skipped if it is down, or if it has not answered within a second of the first daemon that did.
func (c *Conn) LeastBusy(ctx context.Context, suitable func(DeviceInfo) bool) (*Device, error) {
	candidates := slices.DeleteFunc(c.Devices(), func(d *Device) bool { return suitable != nil && !suitable(d.Info()) })
	loads := c.askForLoads(ctx, candidates)
	if ctx.Err() != nil {
		return nil, engine.Canceled(ctx)
	}
	var best *Device
	var least *pb.Device
	free := func(d *pb.Device) uint64 { return d.GetMemory() - min(d.GetMemoryUsed(), d.GetMemory()) }
	for _, d := range candidates {
		for _, load := range loads[slices.Index(c.servers, d.server)] {
			if load.GetNumber() == d.remote.GetNumber() &&
				(best == nil || cmp.Or(cmp.Compare(load.GetQueueDepth(), least.GetQueueDepth()), cmp.Compare(free(least), free(load))) < 0) {
				best, least = d, load
			}
		}
	}
	if best == nil {
		return nil, fault.NoDevice.Errorf("none of the %d devices is both suitable and reachable", len(c.devices))
	}
	return best, nil
}

// askForLoads asks the daemons of some devices how busy their devices are. The
// answers are in the order of c.servers, with nil for a daemon that gave none.
func (c *Conn) askForLoads(ctx context.Context, devices []*Device) [][]*pb.Device {
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	loads := make([][]*pb.Device, len(c.servers))
	var asking sync.WaitGroup
	for i, s := range c.servers {
		if c.engine.Lost(s.Session) == nil && slices.ContainsFunc(devices, func(d *Device) bool { return d.server == s }) {
			asking.Go(func() {
				if loads[i], _ = s.Link.Devices(ctx); loads[i] != nil {
					time.AfterFunc(loadPatience, giveUp)
				}
			})
		}
	}
	asking.Wait()
	return loads
}
