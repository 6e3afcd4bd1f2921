package icd

import "C"

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
	"github.com/tofrom-dev/tofrom/icd/internal/unit"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

type program struct {
	object
	context   *clContext
	devices   []*device
	source    string
	hasSource bool // it is false for a program from binaries, or from the linker

	mu      sync.Mutex // guards the fields below
	builds  map[*device]build
	kernels int // live kernel objects; the program cannot be rebuilt while there are any
}

// build is the state of a program on one device.
type build struct {
	status       status // a cl_build_status
	options, log string
	binary       *unit.Binary    // nil if there is none
	executable   *remote.Program // nil unless an executable has been built or linked
	// describesArguments says that clGetKernelArgInfo may answer for its kernels.
	describesArguments bool
}

func newProgram(c *clContext, devices []*device) *program {
	p := &program{context: c, devices: devices, builds: map[*device]build{}}
	for _, d := range devices {
		p.builds[d] = build{status: cl.BuildNone}
	}
	return p
}

func (p *program) publish(result *status) handle {
	p.context.retain()
	return created(p, result)
}

func (p *program) destroy() {
	for _, b := range p.builds {
		if b.executable != nil {
			b.executable.Release()
		}
	}
	release(p.context)
}

func (p *program) buildOn(d *device) (build, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	b, ok := p.builds[d]
	return b, ok
}

// signatures returns the kernels of the first device that has an executable, and whether any has.
func (p *program) signatures() ([]*pb.Kernel, bool) {
	for _, d := range p.devices {
		if b, _ := p.buildOn(d); b.executable != nil {
			return b.executable.Kernels, true
		}
	}
	return nil, false
}

func goString(text *byte) string { return C.GoString((*C.char)(unsafe.Pointer(text))) }

//export icdCreateProgramWithSource
func icdCreateProgramWithSource(context handle, count uint32, parts **byte, lengths *uint64, result *status) handle {
	c := find[*clContext](context)
	switch {
	case c == nil:
		return refused(cl.InvalidContext, result)
	case count == 0 || parts == nil || slices.Contains(unsafe.Slice(parts, count), nil):
		return refused(cl.InvalidValue, result)
	}
	var source strings.Builder
	for i, part := range unsafe.Slice(parts, count) {
		if lengths == nil || unsafe.Slice(lengths, count)[i] == 0 {
			source.WriteString(goString(part))
			continue
		}
		// Programs often include the terminating NUL in the length, or give the size of a larger array.
		text, _, _ := strings.Cut(unsafe.String(part, unsafe.Slice(lengths, count)[i]), "\x00")
		source.WriteString(text)
	}
	p := newProgram(c, c.devices)
	p.source, p.hasSource = source.String(), true
	return p.publish(result)
}

//export icdCreateProgramWithBinary
func icdCreateProgramWithBinary(context handle, count uint32, list *handle, lengths *uint64, binaries **byte, verdicts, result *status) handle {
	c := find[*clContext](context)
	if c == nil {
		return refused(cl.InvalidContext, result)
	}
	devices, s := chooseDevices(c.devices, list, count)
	switch {
	case s != cl.Success:
		return refused(s, result)
	case count == 0 || lengths == nil || binaries == nil:
		return refused(cl.InvalidValue, result)
	}
	p := newProgram(c, devices)
	for i, h := range unsafe.Slice(list, count) {
		binary, verdict := readBinary(unsafe.Slice(binaries, count)[i], unsafe.Slice(lengths, count)[i])
		p.builds[find[*device](h)] = build{status: cl.BuildNone, binary: binary}
		if s = cmp.Or(s, verdict); verdicts != nil {
			unsafe.Slice(verdicts, count)[i] = verdict
		}
	}
	if s != cl.Success {
		return refused(s, result)
	}
	return p.publish(result)
}

func readBinary(data *byte, size uint64) (*unit.Binary, status) {
	if data == nil || size == 0 {
		return nil, cl.InvalidValue
	}
	binary, err := unit.Decode(unsafe.Slice(data, size))
	if err != nil {
		platform.log.Report(fmt.Errorf("clCreateProgramWithBinary: %w", err))
		return nil, cl.InvalidBinary
	}
	return binary, cl.Success
}

// icdCreateProgramWithBuiltInKernels finds no kernel, since no device lists any.
//
//export icdCreateProgramWithBuiltInKernels
func icdCreateProgramWithBuiltInKernels(context handle, count uint32, list *handle, _ *byte, result *status) handle {
	c := find[*clContext](context)
	if c == nil {
		return refused(cl.InvalidContext, result)
	}
	_, s := chooseDevices(c.devices, list, count)
	return refused(cmp.Or(s, cl.InvalidValue), result)
}

//export icdRetainProgram
func icdRetainProgram(h handle) status { return retainHandle[*program](h, cl.InvalidProgram) }

//export icdReleaseProgram
func icdReleaseProgram(h handle) status { return releaseHandle[*program](h, cl.InvalidProgram) }

//export icdGetProgramInfo
func icdGetProgramInfo(h handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	p, q := find[*program](h), query{room, value, size}
	if p == nil {
		return cl.InvalidProgram
	}
	switch key {
	case cl.ProgramReferenceCount:
		return q.uint32(p.referenceCount())
	case cl.ProgramContext:
		return q.handle(p.context.handle)
	case cl.ProgramNumDevices:
		return q.uint32(uint32(len(p.devices)))
	case cl.ProgramDevices:
		return q.bytes(bytesOf(handlesOf(p.devices)...))
	case cl.ProgramSource:
		return q.text(p.source)
	case cl.ProgramBinarySizes:
		var sizes []uint64
		for _, binary := range p.binaries() {
			sizes = append(sizes, uint64(len(binary)))
		}
		return q.bytes(bytesOf(sizes...))
	case cl.ProgramBinaries:
		return p.copyBinaries(q)
	case cl.ProgramNumKernels, cl.ProgramKernelNames:
		return p.describeKernels(key, q)
	}
	return cl.InvalidValue
}

func (p *program) binaries() [][]byte {
	encoded := make([][]byte, len(p.devices))
	for i, d := range p.devices {
		if b, _ := p.buildOn(d); b.binary != nil {
			encoded[i] = b.binary.Encode()
		}
	}
	return encoded
}

// copyBinaries answers CL_PROGRAM_BINARIES, whose value is an array of pointers to buffers for the binaries.
func (p *program) copyBinaries(q query) status {
	listSize := uint64(len(p.devices)) * uint64(unsafe.Sizeof(q.value))
	if q.value != nil {
		if q.room < listSize {
			return cl.InvalidValue
		}
		places := unsafe.Slice((**byte)(q.value), len(p.devices))
		for i, binary := range p.binaries() {
			if len(binary) > 0 && places[i] != nil {
				copy(unsafe.Slice(places[i], len(binary)), binary)
			}
		}
	}
	store(q.size, listSize)
	return cl.Success
}

func (p *program) describeKernels(key uint32, q query) status {
	signatures, built := p.signatures()
	if !built {
		return cl.InvalidProgramExecutable
	}
	if key == cl.ProgramNumKernels {
		return q.uint64(uint64(len(signatures)))
	}
	names := make([]string, len(signatures))
	for i, k := range signatures {
		names[i] = k.GetName()
	}
	return q.text(strings.Join(names, ";"))
}

//export icdGetProgramBuildInfo
func icdGetProgramBuildInfo(h, on handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	p, q := find[*program](h), query{room, value, size}
	if p == nil {
		return cl.InvalidProgram
	}
	b, ok := p.buildOn(find[*device](on))
	if !ok {
		return cl.InvalidDevice
	}
	switch key {
	case cl.ProgramBuildStatus:
		return q.bytes(bytesOf(b.status))
	case cl.ProgramBuildOptions:
		return q.text(b.options)
	case cl.ProgramBuildLog:
		return q.text(b.log)
	case cl.ProgramBinaryType:
		if b.binary == nil {
			return q.uint32(0)
		}
		return q.uint32(uint32(b.binary.Kind))
	}
	return cl.InvalidValue
}
