package worker

import (
	"errors"
	"fmt"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/worker/kernelsource"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

var spaces = map[opencl.AddressSpace]workerapi.Space{
	opencl.Private: workerapi.ByValue, opencl.Global: workerapi.Global, opencl.Constant: workerapi.Constant, opencl.Local: workerapi.Local,
}

// describeParam fills in all of a parameter but its type.
func describeParam(from opencl.Param) workerapi.Param {
	space, known := spaces[from.Space]
	if from.Object || !known {
		space = workerapi.Unsupported
	}
	return workerapi.Param{Name: from.Name, Space: space, Const: from.Const || from.Space == opencl.Constant}
}

// describeKernel returns all that the driver tells of one of p's kernels.
func (d *device) describeKernel(p opencl.Program, name string) (workerapi.Kernel, error) {
	cl, err := p.NewKernel(name)
	if errors.Is(err, invalidKernelName) {
		// This is how Oclgrind reports a function without a definition.
		err = &buildError{linkProgramFailure, "the driver cannot make the kernel " + name + "; it may call a function that is not defined"}
	}
	if err != nil {
		return workerapi.Kernel{}, err
	}
	defer cl.Release()
	params, paramsErr := cl.Params()
	limits, limitsErr := cl.WorkGroupInfo()
	if err := errors.Join(paramsErr, limitsErr); err != nil {
		return workerapi.Kernel{}, err
	}
	k := workerapi.Kernel{
		Name: name, Params: make([]workerapi.Param, len(params)),
		MaxWorkGroup: limits.MaxSize, RequiredWorkGroup: limits.RequiredSize, LocalMemory: limits.LocalMemory,
	}
	k.Attributes, k.PrivateMemory, k.PreferredMultiple = cl.Details()
	if d.isNVIDIA() { // NVIDIA's driver reports 256 for every kernel, and checks larger groups at launch
		k.GroupCeiling = d.info.MaxWorkGroup
	}
	if d.isOclgrind() {
		// Oclgrind answers with bytes of memory that it has freed, so only this attribute is known.
		k.Attributes = ""
		if size := k.RequiredWorkGroup; size != [3]uint64{} {
			k.Attributes = fmt.Sprintf("reqd_work_group_size(%d,%d,%d)", size[0], size[1], size[2])
		}
	}
	for i, param := range params {
		declared := workerapi.Declaration{Type: param.TypeName, Address: uint32(param.Space)}
		if declared.Access, declared.TypeQualifiers, err = cl.Qualifiers(i); err != nil {
			return k, err
		}
		k.Params[i] = describeParam(param)
		k.Params[i].Declared = declared
	}
	return k, nil
}

// describeKernels describes the kernels of p, which is the user's source without generated code.
// Their parameters still lack what findTypes adds.
func (b *builder) describeKernels(p opencl.Program) ([]workerapi.Kernel, error) {
	names, err := p.KernelNames()
	if err != nil {
		return nil, err
	}
	var kernels []workerapi.Kernel
	for _, name := range names {
		k, err := b.device.describeKernel(p, name)
		if err != nil {
			return nil, err
		}
		kernels = append(kernels, k)
	}
	return kernels, nil
}

// findTypes works out the types of the kernels' parameters, each in the unit that is its kernel's home.
func (b *builder) findTypes(kernels []workerapi.Kernel, homes []int) {
	byUnit := map[int]*kernelsource.Types{}
	for i, unit := range homes {
		if byUnit[unit] == nil {
			byUnit[unit] = &kernelsource.Types{OpaquePointers: b.opaquePointers}
		}
		addTypes(byUnit[unit], &kernels[i])
	}
	for unit, types := range byUnit {
		if unit != noHome {
			b.answerProbes(unit, types)
		}
	}
	if b.device.isPoCL3() {
		refuseRenamedObjects(kernels)
	}
}

// refuseRenamedObjects marks image and sampler parameters that are declared through a typedef as unsupported. PoCL 3
// mistakes them for another kind of argument, and the kernel then gives wrong results or crashes.
func refuseRenamedObjects(kernels []workerapi.Kernel) {
	for _, k := range kernels {
		for i := range k.Params {
			if p := &k.Params[i]; kernelsource.IsRenamedObject(p) {
				p.Space, p.ImageType = workerapi.Unsupported, 0
			}
		}
	}
}

func addTypes(types *kernelsource.Types, k *workerapi.Kernel) {
	for i := range k.Params {
		types.Add(&k.Params[i], k.Params[i].Declared.Type)
	}
}

// answerProbes asks the compiler about a unit's typedefs and structs in types. A parameter whose
// probe fails stays without a size.
func (b *builder) answerProbes(unit int, types *kernelsource.Types) {
	preamble := kernelsource.ProbePreamble(b.device.info.Extensions)
	b.compileEach(unit, preamble, types.Probes(), 0, func(p opencl.Program, n int) {
		probe, err := p.NewKernel(kernelsource.ProbeName(n))
		if err != nil {
			return
		}
		defer probe.Release()
		if params, err := probe.Params(); err == nil && len(params) == 2 {
			types.Answer(n, params[0].TypeName, params[1].TypeName)
		}
	})
}
