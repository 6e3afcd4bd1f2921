package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tofrom-dev/tofrom/opencl"
)

// Pinned times the fastest copies that a native program can make: those from and to memory that the driver has pinned.
// They run in a helper process.
type Pinned struct {
	helper *helper
	device string
	bytes  uint64
}

// StartPinned prepares copies of some size on this machine's first device of that name. The command runs Help.
func StartPinned(ctx context.Context, command []string, device string, bytes uint64) (*Pinned, error) {
	h, err := startHelper(ctx, command, nil)
	if err != nil {
		return nil, err
	}
	p := &Pinned{h, device, bytes}
	if _, err := p.Upload(); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Upload times one copy to the device.
func (p *Pinned) Upload() (time.Duration, error) { return p.sample(toDevice) }

// Download times one copy from the device.
func (p *Pinned) Download() (time.Duration, error) { return p.sample(fromDevice) }

func (p *Pinned) sample(row string) (time.Duration, error) {
	return p.helper.probe(request{Row: row, Device: p.device, Pinned: p.bytes})()
}

// Close ends the helper process.
func (p *Pinned) Close() { p.helper.stop() }

// pinnedCopies is the helper's side of a Pinned.
type pinnedCopies struct {
	queue    opencl.PlainQueue
	onDevice opencl.Buffer
	onHost   []byte
}

// pinnedPattern is the value of a byte of the copies, which is never zero.
func pinnedPattern(index int) byte { return byte(index%251 + 1) }

func openPinned(name string, size uint64) (*pinnedCopies, error) {
	d, err := findDevice(name)
	if err != nil {
		return nil, err
	}
	if info, err := d.Info(); err != nil || info.Name != name {
		return nil, cmp.Or(err, fmt.Errorf("this machine's drivers have no device %q", name))
	}
	c, err := d.NewContext()
	if err != nil {
		return nil, err
	}
	queue, queueErr := c.NewPlainQueue()
	onDevice, deviceErr := c.NewBuffer(0, size, 0)
	pinned, pinnedErr := c.NewBuffer(opencl.AllocHostPtr, size, 0)
	if err := cmp.Or(queueErr, deviceErr, pinnedErr); err != nil {
		return nil, err
	}
	address, err := queue.Map(pinned, size)
	if err != nil {
		return nil, err
	}
	p := &pinnedCopies{queue, onDevice, address.Bytes(size)}
	for i := range p.onHost {
		p.onHost[i] = pinnedPattern(i)
	}
	return p, nil
}

func (p *pinnedCopies) sample(row string) (time.Duration, error) {
	address, size := opencl.AddressOf(p.onHost), uint64(len(p.onHost))
	if row == toDevice {
		began := time.Now()
		err := cmp.Or(p.queue.Write(p.onDevice, address, size), p.queue.Finish())
		return time.Since(began), err
	}
	// Both ends of the memory show whether the download has happened.
	last := len(p.onHost) - 1
	p.onHost[0], p.onHost[last] = 0, 0
	began := time.Now()
	err := p.queue.Read(address, p.onDevice, size)
	took := time.Since(began)
	if err == nil && (p.onHost[0] != pinnedPattern(0) || p.onHost[last] != pinnedPattern(last)) {
		err = errors.New("a native download brought other bytes than were uploaded")
	}
	return took, err
}

func (h *helping) samplePinned(r request) (answer reply, err error) {
	if h.pinned == nil {
		if h.pinned, err = openPinned(r.Device, r.Pinned); err != nil {
			return answer, err
		}
	}
	answer.Took, err = h.pinned.sample(r.Row)
	return answer, err
}
