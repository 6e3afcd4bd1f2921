package worker

import (
	"errors"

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

// signatures describes the kernels of p, which is the user's source without generated code.
func (b *builder) signatures(p opencl.Program) ([]workerapi.Kernel, error) {
	names, err := p.KernelNames()
	if err != nil {
		return nil, err
	}
	var kernels []workerapi.Kernel
	var types kernelsource.Types
	for _, name := range names {
		cl, err := p.NewKernel(name)
		if err != nil {
			return nil, err
		}
		params, paramsErr := cl.Params()
		limits, limitsErr := cl.WorkGroupInfo()
		cl.Release()
		if err := errors.Join(paramsErr, limitsErr); err != nil {
			return nil, err
		}
		k := workerapi.Kernel{
			Name: name, Params: make([]workerapi.Param, len(params)),
			MaxWorkGroup: limits.MaxSize, RequiredWorkGroup: limits.RequiredSize, LocalMemory: limits.LocalMemory,
		}
		for i, param := range params {
			k.Params[i] = describeParam(param)
			types.Add(&k.Params[i], param.TypeName)
		}
		kernels = append(kernels, k)
	}
	b.answerProbes(&types)
	return kernels, nil
}

// answerProbes asks the compiler about the typedefs and structs in types. A parameter whose
// probe fails stays without a size.
func (b *builder) answerProbes(types *kernelsource.Types) {
	preamble := kernelsource.ProbePreamble(b.device.info.Extensions)
	b.compileEach(preamble, types.Probes(), 0, func(p opencl.Program, n int) {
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
