package simulation

import (
	"bytes"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Stride is the distance between the bytes that the kernel "add" changes. Touching
// only some keeps a large array cheap under the race detector.
const Stride = 1024

// Device describes a device that a Worker can stand for.
func Device() workerapi.Device {
	return workerapi.Device{
		Name: "simulated", Memory: 1 << 30, MaxAllocation: 1 << 28, LocalMemory: 1 << 15,
		MaxWorkGroup: 256, MaxWorkItems: [3]uint64{256, 256, 256}, SVM: true,
	}
}

// The kernels of every program, whatever its source. Each takes (global uchar *x, uchar n).
const (
	addKernel   = iota // x[Stride * i] += n, for each work-item i
	printKernel        // prints n
	crashKernel        // kills the worker
)

func kernels() (list []workerapi.Kernel) {
	for _, name := range [...]string{addKernel: "add", printKernel: "print", crashKernel: "crash"} {
		list = append(list, workerapi.Kernel{Name: name, MaxWorkGroup: 256, Params: []workerapi.Param{
			{Name: "x", TypeName: "uchar", Space: workerapi.Global, Scalar: "uchar", Lanes: 1, Size: 1},
			{Name: "n", TypeName: "uchar", Space: workerapi.ByValue, Scalar: "uchar", Lanes: 1, Size: 1},
		}})
	}
	return list
}

// Add does to x what the kernel "add" does with enough work-items for all of it.
func Add(x []byte, n byte) {
	for i := 0; i < len(x); i += Stride {
		x[i] += n
	}
}

func (w *Worker) execute(c *workerapi.Command, reply *workerapi.Completion) {
	// A command that goes outside its memory makes a slice expression panic.
	defer func() {
		if value := recover(); value != nil {
			w.breach("the command %+v cannot run: %v", *c, value)
		}
	}()
	switch c.Kind {
	case workerapi.Build:
		w.programs[c.Program], reply.Kernels = true, kernels()
	case workerapi.Discard:
		delete(w.programs, c.Program)
	case workerapi.Allocate:
		w.buffers[c.Buffer], reply.Address = make([]byte, c.Size), (c.Buffer%(1<<20)+1)<<32
	case workerapi.Free:
		if w.buffers[c.Buffer] == nil {
			w.breach("buffer %d is freed, but does not exist", c.Buffer)
		}
		delete(w.buffers, c.Buffer)
	case workerapi.Write:
		copyBox(w.buffers[c.Buffer], w.staging, &c.Box)
	case workerapi.Read:
		copyBox(w.staging, w.buffers[c.Buffer], &c.Box)
	case workerapi.Copy:
		copyBox(w.buffers[c.Buffer], w.buffers[c.SrcBuffer], &c.Box)
	case workerapi.Fill:
		copy(w.buffers[c.Buffer][c.Box.Dst.Offset:][:c.Size], bytes.Repeat(c.Pattern, int(c.Size)/len(c.Pattern)))
	case workerapi.Launch:
		w.launch(c)
	}
}

func copyBox(dst, src []byte, box *workerapi.Box) {
	for slice := range box.Slices {
		for row := range box.Rows {
			start := func(s workerapi.Side) uint64 { return s.Offset + slice*s.SlicePitch + row*s.RowPitch }
			copy(dst[start(box.Dst):][:box.Width], src[start(box.Src):][:box.Width])
		}
	}
}

func (w *Worker) launch(c *workerapi.Command) {
	if !w.programs[c.Program] {
		w.breach("program %d is launched, but does not exist", c.Program)
	}
	switch x, n := c.Args[0], c.Args[1].Value[0]; c.Kernel {
	case addKernel:
		Add(w.buffers[x.Buffer][x.Offset:][:(c.Range.Items()-1)*Stride+1], n)
	case printKernel:
		w.output = append(w.output, n)
	case crashKernel:
		w.Close()
	}
}
