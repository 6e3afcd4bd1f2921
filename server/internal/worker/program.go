package worker

import (
	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/worker/kernelsource"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// program is the kernels of one source. They keep the driver's program alive.
type program struct {
	device  *device
	kernels []*kernel // nil until built
}

func (x *executor) build(c *workerapi.Command) {
	d, err := x.device(c.Device)
	var b *builder
	if err == nil {
		b, err = newBuilder(d, c.Source, c.Options)
	}
	if err != nil {
		x.reply(refusal(c.ID, err))
		return
	}
	done, number, p := workerapi.Completion{ID: c.ID}, c.Program, &program{device: d}
	x.programs[number] = p
	var kernels []*kernel
	x.aside(d, func() {
		kernels, err = x.cache.kernels(b, &done)
		adoptDriverSignals() // LLVM installs more when it first writes a file
	}, func() {
		if err != nil {
			x.discard(number)
			x.reply(refusal(done.ID, err))
			return
		}
		if p.kernels = kernels; x.programs[number] != p {
			release(kernels) // discarded meanwhile
		}
		x.reply(done)
	})
}

// kernels makes the kernels of b, from its image if there is one, and describes them in done.
func (c cache) kernels(b *builder, done *workerapi.Completion) ([]*kernel, error) {
	path := c.path(b)
	if img, ok := loadImage(path); ok {
		if p, err := b.restore(img); err == nil {
			defer p.Release()
			if kernels, err := img.instantiate(p); err == nil {
				done.Kernels, done.Message, done.Cached = img.Kernels, img.Warnings, true
				return kernels, nil
			}
		}
	}
	p, img, err := b.build()
	if err != nil {
		return nil, err
	}
	defer p.Release()
	kernels, err := img.instantiate(p)
	if err == nil && path != "" {
		if b.device.yieldsBinary(len(kernels)) {
			img.binary, _ = p.Binary() // without it, the image still spares the probes
		}
		_ = img.store(path)
	}
	go c.trim(cacheLimit)
	done.Kernels, done.Message = img.Kernels, img.Warnings
	return kernels, err
}

// instantiate makes the kernels of p, which is the program of img.
func (img *image) instantiate(p opencl.Program) ([]*kernel, error) {
	var kernels []*kernel
	for i, signature := range img.Kernels {
		cl, err := p.NewKernel(signature.Name)
		if err != nil {
			release(kernels)
			return nil, err
		}
		k := &kernel{Kernel: signature, direct: binding{cl: cl, args: make([]boundArg, len(signature.Params))}}
		if kernels = append(kernels, k); !kernelsource.HasEntry(img.Entries, i) {
			continue
		}
		if cl, err = p.NewKernel(kernelsource.EntryName(i)); err != nil {
			continue // its parameters may be more than the device takes
		}
		k.entry = &binding{cl: cl, args: make([]boundArg, len(k.Params))}
		if limits, err := cl.WorkGroupInfo(); err == nil {
			k.MaxWorkGroup = min(k.MaxWorkGroup, limits.MaxSize)
			img.Kernels[i].MaxWorkGroup = k.MaxWorkGroup
		}
	}
	return kernels, nil
}

func (x *executor) discard(number uint64) {
	if p := x.programs[number]; p != nil {
		delete(x.programs, number)
		release(p.kernels)
	}
}

func release(kernels []*kernel) {
	for _, k := range kernels {
		k.direct.cl.Release()
		if k.entry != nil {
			k.entry.cl.Release()
		}
	}
}
