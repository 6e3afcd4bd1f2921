package icd

import "C"

import (
	"slices"
	"sync"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

type kernel struct {
	object
	program   *program
	signature *pb.Kernel // from the first device on which the kernel is built
	built     map[*device]builtKernel
	// describesArguments says that clGetKernelArgInfo may answer.
	describesArguments bool

	mu        sync.Mutex
	arguments []argument
}

// builtKernel is a kernel on one device.
type builtKernel struct {
	*pb.Kernel
	program *remote.Program
}

func (k *kernel) destroy() {
	k.program.mu.Lock()
	k.program.kernels--
	k.program.mu.Unlock()
	release(k.program)
}

// newKernel returns the kernel with the given name, which the caller must still register. The kernel already counts in
// p.kernels, and holds a reference to p.
func (p *program) newKernel(name string) (*kernel, status) {
	p.mu.Lock()
	defer p.mu.Unlock()
	k, executables := &kernel{program: p, built: map[*device]builtKernel{}}, 0
	for _, d := range p.devices {
		executable := p.builds[d].executable
		if executable == nil {
			continue
		}
		executables++
		i := slices.IndexFunc(executable.Kernels, func(k *pb.Kernel) bool { return k.GetName() == name })
		if i < 0 {
			continue
		}
		if k.signature == nil {
			k.signature, k.describesArguments = executable.Kernels[i], p.builds[d].describesArguments
		}
		if slices.EqualFunc(k.signature.GetParameters(), executable.Kernels[i].GetParameters(), arePassedAlike) {
			k.built[d] = builtKernel{executable.Kernels[i], executable}
		}
	}
	switch {
	case executables == 0:
		return nil, cl.InvalidProgramExecutable
	case len(k.built) == 0:
		return nil, cl.InvalidKernelName
	case len(k.built) < executables:
		return nil, cl.InvalidKernelDefinition
	}
	k.arguments = make([]argument, len(k.signature.GetParameters()))
	p.kernels++
	p.retain()
	return k, cl.Success
}

func arePassedAlike(a, b *pb.Parameter) bool {
	return a.GetSpace() == b.GetSpace() && a.GetImageType() == b.GetImageType() && a.GetSampler() == b.GetSampler() &&
		(a.GetSpace() != pb.AddressSpace_ADDRESS_SPACE_PRIVATE || a.GetSize() == b.GetSize())
}

//export icdCreateKernel
func icdCreateKernel(of handle, name *byte, result *status) handle {
	p := find[*program](of)
	switch {
	case p == nil:
		return refused(cl.InvalidProgram, result)
	case name == nil:
		return refused(cl.InvalidValue, result)
	}
	k, s := p.newKernel(goString(name))
	if s != cl.Success {
		return refused(s, result)
	}
	return created(k, result)
}

//export icdCreateKernelsInProgram
func icdCreateKernelsInProgram(of handle, room uint32, list *handle, count *uint32) status {
	p := find[*program](of)
	if p == nil {
		return cl.InvalidProgram
	}
	signatures, built := p.signatures()
	if !built {
		return cl.InvalidProgramExecutable
	}
	// A kernel that differs between the devices is left out.
	var kernels []*kernel
	for _, signature := range signatures {
		if k, s := p.newKernel(signature.GetName()); s == cl.Success {
			kernels = append(kernels, k)
		}
	}
	fits := len(kernels) <= int(room)
	for i, k := range kernels {
		if list != nil && fits {
			unsafe.Slice(list, room)[i] = register(k)
		} else {
			k.destroy()
		}
	}
	if list != nil && !fits {
		return cl.InvalidValue
	}
	store(count, uint32(len(kernels)))
	return cl.Success
}

//export icdRetainKernel
func icdRetainKernel(h handle) status { return retainHandle[*kernel](h, cl.InvalidKernel) }

//export icdReleaseKernel
func icdReleaseKernel(h handle) status { return releaseHandle[*kernel](h, cl.InvalidKernel) }

//export icdGetKernelInfo
func icdGetKernelInfo(h handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	k, q := find[*kernel](h), query{room, value, size}
	if k == nil {
		return cl.InvalidKernel
	}
	switch key {
	case cl.KernelFunctionName:
		return q.text(k.signature.GetName())
	case cl.KernelNumArgs:
		return q.uint32(uint32(len(k.arguments)))
	case cl.KernelReferenceCount:
		return q.uint32(k.referenceCount())
	case cl.KernelContext:
		return q.handle(k.program.context.handle)
	case cl.KernelProgram:
		return q.handle(k.program.handle)
	case cl.KernelAttributes:
		return q.text(k.signature.GetAttributes())
	}
	return cl.InvalidValue
}

//export icdGetKernelArgInfo
func icdGetKernelArgInfo(h handle, index, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	k, q := find[*kernel](h), query{room, value, size}
	switch {
	case k == nil:
		return cl.InvalidKernel
	case int(index) >= len(k.arguments):
		return cl.InvalidArgIndex
	case !k.describesArguments:
		return cl.KernelArgInfoNotAvailable
	}
	switch parameter := k.signature.GetParameters()[index]; key {
	case cl.KernelArgAddressQualifier:
		return q.uint32(parameter.GetAddressQualifier())
	case cl.KernelArgAccessQualifier:
		return q.uint32(parameter.GetAccessQualifier())
	case cl.KernelArgTypeName:
		return q.text(parameter.GetDeclaredType())
	case cl.KernelArgTypeQualifier:
		return q.uint64(parameter.GetTypeQualifiers())
	case cl.KernelArgName:
		return q.text(parameter.GetName())
	}
	return cl.InvalidValue
}

//export icdGetKernelWorkGroupInfo
func icdGetKernelWorkGroupInfo(h, on handle, key uint32, room uint64, value unsafe.Pointer, size *uint64) status {
	k, q := find[*kernel](h), query{room, value, size}
	if k == nil {
		return cl.InvalidKernel
	}
	if on == 0 && len(k.program.devices) == 1 {
		on = k.program.devices[0].handle
	}
	built, ok := k.built[find[*device](on)]
	if !ok {
		return cl.InvalidDevice
	}
	switch key {
	case cl.KernelWorkGroupSize:
		return q.uint64(built.GetMaxWorkGroup())
	case cl.KernelCompileWorkGroupSize:
		var required triple
		copy(required[:], built.GetRequiredWorkGroup())
		return q.bytes(bytesOf(required[:]...))
	case cl.KernelLocalMemSize:
		k.mu.Lock()
		defer k.mu.Unlock()
		return q.uint64(k.localMemory(built))
	case cl.KernelPreferredWorkGroupSizeMultiple:
		return q.uint64(built.GetPreferredMultiple())
	case cl.KernelPrivateMemSize:
		return q.uint64(built.GetPrivateMemory())
	}
	return cl.InvalidValue
}
