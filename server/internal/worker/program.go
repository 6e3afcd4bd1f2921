package worker

import (
	"maps"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/worker/kernelsource"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// program holds the kernels built from one source.
type program struct {
	device  *device
	kernels []*kernel // nil until built
}

var errNotCached error = &buildError{opencl.BuildProgramFailure, "the program is not in the cache"}

// build compiles a program in the background, and replies when that ends.
func (w *worker) build(c *workerapi.Command) {
	d, err := w.device(c.Device)
	var b *builder
	if err == nil {
		b, err = newBuilder(d, c)
	}
	if err != nil {
		w.reply(refusal(c.ID, err))
		return
	}
	if c.CheckOnly {
		w.check(c.ID, b)
		return
	}
	done, number, p := workerapi.Completion{ID: c.ID}, c.Program, &program{device: d}
	w.programs[number] = p
	var kernels []*kernel
	w.inBackground(d, func() {
		err = w.workspace.compile(d, func(c cache) (err error) {
			release(kernels) // those of an earlier attempt
			kernels, err = c.kernels(b, &done)
			return err
		})
		adoptDriverSignals() // LLVM installs more handlers when it first writes a file
	}, func() {
		if err != nil {
			w.discard(number)
			w.reply(refusal(done.ID, err))
			return
		}
		if p.kernels = kernels; w.programs[number] != p {
			release(kernels) // the program was discarded during the build
		}
		w.reply(done)
	})
}

// check finds out in the background whether b's units compile, and replies when that ends.
func (w *worker) check(id uint64, b *builder) {
	done := workerapi.Completion{ID: id}
	w.inBackground(b.device, func() {
		if err := w.workspace.compile(b.device, func(c cache) error { return c.check(b, &done) }); err != nil {
			done = refusal(id, err)
		}
		adoptDriverSignals()
	}, func() { w.reply(done) })
}

// check compiles b's units and puts the log in done, unless the cache knows that they compile.
func (c cache) check(b *builder, done *workerapi.Completion) error {
	defer b.releaseObjects()
	path := c.path(b)
	if img, ok := loadImage(path); ok {
		done.Message, done.Cached = img.Log, true
		return nil
	}
	if b.cachedOnly {
		return errNotCached
	}
	log, err := b.check()
	if err == nil && path != "" {
		_ = (&image{Log: log}).store(path)
	}
	go c.trim(cacheLimit)
	done.Message = log
	return err
}

// kernels makes the kernels of b's program and describes them in done. It uses the cached image if
// there is one, and otherwise builds the program and caches it.
func (c cache) kernels(b *builder, done *workerapi.Completion) ([]*kernel, error) {
	defer b.releaseObjects()
	path := c.path(b)
	if img, ok := loadImage(path); ok {
		if p, err := b.restore(img); err == nil {
			defer p.Release()
			if kernels, err := img.instantiate(p); err == nil {
				done.Kernels, done.Message, done.Cached = img.Kernels, img.Log, true
				return kernels, nil
			}
		}
	}
	if b.cachedOnly {
		return nil, errNotCached
	}
	p, img, err := b.build()
	if err != nil {
		return nil, err
	}
	defer p.Release()
	kernels, err := img.instantiate(p)
	if err == nil && path != "" {
		if b.device.yieldsBinary(len(kernels), b.isBatch) {
			img.binary, _ = p.Binary() // even without a binary, the image saves compiling the probes
		}
		_ = img.store(path)
	}
	go c.trim(cacheLimit)
	done.Kernels, done.Message = img.Kernels, img.Log
	return kernels, err
}

// instantiate makes the kernels of p, which is the program of img.
func (img *image) instantiate(p opencl.Program) ([]*kernel, error) {
	var kernels []*kernel
	entries := strings.Join(slices.Collect(maps.Values(img.Entries)), "")
	for i, signature := range img.Kernels {
		cl, err := p.NewKernel(signature.Name)
		if err != nil {
			release(kernels)
			return nil, err
		}
		p.Retain()
		k := &kernel{Kernel: signature, program: p, direct: binding{cl: cl, name: signature.Name, args: make([]boundArg, len(signature.Params))}}
		if kernels = append(kernels, k); !kernelsource.HasEntry(entries, i) {
			continue
		}
		if cl, err = p.NewKernel(kernelsource.EntryName(i)); err != nil {
			continue // with its offsets, the entry may have more parameters than the device allows
		}
		k.entry = &binding{cl: cl, name: kernelsource.EntryName(i), args: make([]boundArg, len(k.Params))}
		if limits, err := cl.WorkGroupInfo(); err == nil {
			k.MaxWorkGroup = min(k.MaxWorkGroup, limits.MaxSize)
			img.Kernels[i].MaxWorkGroup = k.MaxWorkGroup
		}
	}
	return kernels, nil
}

func (w *worker) discard(number uint64) {
	if p := w.programs[number]; p != nil {
		delete(w.programs, number)
		release(p.kernels)
	}
}

func release(kernels []*kernel) {
	for _, k := range kernels {
		k.direct.cl.Release()
		if k.entry != nil {
			k.entry.cl.Release()
		}
		k.program.Release()
	}
}
