package session

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Device is one of the daemon's devices, which all sessions share.
type Device struct {
	number int
	info   workerapi.Device
	share  *scheduler.Share
	depth  atomic.Int64
}

// NewDevice returns the device that workers list at number.
func NewDevice(number int, info workerapi.Device, share *scheduler.Share) *Device {
	return &Device{number: number, info: info, share: share}
}

// QueueDepth returns the kernels that run or wait for their turn.
func (d *Device) QueueDepth() int { return int(d.depth.Load()) }

// Describe returns all about the device but its memory in use.
func (d *Device) Describe() *pb.Device {
	i := &d.info
	return &pb.Device{
		Number: uint32(d.number), Name: i.Name, Vendor: i.Vendor, Platform: i.Platform, Type: i.Type,
		OpenclVersion: i.Version, DriverVersion: i.DriverVersion, ComputeUnits: i.ComputeUnits,
		Memory: i.Memory, MaxAllocation: i.MaxAllocation, LocalMemory: i.LocalMemory,
		MaxWorkGroup: i.MaxWorkGroup, MaxWorkItems: i.MaxWorkItems[:],
		Svm: i.SVM, Fp64: i.FP64, Extensions: i.Extensions, QueueDepth: uint64(d.QueueDepth()),
	}
}

// device is one session's part of a Device.
type device struct {
	*Device
	session *Session

	table       devicemem.Table[storage]
	allocations devicemem.Index[*allocation] // by device address
	pool

	seat        *scheduler.Seat
	turns       scheduler.Queue[*task] // those with a kernel to start, and failed ones
	ownDepth    int64
	kernels     int           // on the worker
	kernelsDone int           // of which the seat has not been told
	kernelBegan time.Time     // when the oldest came to the front
	prepaid     time.Duration // charged for it so far
}

func (s *Session) join(shared *Device) *device {
	account := s.config.Account
	d := &device{Device: shared, session: s}
	d.seat = shared.share.Join(account.Name(), account.Weight(), func() { s.raise(turnCame) })
	d.nextAddress = (1<<16 + rand.Uint64N(1<<16)) << 40
	return d
}

// leave gives back the seat and the memory of a dead worker.
func (d *device) leave() {
	d.chargeEnded(d.seat.Leave())
	d.addDepth(-d.ownDepth)
	d.release(d.reserved)
	d.pool = pool{reported: d.reported}
	d.reportPool()
	d.table, d.allocations, d.turns = devicemem.Table[storage]{}, devicemem.Index[*allocation]{}, scheduler.Queue[*task]{}
}

func (s *Session) device(number uint32) (*device, error) {
	for _, d := range s.devices {
		if d.number == int(number) && s.config.Account.Allows(d.number) {
			return d, nil
		}
	}
	return nil, fault.NoDevice.Errorf("there is no device %d that this session may use", number)
}

func (d *device) laneOf(queue workerapi.Queue) scheduler.Lane {
	return scheduler.Lane(d.number*int(workerapi.Queues) + int(queue) + 1)
}

func (d *device) addDepth(n int64) {
	d.ownDepth += n
	d.depth.Add(n)
}
