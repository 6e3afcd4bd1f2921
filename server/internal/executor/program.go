package executor

import (
	"errors"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/worker"
)

// program is the kernels of one source. They keep the driver's programs alive.
type program struct {
	device  *device
	kernels []*kernel // nil until built
}

func (x *executor) build(c *worker.Command) {
	d, err := x.device(c.Device)
	if err != nil {
		x.reply(refusal(c.ID, err))
		return
	}
	directives, flags, err := worker.SplitOptions(c.Options)
	if err == nil && strings.ContainsRune(c.Source, 0) {
		err = errors.New("the source holds a NUL byte")
	}
	if err != nil {
		x.reply(worker.Completion{ID: c.ID, Status: worker.BuildFailed, Message: err.Error()})
		return
	}
	u := unit{device: d, source: directives + "#line 1 \"<source>\"\n" + strings.TrimPrefix(c.Source, "\uFEFF"), flags: flags}
	id, number, p := c.ID, c.Program, &program{device: d}
	x.programs[number] = p
	var kernels []*kernel
	x.aside(d, func() {
		kernels, err = u.kernels()
		adoptDriverSignals() // LLVM installs more when it first writes a file
	}, func() {
		if err != nil {
			x.discard(number)
			x.reply(refusal(id, err))
			return
		}
		done := worker.Completion{ID: id}
		for _, k := range kernels {
			done.Kernels = append(done.Kernels, k.Kernel)
		}
		if p.kernels = kernels; x.programs[number] != p {
			release(kernels) // discarded meanwhile
		}
		x.reply(done)
	})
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

// unit is a user's source and how to compile it.
type unit struct {
	device *device
	source string
	flags  []string
}

// buildError is a failed build that reads as the compiler's log.
type buildError struct {
	cause error
	log   string
}

func (e *buildError) Error() string { return e.log }
func (e *buildError) Unwrap() error { return e.cause }

// compile builds the source with generated code after it, where it cannot shift the user's line numbers.
func (u *unit) compile(generated string) (opencl.Program, error) {
	source, flags := u.source, append(slices.Clone(u.flags), "-cl-kernel-arg-info")
	if generated != "" {
		source += "\n\n#line 1 \"<tofrom>\"\n" + generated
		flags = append(slices.DeleteFunc(flags, func(f string) bool { return f == "-Werror" }), "-w")
	}
	p, err := u.device.context.NewProgram(source)
	if err != nil {
		return p, err
	}
	if err := p.Build(strings.Join(flags, " ")); err != nil {
		defer p.Release()
		if log, _ := p.Log(); log != "" {
			return p, &buildError{err, applyLineDirectives(log, source)}
		}
		return p, err
	}
	return p, nil
}

// kernels builds the source and describes its kernels in full.
func (u *unit) kernels() ([]*kernel, error) {
	p, err := u.compile("")
	if err != nil {
		return nil, err
	}
	defer p.Release()
	names, err := p.KernelNames()
	if err != nil {
		return nil, err
	}
	var kernels []*kernel
	for _, name := range names {
		k, err := newKernel(p, name)
		if err != nil {
			release(kernels)
			return nil, err
		}
		kernels = append(kernels, k)
	}
	u.resolveTypes(kernels)
	if !u.device.sharesMemory() {
		u.addEntries(kernels)
	}
	return kernels, nil
}

func newKernel(p opencl.Program, name string) (*kernel, error) {
	cl, err := p.NewKernel(name)
	if err != nil {
		return nil, err
	}
	params, paramsErr := cl.Params()
	limits, limitsErr := cl.WorkGroupInfo()
	if err := errors.Join(paramsErr, limitsErr); err != nil {
		cl.Release()
		return nil, err
	}
	k := &kernel{
		Kernel: worker.Kernel{Name: name, MaxWorkGroup: limits.MaxSize, RequiredWorkGroup: limits.RequiredSize, LocalMemory: limits.LocalMemory},
		direct: binding{cl: cl, args: make([]boundArg, len(params))},
	}
	for _, param := range params {
		k.Params = append(k.Params, describeParam(param))
		k.starless = append(k.starless, param.Space != opencl.Private && !strings.HasSuffix(param.TypeName, "*"))
	}
	return k, nil
}

// compileEach builds a piece of generated code for each of n items and calls use with the programs.
// A piece that does not compile is left out, and is found by halving.
func (u *unit) compileEach(preamble string, pieces []string, first int, use func(p opencl.Program, item int)) {
	if len(pieces) == 0 {
		return
	}
	p, err := u.compile(preamble + strings.Join(pieces, ""))
	if err == nil {
		defer p.Release()
		for i := range pieces {
			use(p, first+i)
		}
	} else if half := len(pieces) / 2; half > 0 {
		u.compileEach(preamble, pieces[:half], first, use)
		u.compileEach(preamble, pieces[half:], first+half, use)
	}
}
