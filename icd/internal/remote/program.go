package remote

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Program is a program that a daemon has built for one device.
type Program struct {
	Kernels []*pb.Kernel

	conn    *Connection
	device  *Device
	handle  uint64
	holders atomic.Int64 // reference count: the caller of Build, and unfinished launches
}

// Build sends a build request to a device's daemon, and waits for the result. It returns the compiler's log even if
// there is an error. p is nil for a request with CheckOnly set.
func (c *Connection) Build(d *Device, build *pb.BuildRequest) (p *Program, log string, err error) {
	build.Device, build.OpaquePointers = d.Described.GetNumber(), true
	size := len(build.GetSource()) + len(strings.Join(build.GetOptions(), " "))
	for _, unit := range build.GetUnits() {
		size += len(unit.GetSource()) + len(strings.Join(unit.GetOptions(), " "))
	}
	var result *pb.Result
	if size > wire.MaxSource {
		err = fault.Limit.Errorf("the program has %d bytes with its headers and options; the most is %d", size, wire.MaxSource)
	} else {
		message := &pb.Operation{Request: &pb.Operation_Build{Build: build}}
		result, err = c.engine.Call(context.Background(), "build", &engine.Operation{Session: d.daemon.Session, Message: message, Size: size})
	}
	switch built := result.GetBuild(); {
	case errors.Is(err, fault.Build) || errors.Is(err, fault.Invalid):
		return nil, err.Error(), err
	case err != nil:
		c.report(err)
		return nil, err.Error(), err
	case build.GetCheckOnly():
		return nil, built.GetLog(), nil
	default:
		p = &Program{Kernels: built.GetKernels(), conn: c, device: d, handle: built.GetProgram()}
		p.holders.Store(1)
		return p, built.GetLog(), nil
	}
}

// Release frees the program once its launches have ended.
func (p *Program) Release() {
	if p.holders.Add(-1) == 0 {
		p.destroy()
	}
}

func (p *Program) destroy() {
	p.conn.post("release program", p.device, &pb.Operation{Request: &pb.Operation_ReleaseProgram{ReleaseProgram: &pb.ReleaseProgramRequest{Program: p.handle}}})
}
