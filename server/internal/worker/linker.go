package worker

import (
	"errors"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/worker/kernelsource"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

const (
	compileProgramFailure  opencl.Status = -15
	linkProgramFailure     opencl.Status = -17
	invalidKernelName      opencl.Status = -46
	invalidCompilerOptions opencl.Status = -66
	invalidLinkerOptions   opencl.Status = -67
)

// object returns a unit compiled without generated code. It lasts until releaseObjects, because a
// build links it again for each probe and entry of another unit.
func (b *builder) object(unit int) (object, error) {
	if compiled, ok := b.objects[unit]; ok {
		return compiled, nil
	}
	compiled, err := b.translate(unit, "", opencl.Program.Compile)
	if err == nil {
		b.objects[unit] = compiled
	}
	return compiled, err
}

func (b *builder) releaseObjects() {
	for _, compiled := range b.objects {
		compiled.program.Release()
	}
	clear(b.objects)
}

// link compiles each unit with its generated code, and links them all: into a library if they are
// only being checked, and otherwise into an executable. The log is that of all steps.
func (b *builder) link(generated additions) (opencl.Program, string, error) {
	var programs []opencl.Program
	var logs []string
	for unit := range b.units {
		var compiled object
		var err error
		if generated[unit] == "" {
			compiled, err = b.object(unit)
		} else if compiled, err = b.translate(unit, generated[unit], opencl.Program.Compile); err == nil {
			defer compiled.program.Release()
		}
		if err != nil {
			return opencl.Program{}, "", err
		}
		programs, logs = append(programs, compiled.program), append(logs, compiled.log)
	}
	var linked object
	var err error
	for _, options := range b.linkAttempts() {
		if linked, err = b.linkObjects(programs, options); !errors.Is(err, invalidLinkerOptions) {
			break
		}
	}
	logs = slices.DeleteFunc(append(logs, linked.log), func(log string) bool { return log == "" })
	return linked.program, strings.Join(logs, "\n"), err
}

// linkAttempts returns the options to link with, followed by those to try if the driver refuses them.
// The link options only permit optimizations, and PoCL refuses them. It also describes no parameters
// after a link that had options, unless -cl-kernel-arg-info is one, which other drivers may refuse.
func (b *builder) linkAttempts() []string {
	if b.checkOnly {
		return []string{"-create-library"}
	}
	const describe = "-cl-kernel-arg-info"
	return slices.Compact([]string{strings.Join(append([]string{describe}, b.linkOptions...), " "), describe, ""})
}

func (b *builder) linkObjects(programs []opencl.Program, options string) (object, error) {
	p, err := b.device.context.Link(programs, options)
	var log string
	if p != (opencl.Program{}) {
		log, _ = p.Log() // without a log, the status of the link is reported
		log = kernelsource.WithoutNoise(log)
	}
	if err == nil {
		return object{p, log}, nil
	}
	if p != (opencl.Program{}) {
		p.Release()
	}
	if log == "" && errors.Is(err, linkProgramFailure) {
		log = "the units did not link, and the driver gives no reason; look for a name that is defined twice or not at all"
	}
	return object{}, failure(err, log)
}

// check compiles a single unit, or links several into a library, and returns the log.
func (b *builder) check() (string, error) {
	if len(b.units) == 1 {
		compiled, err := b.object(0)
		return compiled.log, err
	}
	p, log, err := b.link(nil)
	if err == nil {
		p.Release()
	}
	return log, err
}

// noHome is the value in the result of homes for a kernel whose unit is not known. Such a kernel gets no probes and no
// entry.
const noHome = -1

// homes returns each kernel's home: the index of the unit that defines it, which no driver reports. Generated code for
// a kernel must go into that unit, since one name may mean different types in two units.
func (b *builder) homes(kernels []workerapi.Kernel) []int {
	homes := make([]int, len(kernels))
	if len(b.units) == 1 {
		return homes
	}
	written := map[string]int{}
	for unit, source := range b.units {
		for _, name := range source.PlainKernels() {
			written[name] = unit
		}
	}
	for i := range kernels {
		var found bool
		if homes[i], found = written[kernels[i].Name]; !found {
			homes[i] = b.askForHome(&kernels[i])
		}
	}
	return homes
}

// askForHome finds a kernel's home by asking the compiler which units declare the kernel. It is for kernels that a
// search of the text cannot find, because a macro writes them or they are under an #if.
func (b *builder) askForHome(k *workerapi.Kernel) int {
	types := kernelsource.Types{OpaquePointers: b.opaquePointers}
	addTypes(&types, k)
	if len(types.Probes()) == 0 && !b.needsEntries() {
		return noHome
	}
	var declaring []int
	for unit := range b.units {
		if !b.compiles(unit, kernelsource.RequireUndeclared(k.Name)) {
			declaring = append(declaring, unit)
		}
	}
	if len(declaring) > 1 {
		declaring = slices.DeleteFunc(declaring, func(unit int) bool { return !b.compiles(unit, kernelsource.RequireDefined(k.Name)) })
	}
	if len(declaring) != 1 {
		return noHome
	}
	return declaring[0]
}

func (b *builder) compiles(unit int, generated string) bool {
	compiled, err := b.translate(unit, generated, opencl.Program.Compile)
	if err == nil {
		compiled.program.Release()
	}
	return err == nil
}
