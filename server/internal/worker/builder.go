package worker

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/buildoption"
	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/worker/kernelsource"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// builder makes one program for one device, from one or more units. Package kernelsource writes all
// the text that it hands to the driver.
type builder struct {
	device      *device
	units       []*kernelsource.Source
	linkOptions []string

	checkOnly, opaquePointers bool
	cachedOnly, isBatch       bool // see buildoption.CachedOnly and buildoption.Batch
	// wholeLog keeps the log of a successful build even if it holds no warning. A request that uses
	// nothing but a source and options gets only warnings, since its client prints whatever comes.
	wholeLog bool

	objects map[int]object // the units that have been compiled without generated code
}

func newBuilder(d *device, c *workerapi.Command) (*builder, error) {
	b := &builder{
		device: d, checkOnly: c.CheckOnly, opaquePointers: c.OpaquePointers,
		wholeLog: len(c.Units) > 0 || c.CheckOnly || c.OpaquePointers, objects: map[int]object{},
	}
	units := c.Units
	if len(units) == 0 {
		options, cachedOnly := buildoption.CutCachedOnly(c.Options)
		b.cachedOnly, b.isBatch = cachedOnly, slices.Contains(options, buildoption.Batch)
		units = []workerapi.Unit{{Source: c.Source, Options: options}}
	} else if len(units) > 1 {
		b.linkOptions = c.Options
	}
	for _, u := range units {
		source, err := kernelsource.New(u.Source, u.Options)
		if err != nil {
			return nil, &buildError{opencl.BuildProgramFailure, err.Error()}
		}
		b.units = append(b.units, source)
	}
	return b, nil
}

// buildError is a failed build. Its text is the compiler's log.
type buildError struct {
	cause error
	log   string
}

func (e *buildError) Error() string { return e.log }
func (e *buildError) Unwrap() error { return e.cause }

// additions holds the generated code that follows each unit, by the unit's index. Most have none.
type additions map[int]string

// compile makes an executable of the units and their generated code, and returns it with its log.
func (b *builder) compile(generated additions) (opencl.Program, string, error) {
	if len(b.units) > 1 {
		return b.link(generated)
	}
	// For a single unit, building is compiling and linking in one step. The link options only permit
	// optimizations, so they can be left out.
	built, err := b.translate(0, generated[0], opencl.Program.Build)
	return built.program, built.log, err
}

// An object is the result of compiling or building one unit.
type object struct {
	program opencl.Program
	log     string
}

// translate hands a unit and its generated code to step, which builds or compiles it.
func (b *builder) translate(unit int, generated string, step func(p opencl.Program, options string) error) (object, error) {
	source := b.units[unit]
	appended := generated
	if len(b.units) > 1 && b.device.isRusticl() {
		appended += kernelsource.LatestSPIRV(unit)
	}
	p, err := b.device.context.NewProgram(source.Text(appended))
	if err != nil {
		return object{}, err
	}
	err = step(p, b.options(unit, generated))
	log, _ := p.Log() // without a log, the status of the step is reported
	log = source.CorrectLog(kernelsource.WithoutNoise(log))
	if err != nil {
		p.Release()
		return object{}, failure(err, log)
	}
	return object{p, log}, nil
}

// options returns the driver's options for a unit and its generated code.
func (b *builder) options(unit int, generated string) string {
	options, d := b.units[unit].Options(generated), b.device
	if d.isPoCL() && !d.isPoCL3() && d.info.Type&opencl.CPU != 0 {
		options += " -D__opencl_c_images=1" // PoCL 7.1 forgets the functions for images when it is told a version before 3.0
	}
	return options
}

// failure returns the error for a step of a build that has failed.
func failure(err error, log string) error {
	if log == "" {
		return err
	}
	return &buildError{err, log}
}

// compileEach builds pieces of generated code for a unit, which are numbered from first. It calls use
// for each piece that compiles, with a program that holds it. Builds are slow, so it tries all the
// pieces together, and splits them in halves only if that fails.
func (b *builder) compileEach(unit int, preamble string, pieces []string, first int, use func(p opencl.Program, piece int)) {
	if len(pieces) == 0 {
		return
	}
	p, _, err := b.compile(additions{unit: preamble + strings.Join(pieces, "")})
	if err == nil {
		defer p.Release()
		for i := range pieces {
			use(p, first+i)
		}
	} else if half := len(pieces) / 2; half > 0 {
		b.compileEach(unit, preamble, pieces[:half], first, use)
		b.compileEach(unit, preamble, pieces[half:], first+half, use)
	}
}

// build compiles the program, describes its kernels, and adds entry kernels if the device needs them; see
// kernelsource.Source.Entries.
func (b *builder) build() (opencl.Program, *image, error) {
	p, log, err := b.compile(nil)
	if err != nil {
		return p, nil, err
	}
	img := &image{}
	if b.wholeLog || strings.Contains(strings.ToLower(log), "warning") { // some drivers log success too
		img.Log = log
	}
	if img.Kernels, err = b.describeKernels(p); err != nil {
		p.Release()
		return p, nil, err
	}
	homes := b.homes(img.Kernels)
	b.findTypes(img.Kernels, homes)
	if b.needsEntries() {
		if whole, entries := b.addEntries(img.Kernels, homes); len(entries) > 0 {
			p.Release()
			p, img.Entries = whole, entries
		}
	}
	return p, img, nil
}

// needsEntries reports whether a launch may have a pointer that the device cannot take directly.
func (b *builder) needsEntries() bool {
	if b.opaquePointers {
		return !b.device.hasSVM()
	}
	return !b.device.sharesMemory()
}

// addEntries compiles the program again with an entry for each kernel, leaving out the entries that do not compile. It
// returns the new program and the entries' code, or zero values if there is no entry. A kernel and its entry must be in
// one program, so that they share the program's global variables.
func (b *builder) addEntries(kernels []workerapi.Kernel, homes []int) (opencl.Program, additions) {
	entries := map[int][]string{}
	for unit, source := range b.units {
		// Entries are named by their kernel's index, so other units' kernels leave gaps.
		own := make([]workerapi.Kernel, len(kernels))
		for i := range kernels {
			if homes[i] == unit {
				own[i] = kernels[i]
			}
		}
		// Oclgrind gives no local memory to a kernel that another kernel calls.
		entries[unit] = source.Entries(own, !b.device.isOclgrind())
	}
	if p, generated, err := b.compileEntries(entries); err == nil {
		return p, generated
	}
	for unit, all := range entries {
		entries[unit] = nil
		b.compileEach(unit, "", all, 0, func(_ opencl.Program, n int) { entries[unit] = append(entries[unit], all[n]) })
	}
	if p, generated, err := b.compileEntries(entries); err == nil {
		return p, generated
	}
	return opencl.Program{}, nil
}

// compileEntries compiles the program with each unit's entries, unless there are none.
func (b *builder) compileEntries(entries map[int][]string) (opencl.Program, additions, error) {
	generated := additions{}
	for unit, code := range entries {
		if len(code) > 0 {
			generated[unit] = strings.Join(code, "")
		}
	}
	if len(generated) == 0 {
		return opencl.Program{}, nil, nil
	}
	p, _, err := b.compile(generated)
	return p, generated, err
}

// restore makes the program of a cached image, from its binary if it has one.
func (b *builder) restore(img *image) (opencl.Program, error) {
	if len(img.binary) == 0 {
		p, _, err := b.compile(img.Entries)
		return p, err
	}
	p, err := b.device.context.NewProgramFromBinary(img.binary)
	if err != nil {
		return p, err
	}
	options := "" // a linked program has no single set of options
	if len(b.units) == 1 {
		options = b.options(0, img.Entries[0])
	}
	if err = p.Build(options); err != nil {
		p.Release()
	}
	return p, err
}
