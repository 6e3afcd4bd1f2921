package worker

import (
	"strings"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/worker/kernelsource"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// builder compiles one source for one device. Package kernelsource writes all the text that it
// hands to the driver.
type builder struct {
	device *device
	source *kernelsource.Source
}

func newBuilder(d *device, text string, options []string) (*builder, error) {
	source, err := kernelsource.New(text, options)
	if err != nil {
		return nil, &buildError{opencl.BuildProgramFailure, err.Error()}
	}
	return &builder{device: d, source: source}, nil
}

// buildError is a failed build. Its text is the compiler's log.
type buildError struct {
	cause error
	log   string
}

func (e *buildError) Error() string { return e.log }
func (e *buildError) Unwrap() error { return e.cause }

// compile builds the user's source followed by generated code, which may be empty.
func (b *builder) compile(generated string) (opencl.Program, error) {
	p, err := b.device.context.NewProgram(b.source.Text(generated))
	if err != nil {
		return p, err
	}
	if err := p.Build(b.source.Options(generated)); err != nil {
		defer p.Release()
		if log := b.log(p); log != "" {
			return p, &buildError{err, log}
		}
		return p, err
	}
	return p, nil
}

func (b *builder) log(p opencl.Program) string {
	log, _ := p.Log() // without a log, the caller reports the status of the build
	return b.source.CorrectLog(log)
}

// compileEach builds pieces of generated code, which are numbered from first. It calls use for each
// piece that compiles, with a program that holds it. Builds are slow, so it tries all the pieces
// together, and splits them in halves only if that fails.
func (b *builder) compileEach(preamble string, pieces []string, first int, use func(p opencl.Program, piece int)) {
	if len(pieces) == 0 {
		return
	}
	p, err := b.compile(preamble + strings.Join(pieces, ""))
	if err == nil {
		defer p.Release()
		for i := range pieces {
			use(p, first+i)
		}
	} else if half := len(pieces) / 2; half > 0 {
		b.compileEach(preamble, pieces[:half], first, use)
		b.compileEach(preamble, pieces[half:], first+half, use)
	}
}

// build compiles the source, describes its kernels, and adds entries if the device needs them.
func (b *builder) build() (opencl.Program, *image, error) {
	p, err := b.compile("")
	if err != nil {
		return p, nil, err
	}
	img := &image{}
	if log := b.log(p); strings.Contains(strings.ToLower(log), "warning") { // some drivers log success too
		img.Warnings = log
	}
	if img.Kernels, err = b.signatures(p); err != nil {
		p.Release()
		return p, nil, err
	}
	if !b.device.sharesMemory() {
		if whole, entries := b.addEntries(img.Kernels); entries != "" {
			p.Release()
			p, img.Entries = whole, entries
		}
	}
	return p, img, nil
}

// addEntries compiles the source together with those entries of its kernels that compile, and returns
// the program and the code of the entries. If there are none, it returns no program and "".
// A kernel and its entry must be in one program, so that they share its global variables.
func (b *builder) addEntries(kernels []workerapi.Kernel) (opencl.Program, string) {
	// Oclgrind gives no local memory to a kernel that another kernel calls.
	entries := b.source.Entries(kernels, !b.device.isOclgrind())
	for retried := false; len(entries) > 0; retried = true {
		generated := strings.Join(entries, "")
		p, err := b.compile(generated)
		if err == nil {
			return p, generated
		}
		var good []string
		if !retried {
			b.compileEach("", entries, 0, func(_ opencl.Program, n int) { good = append(good, entries[n]) })
		}
		entries = good
	}
	return opencl.Program{}, ""
}

// restore makes the program of a cached image, from its binary if it has one.
func (b *builder) restore(img *image) (opencl.Program, error) {
	if len(img.binary) == 0 {
		return b.compile(img.Entries)
	}
	p, err := b.device.context.NewProgramFromBinary(img.binary)
	if err != nil {
		return p, err
	}
	if err = p.Build(b.source.Options(img.Entries)); err != nil {
		p.Release()
	}
	return p, err
}
