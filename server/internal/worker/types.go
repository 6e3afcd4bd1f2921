package worker

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// builtIn is a scalar or vector type of OpenCL C.
type builtIn struct {
	name, scalar string
	lanes        int
	size         uint64
}

var builtIns = listBuiltIns()

func listBuiltIns() []builtIn {
	sizes := map[string]uint64{"char": 1, "short": 2, "int": 4, "long": 8, "half": 2, "float": 4, "double": 8}
	types := []builtIn{{"signed char", "char", 1, 1}}
	for _, scalar := range workerapi.Scalars() {
		size := sizes[strings.TrimPrefix(scalar, "u")]
		types = append(types, builtIn{scalar, scalar, 1, size})
		for _, lanes := range []int{2, 3, 4, 8, 16} {
			// Three lanes take the room of four.
			types = append(types, builtIn{scalar + strconv.Itoa(lanes), scalar, lanes, size * uint64(lanes+lanes%2)})
		}
	}
	return types
}

func (t builtIn) describe(p *workerapi.Param) { p.Scalar, p.Lanes, p.Size = t.scalar, t.lanes, t.size }

var spaces = map[opencl.AddressSpace]workerapi.Space{
	opencl.Private: workerapi.ByValue, opencl.Global: workerapi.Global, opencl.Constant: workerapi.Constant, opencl.Local: workerapi.Local,
}

func describeParam(from opencl.Param) workerapi.Param {
	p := workerapi.Param{
		Name:     from.Name,
		TypeName: strings.TrimSpace(strings.TrimSuffix(from.TypeName, "*")),
		Space:    spaces[from.Space],
		Const:    from.Const || from.Space == opencl.Constant,
	}
	if from.Object || p.Space == 0 || p.TypeName == "sampler_t" || p.TypeName == "queue_t" {
		p.Space = workerapi.Unsupported
	} else if i := slices.IndexFunc(builtIns, func(t builtIn) bool { return t.name == p.TypeName }); i >= 0 {
		builtIns[i].describe(&p)
	}
	return p
}

// signatures describes the kernels of p, which is the unit's source as written.
func (u *unit) signatures(p opencl.Program) ([]workerapi.Kernel, error) {
	names, err := p.KernelNames()
	if err != nil {
		return nil, err
	}
	var kernels []workerapi.Kernel
	starless := map[*workerapi.Param]bool{} // pointers by way of a typedef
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
			starless[&k.Params[i]] = param.Space != opencl.Private && !strings.HasSuffix(param.TypeName, "*")
		}
		kernels = append(kernels, k)
	}
	u.resolveTypes(kernels, starless)
	return kernels, nil
}

// resolveTypes asks the compiler about typedefs and structs, of which a driver tells only the name.
// For each it builds a kernel such as
//
//	kernel void tofrom_probe_0(global char (*size)[sizeof(real)], global char (*kind)[TOFROM_KIND(real)]) {}
//
// and reads the answers from the names of the parameters' types, "char[4]*", so nothing has to run.
// A type that has no size, such as an incomplete struct, stays undescribed.
func (u *unit) resolveTypes(kernels []workerapi.Kernel, starless map[*workerapi.Param]bool) {
	var users [][]*workerapi.Param
	var probes []string
	index := map[string]int{}
	for _, k := range kernels {
		for i := range k.Params {
			p := &k.Params[i]
			if p.Size != 0 || p.Space == workerapi.Unsupported || p.TypeName == "void" {
				continue
			}
			// A typedef may hide the star of a pointer, and then the driver names the typedef.
			spelling := p.TypeName
			if starless[p] {
				spelling = "__typeof__(*(" + p.TypeName + ")0)"
			}
			n, ok := index[spelling]
			if !ok {
				n, index[spelling] = len(probes), len(probes)
				users = append(users, nil)
				probes = append(probes, fmt.Sprintf("__kernel void tofrom_probe_%d(__global char (*tofrom_size)[sizeof(%s)], "+
					"__global char (*tofrom_kind)[TOFROM_KIND(%[2]s)]) {}\n", n, spelling))
			}
			users[n] = append(users[n], p)
		}
	}
	if len(probes) == 0 {
		return
	}
	u.compileEach(u.kindMacro(), probes, 0, func(program opencl.Program, n int) {
		size, kind := readProbe(program, n)
		for _, p := range users[n] {
			if p.Size = size; kind >= 1 && kind <= uint64(len(builtIns)) {
				builtIns[kind-1].describe(p)
			}
		}
	})
}

// kindMacro defines TOFROM_KIND(T) as T's place in builtIns, counted from 1, or a number beyond them.
func (u *unit) kindMacro() string {
	var undefine, choose strings.Builder
	for _, scalar := range workerapi.Scalars() {
		undefine.WriteString("#undef " + scalar + "\n")
	}
	has := func(extension string) bool { return slices.Contains(u.device.info.Extensions, extension) }
	for i, t := range builtIns {
		if t.scalar == "double" && !has("cl_khr_fp64") || t.scalar == "half" && t.lanes > 1 && !has("cl_khr_fp16") {
			continue
		}
		fmt.Fprintf(&choose, "__builtin_types_compatible_p(T, %s) ? %d : ", t.name, i+1)
	}
	for _, extension := range []string{"cl_khr_fp64", "cl_khr_fp16"} {
		if has(extension) {
			undefine.WriteString("#pragma OPENCL EXTENSION " + extension + " : enable\n")
		}
	}
	return fmt.Sprintf("%s#define TOFROM_KIND(T) (%s%d)\n", &undefine, &choose, len(builtIns)+1)
}

var arrayLength = regexp.MustCompile(`\[(\d+)\]`)

func readProbe(program opencl.Program, n int) (size, kind uint64) {
	probe, err := program.NewKernel("tofrom_probe_" + strconv.Itoa(n))
	if err != nil {
		return 0, 0
	}
	defer probe.Release()
	params, err := probe.Params()
	if err != nil || len(params) != 2 {
		return 0, 0
	}
	length := func(p opencl.Param) (length uint64) {
		if m := arrayLength.FindStringSubmatch(p.TypeName); m != nil {
			length, _ = strconv.ParseUint(m[1], 10, 63)
		}
		return length
	}
	return length(params[0]), length(params[1])
}
