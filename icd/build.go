package icd

import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/unit"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// A daemon accepts no native code, so a "binary" here is source text with its options. clBuildProgram, clCompileProgram
// and clLinkProgram each work out the new binary, and then have the daemon compile it. The daemon keeps the result only
// for an executable. All three calls block until the daemon has finished, even if the program has passed a callback.

// argumentInfoOption lets a program call clGetKernelArgInfo. PoCL also allows that call after a build with no options
// at all, and programs rely on this, so runOn allows it too.
const argumentInfoOption = "-cl-kernel-arg-info"

// buildStep describes one call of clBuildProgram, clCompileProgram or clLinkProgram.
type buildStep struct {
	options             *byte  // may be nil
	badOptions, failure status // the call's status codes for these two errors
	// binaryFor returns the device's new binary, given the binary that the device had before.
	binaryFor func(d *device, old *unit.Binary) (*unit.Binary, error)
}

// run performs a build step on several devices concurrently, calls notify, and returns the first failure.
func (p *program) run(step buildStep, devices []*device, notify callback) status {
	if !p.beginBuild(devices) {
		return cl.InvalidOperation
	}
	verdicts := make([]status, len(devices))
	var building sync.WaitGroup
	for i, d := range devices {
		building.Go(func() { verdicts[i] = p.runOn(step, d) })
	}
	building.Wait()
	notify.call(p.handle)
	return cmp.Or(verdicts...)
}

func (p *program) beginBuild(devices []*device) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.kernels > 0 || slices.ContainsFunc(devices, func(d *device) bool { return p.builds[d].status == cl.BuildInProgress }) {
		return false
	}
	for _, d := range devices {
		old := p.builds[d]
		if old.executable != nil {
			old.executable.Release()
		}
		p.builds[d] = build{status: cl.BuildInProgress, binary: old.binary}
	}
	return true
}

func (p *program) runOn(step buildStep, d *device) status {
	old, _ := p.buildOn(d)
	b := build{status: cl.BuildSuccess, options: goString(step.options)}
	var err error
	if b.binary, err = step.binaryFor(d, old.binary); err != nil {
		b.log = err.Error()
	} else {
		b.executable, b.log, err = d.conn.Build(d.remote, buildRequest(b.binary))
		b.describesArguments = step.options == nil || strings.Contains(b.options, argumentInfoOption) ||
			slices.ContainsFunc(b.binary.Units, func(u unit.Unit) bool { return slices.Contains(u.Options, argumentInfoOption) })
	}
	if err != nil {
		b.status, b.binary = cl.BuildError, nil
		if !p.hasSource {
			b.binary = old.binary
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.builds[d] = b
	switch class := fault.ClassOf(err); {
	case err == nil:
		return cl.Success
	case errors.Is(err, unit.ErrOptions) || class == fault.Invalid:
		return step.badOptions
	case class == fault.Build || class == fault.Limit || class == fault.Unknown:
		return step.failure
	default:
		return cl.OutOfResources
	}
}

func buildRequest(b *unit.Binary) *pb.BuildRequest {
	if b.Kind == unit.Executable && !b.Linked && len(b.Units) == 1 {
		return &pb.BuildRequest{Source: b.Units[0].Source, Options: b.Units[0].Options}
	}
	request := &pb.BuildRequest{Options: b.LinkOptions, CheckOnly: b.Kind != unit.Executable}
	for _, u := range b.Units {
		request.Units = append(request.Units, &pb.Unit{Source: u.Source, Options: u.Options})
	}
	return request
}

func (p *program) fromSource(d *device, kind unit.Kind, options string, headers []unit.Header) (*unit.Binary, error) {
	u, err := unit.Prepare(p.source, options, headers, d.hidden)
	return &unit.Binary{Kind: kind, Units: []unit.Unit{u}}, err
}

// checkBuild checks the arguments that building and compiling have in common.
func checkBuild(h handle, count uint32, list *handle, notify callback) (p *program, devices []*device, s status) {
	if p = find[*program](h); p == nil {
		return nil, nil, cl.InvalidProgram
	}
	if !notify.isValid() {
		return nil, nil, cl.InvalidValue
	}
	devices, s = chooseDevices(p.devices, list, count)
	return p, devices, s
}

//export icdBuildProgram
func icdBuildProgram(h handle, count uint32, list *handle, options *byte, notify, data uintptr) status {
	p, devices, s := checkBuild(h, count, list, callback{notify, data})
	if s != cl.Success {
		return s
	}
	for _, d := range devices {
		if b, _ := p.buildOn(d); !p.hasSource && b.binary == nil {
			return cl.InvalidBinary
		}
	}
	step := buildStep{options: options, badOptions: cl.InvalidBuildOptions, failure: cl.BuildProgramFailure}
	step.binaryFor = func(d *device, old *unit.Binary) (*unit.Binary, error) {
		if p.hasSource {
			return p.fromSource(d, unit.Executable, goString(options), nil)
		}
		// A program that was created from a binary counts as compiled already, so it keeps the binary's options.
		executable := *old
		executable.Kind = unit.Executable
		return &executable, nil
	}
	return p.run(step, devices, callback{notify, data})
}

//export icdCompileProgram
func icdCompileProgram(h handle, count uint32, list *handle, options *byte, headerCount uint32, headerList *handle, names **byte, notify, data uintptr) status {
	p, devices, s := checkBuild(h, count, list, callback{notify, data})
	switch {
	case s != cl.Success:
		return s
	case !isList(headerList, headerCount) || !isList(names, headerCount) || slices.Contains(unsafe.Slice(names, headerCount), nil):
		return cl.InvalidValue
	case !p.hasSource:
		return cl.InvalidOperation
	}
	sources, ok := findAll[*program](headerList, headerCount)
	if !ok {
		return cl.InvalidProgram
	}
	headers := make([]unit.Header, headerCount)
	for i, name := range unsafe.Slice(names, headerCount) {
		headers[i] = unit.Header{Name: goString(name), Source: sources[i].source}
	}
	step := buildStep{options: options, badOptions: cl.InvalidCompilerOptions, failure: cl.CompileProgramFailure}
	step.binaryFor = func(d *device, _ *unit.Binary) (*unit.Binary, error) {
		return p.fromSource(d, unit.Object, goString(options), headers)
	}
	return p.run(step, devices, callback{notify, data})
}

//export icdLinkProgram
func icdLinkProgram(context handle, count uint32, list *handle, options *byte, inputCount uint32, inputList *handle, notify, data uintptr, result *status) handle {
	c := find[*clContext](context)
	switch {
	case c == nil:
		return refused(cl.InvalidContext, result)
	case inputCount == 0 || inputList == nil || !(callback{notify, data}).isValid():
		return refused(cl.InvalidValue, result)
	}
	devices, s := chooseDevices(c.devices, list, count)
	if s != cl.Success {
		return refused(s, result)
	}
	inputs, ok := findAll[*program](inputList, inputCount)
	if !ok {
		return refused(cl.InvalidProgram, result)
	}
	linkOptions, isLibrary, err := unit.LinkOptions(goString(options))
	if err != nil {
		platform.log.Report(fmt.Errorf("clLinkProgram: %w", err)) // no program exists yet to hold a build log
		return refused(cl.InvalidLinkerOptions, result)
	}
	units, ok := unitsToLink(inputs, devices)
	if !ok {
		return refused(cl.InvalidOperation, result)
	}
	step := buildStep{options: options, badOptions: cl.InvalidLinkerOptions, failure: cl.LinkProgramFailure}
	step.binaryFor = func(d *device, _ *unit.Binary) (*unit.Binary, error) {
		linked := &unit.Binary{Kind: unit.Executable, Units: units[d], Linked: true, LinkOptions: linkOptions}
		if isLibrary {
			linked.Kind = unit.Library
		}
		return linked, nil
	}
	// The program is returned even if linking fails, since it holds the log.
	p := newProgram(c, devices)
	h := p.publish(nil)
	store(result, p.run(step, slices.Collect(maps.Keys(units)), callback{notify, data}))
	return h
}

// unitsToLink returns the units to link for each device on which all inputs are compiled. It reports false if there is
// no such device, or if on some device only some of the inputs are compiled.
func unitsToLink(inputs []*program, devices []*device) (map[*device][]unit.Unit, bool) {
	units := map[*device][]unit.Unit{}
	for _, d := range devices {
		compiled := 0
		for _, input := range inputs {
			if b, _ := input.buildOn(d); b.binary != nil && b.binary.Kind != unit.Executable && b.status != cl.BuildInProgress {
				compiled++
				units[d] = append(units[d], b.binary.Units...)
			}
		}
		if compiled != 0 && compiled != len(inputs) {
			return nil, false
		}
	}
	return units, len(units) > 0
}
