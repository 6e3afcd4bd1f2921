package offload

import (
	"errors"
	"fmt"
	"sync"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
)

const (
	// outputRoom is the most that one launch can print, in bytes of records.
	outputRoom = 64 << 20
	// usualOutput is how much is fetched along with the header, which saves most launches a second copy.
	usualOutput = 4 << 10
)

// output is the buffer that a launch's kernel prints to. Its address is null if the kernel does not print.
type output struct{ at client.Ptr[byte] }

// driverOutput receives the output of OpenCL's own printf, which the user's kernels and objects of format 1 call.
type driverOutput struct{ console printed.Console }

func (o driverOutput) Write(text []byte) (int, error) {
	o.console.Print(printed.Stdout, text)
	return len(text), nil
}

// spareOutput keeps one empty buffer for a device's next launch.
type spareOutput struct {
	mu sync.Mutex
	at client.Ptr[byte]
}

func (s *spareOutput) exchange(at client.Ptr[byte]) client.Ptr[byte] {
	s.mu.Lock()
	defer s.mu.Unlock()
	at, s.at = s.at, at
	return at
}

// outputBuffer returns the device memory that the kernel prints to.
func (l *launch) outputBuffer() (_ any, err error) {
	l.output.at = l.device.spareOutput.exchange(client.Ptr[byte]{})
	if l.output.at.IsNil() {
		l.output.at, err = l.device.allocate(printed.HeaderBytes+outputRoom, printed.Empty(outputRoom), printed.HeaderBytes)
	}
	return l.output.at, err
}

// printOutput prints what the kernel has written to its output buffer, and then recycles or frees the buffer.
func (l *launch) printOutput() error {
	d, at := l.device, l.output.at
	if at.IsNil() {
		return nil
	}
	header, records, err := d.fetchOutput(at)
	if err == nil {
		err = printed.Print(d.runtime.console, records)
	}
	if err == nil && header.Lost > 0 {
		err = fmt.Errorf("the region printed more than its buffer of %d MiB holds, and the last %d calls are lost", outputRoom>>20, header.Lost)
	}
	if err == nil && header.Used > 0 {
		err = d.initialize(at, printed.Empty(outputRoom), printed.HeaderBytes)
	}
	if err == nil {
		at = d.spareOutput.exchange(at)
	}
	return errors.Join(err, at.Free(d.runtime.ctx))
}

// fetchOutput copies the used part of a buffer.
func (d *Device) fetchOutput(at client.Ptr[byte]) (header printed.Header, records []byte, err error) {
	start := make([]byte, printed.HeaderBytes+usualOutput)
	if err := d.conn.Memcpy(d.runtime.ctx, start, at, len(start)); err != nil {
		return header, nil, err
	}
	if header, err = printed.ReadHeader(start); err != nil {
		return header, nil, err
	}
	if header.Room != outputRoom || header.End > outputRoom {
		return header, nil, printed.ErrDamaged
	}
	records = make([]byte, min(header.Used, header.End))
	if have := copy(records, start[printed.HeaderBytes:]); have < len(records) {
		err = d.conn.Memcpy(d.runtime.ctx, records[have:], at.Add(len(start)), len(records)-have)
	}
	return header, records, err
}
