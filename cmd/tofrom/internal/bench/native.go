package bench

import (
	"cmp"
	"errors"

	"github.com/tofrom-dev/tofrom/internal/hostdriver"
	"github.com/tofrom-dev/tofrom/opencl"
)

// native is the work as a plain OpenCL program does it: buffers made once, and a
// queue without events. It lasts as long as its process.
type native struct {
	context opencl.Context
	queue   opencl.PlainQueue
	err     error // the first failure in setting up

	bumps, adds, inverts opencl.Kernel
	sweeps               [2]opencl.Kernel
	counter, x, y        opencl.Buffer
	bulk, residual       opencl.Buffer
	grids                [2]opencl.Buffer
	placed               bool
	loaded               bool
	turn                 int
	counted              []int32
	program              opencl.Program
}

// findDevice returns the first device of that name, or else the first of all.
func findDevice(name string) (opencl.Device, error) {
	var platforms []opencl.Platform
	var err error
	unregistered := hostdriver.WithUnregistered(func() { platforms, err = opencl.Platforms() })
	var all []opencl.Device
	for _, p := range platforms {
		devices, _ := p.Devices() // a broken driver should not hide the others
		for _, d := range devices {
			switch info, err := d.Info(); {
			case err != nil, info.Platform == "tofrom": // where our own driver is registered, it is no floor to measure against
			case info.Name == name:
				return d, nil
			default:
				all = append(all, d)
			}
		}
	}
	if len(all) == 0 {
		return opencl.Device{}, cmp.Or(err, unregistered, errors.New("this machine has no OpenCL device"))
	}
	return all[0], nil
}

func openNative(deviceName string) (n *native, err error) {
	d, err := findDevice(deviceName)
	if err != nil {
		return nil, err
	}
	n = &native{counted: make([]int32, 1)}
	if n.context, err = d.NewContext(); err != nil {
		return nil, err
	}
	if n.queue, err = n.context.NewPlainQueue(); err != nil {
		return nil, err
	}
	if n.program, err = n.context.NewProgram(kernels); err != nil {
		return nil, err
	}
	if err := n.program.Build(""); err != nil {
		return nil, err
	}
	n.counter, n.x, n.y = n.buffer(4), n.buffer(4*regionInts), n.buffer(4*regionInts)
	n.bumps, n.adds = n.kernel("bump", n.counter), n.kernel("add", n.x, n.y)
	return n, n.err
}

func (n *native) buffer(size uint64) opencl.Buffer {
	b, err := n.context.NewBuffer(0, size, 0)
	n.err = cmp.Or(n.err, err)
	return b
}

func (n *native) kernel(name string, buffers ...opencl.Buffer) opencl.Kernel {
	k, err := n.program.NewKernel(name)
	for i := 0; err == nil && i < len(buffers); i++ {
		err = k.SetBuffer(i, buffers[i])
	}
	n.err = cmp.Or(n.err, err)
	return k
}

// The memory of write must stay in use until the queue has been waited for.
func (n *native) write(dst opencl.Buffer, src []byte) error {
	return n.queue.Write(dst, opencl.AddressOf(src), uint64(len(src)))
}

func (n *native) read(dst []byte, src opencl.Buffer) error {
	return n.queue.Read(opencl.AddressOf(dst), src, uint64(len(dst)))
}

func (n *native) bump(launches int) error {
	for range launches {
		if err := n.queue.Launch(n.bumps, 1); err != nil {
			return err
		}
	}
	return n.queue.Finish()
}

func (n *native) count() (int32, error) {
	err := n.read(bytesOf(n.counted), n.counter)
	return n.counted[0], err
}

func (n *native) region(x, y []int32) error {
	return cmp.Or(n.write(n.x, bytesOf(x)), n.write(n.y, bytesOf(y)), n.queue.Launch(n.adds, regionInts), n.read(bytesOf(y), n.y))
}

func (n *native) place(bulk []byte) error {
	if !n.placed {
		n.bulk, n.placed = n.buffer(uint64(len(bulk))), true
		n.inverts = n.kernel("invert", n.bulk)
	}
	return n.err
}

func (n *native) upload(bulk []byte) error { return cmp.Or(n.write(n.bulk, bulk), n.queue.Finish()) }

func (n *native) invert(bulk []byte) error {
	return cmp.Or(n.queue.Launch(n.inverts, uint64(len(bulk)/pageSize)), n.queue.Finish())
}

func (n *native) download(bulk []byte) error { return n.read(bulk, n.bulk) }

func (n *native) load(grid []float32) error {
	if size := uint64(4 * len(grid)); !n.loaded {
		n.grids, n.residual, n.loaded = [2]opencl.Buffer{n.buffer(size), n.buffer(size)}, n.buffer(4), true
		for i := range n.sweeps {
			if n.sweeps[i] = n.kernel("sweep", n.grids[i], n.grids[1-i], n.residual); n.err == nil {
				n.err = n.sweeps[i].SetValue(3, bytesOf([]int32{gridSide}))
			}
		}
	}
	if n.err != nil {
		return n.err
	}
	return cmp.Or(n.write(n.grids[0], bytesOf(grid)), n.write(n.grids[1], bytesOf(grid)), n.queue.Finish())
}

func (n *native) sweep(residual []float32) error {
	n.turn = 1 - n.turn
	return cmp.Or(n.write(n.residual, bytesOf(residual)), n.queue.Launch(n.sweeps[n.turn], gridSide-2), n.read(bytesOf(residual), n.residual))
}
