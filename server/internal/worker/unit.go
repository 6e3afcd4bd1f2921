package worker

import (
	"errors"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// unit is a user's source and how to compile it.
type unit struct {
	device *device
	source string
	flags  []string
}

func newUnit(d *device, source string, options []string) (*unit, error) {
	directives, flags, err := workerapi.SplitOptions(options)
	if err == nil && strings.ContainsRune(source, 0) {
		err = errors.New("the source holds a NUL byte")
	}
	if err != nil {
		return nil, &buildError{opencl.BuildProgramFailure, err.Error()}
	}
	return &unit{device: d, source: directives + "#line 1 \"<source>\"\n" + strings.TrimPrefix(source, "\uFEFF"), flags: flags}, nil
}

// buildError is a failed build that reads as the compiler's log.
type buildError struct {
	cause error
	log   string
}

func (e *buildError) Error() string { return e.log }
func (e *buildError) Unwrap() error { return e.cause }

// options are the driver's. Code that the user did not write must not fail on a warning.
func (u *unit) options(generated string) string {
	flags := append(slices.Clone(u.flags), "-cl-kernel-arg-info")
	if generated != "" {
		flags = append(slices.DeleteFunc(flags, func(f string) bool { return f == "-Werror" }), "-w")
	}
	return strings.Join(flags, " ")
}

// compile builds the source with generated code after it, where it cannot shift the user's line numbers.
func (u *unit) compile(generated string) (opencl.Program, error) {
	source := u.source
	if generated != "" {
		source += "\n\n#line 1 \"<tofrom>\"\n" + generated
	}
	p, err := u.device.context.NewProgram(source)
	if err != nil {
		return p, err
	}
	if err := p.Build(u.options(generated)); err != nil {
		defer p.Release()
		if log := u.log(p); log != "" {
			return p, &buildError{err, log}
		}
		return p, err
	}
	return p, nil
}

func (u *unit) log(p opencl.Program) string {
	log, _ := p.Log() // the status of the build says enough
	return applyLineDirectives(log, u.source)
}

// compileEach builds pieces of generated code, numbered from first, and calls use with each one's program.
// A piece that does not compile is left out, and is found by halving.
func (u *unit) compileEach(preamble string, pieces []string, first int, use func(p opencl.Program, piece int)) {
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

// build compiles the source and describes its kernels in full.
func (u *unit) build() (opencl.Program, *image, error) {
	p, err := u.compile("")
	if err != nil {
		return p, nil, err
	}
	img := &image{}
	if log := u.log(p); strings.Contains(strings.ToLower(log), "warning") { // some drivers chat about success
		img.Warnings = log
	}
	if img.Kernels, err = u.signatures(p); err != nil {
		p.Release()
		return p, nil, err
	}
	if !u.device.sharesMemory() {
		if whole, entries := u.addEntries(img.Kernels); entries != "" {
			p.Release()
			p, img.Entries = whole, entries
		}
	}
	return p, img, nil
}

// restore makes the program of an image.
func (u *unit) restore(img *image) (opencl.Program, error) {
	if len(img.binary) == 0 {
		return u.compile(img.Entries)
	}
	p, err := u.device.context.NewProgramFromBinary(img.binary)
	if err != nil {
		return p, err
	}
	if err = p.Build(u.options(img.Entries)); err != nil {
		p.Release()
	}
	return p, err
}
