// Package timeline keeps what a client's tasks did, for TOFROM_TRACE and TOFROM_PROFILE.
package timeline

import "time"

// Host is the Device of a task that ran on the host.
const Host = -1

// Task is a task that has ended. Its times are on the client's clock.
type Task struct {
	ID     uint64
	After  []uint64
	Name   string
	Device int
	Stream int // 0 for none
	Err    error

	Submitted, Start, End  time.Time
	KernelStart, KernelEnd time.Time // zero if it ran no kernel
	Copies                 []Copy
}

// Copy is bytes that a task moved between an array and its device.
type Copy struct {
	Array     string
	Bytes     uint64
	ToDevice  bool
	Transient bool // the device's storage lasted for one region only
}

func (t *Task) bytes(toDevice bool) (sum uint64) {
	for _, c := range t.Copies {
		if c.ToDevice == toDevice {
			sum += c.Bytes
		}
	}
	return sum
}
