package kernelsource

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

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

// Types works out the scalar type, lanes and size of kernel parameters, of which a driver tells
// only the name of the type. For a typedef or a struct it writes a probe, which is a kernel such as
//
//	kernel void tofrom_probe_0(global char (*size)[sizeof(real)], global char (*kind)[TOFROM_KIND(real)]) {}
//
// The driver names the types of these two parameters in the form "char[4]*". So the answers can be
// read once the probe is compiled, and nothing has to run. The zero value is ready for use.
type Types struct {
	OpaquePointers bool // write no probes for types that are only pointed to

	probes  []string
	waiting [][]*workerapi.Param // the parameters that each probe will describe
	index   map[string]int       // of each type's probe
}

// Add describes p, whose Space is set and whose type the driver calls declared. It describes a
// built-in type at once. For any other, it keeps p until Answer is called for the type's probe.
func (t *Types) Add(p *workerapi.Param, declared string) {
	name, hasStar := strings.CutSuffix(declared, "*")
	p.TypeName = strings.TrimSpace(name)
	if i := slices.IndexFunc(objects, func(o object) bool { return o.name == declared }); i >= 0 {
		objects[i].describe(p)
		return
	}
	if p.TypeName == "sampler_t" || p.TypeName == "queue_t" {
		p.Space = workerapi.Unsupported
	}
	if p.Space == workerapi.Unsupported && p.Declared.IsImage() {
		t.await(p, "char", imageKind(p))
	}
	if p.Space == workerapi.Unsupported || p.TypeName == "void" {
		return
	}
	if i := slices.IndexFunc(builtIns, func(b builtIn) bool { return b.name == p.TypeName }); i >= 0 {
		builtIns[i].describe(p)
		return
	}
	if t.OpaquePointers && p.Space != workerapi.ByValue {
		return
	}
	spelling := p.TypeName
	if p.Space != workerapi.ByValue && !hasStar {
		// A typedef hides the star of this pointer, and the probe must ask about what it points to.
		spelling = "__typeof__(*(" + p.TypeName + ")0)"
	}
	t.await(p, spelling, "TOFROM_KIND("+spelling+")")
}

// await keeps p for the probe that asks for the size of a type and the value of an expression.
func (t *Types) await(p *workerapi.Param, spelling, kind string) {
	n := t.probeFor(spelling, kind)
	t.waiting[n] = append(t.waiting[n], p)
}

// probeFor returns the index of a type's probe, which it writes if there is none yet.
func (t *Types) probeFor(spelling, kind string) int {
	if n, ok := t.index[kind]; ok {
		return n
	}
	if t.index == nil {
		t.index = map[string]int{}
	}
	n := len(t.probes)
	t.index[kind], t.waiting = n, append(t.waiting, nil)
	t.probes = append(t.probes, fmt.Sprintf("__kernel void %s(__global char (*tofrom_size)[sizeof(%s)], "+
		"__global char (*tofrom_kind)[%s]) {}\n", ProbeName(n), spelling, kind))
	return n
}

// Probes returns the generated code of each probe, to be compiled after [ProbePreamble]. The probe
// of a type without a size, such as an incomplete struct, does not compile and gets no answer.
func (t *Types) Probes() []string { return t.probes }

// ProbeName returns the name of the kernel that is the probe with this index.
func ProbeName(probe int) string { return "tofrom_probe_" + strconv.Itoa(probe) }

// Answer describes the parameters that wait for a probe. It takes the names that the driver gives
// to the types of the probe's two parameters.
func (t *Types) Answer(probe int, sizeType, kindType string) {
	size, kind := arrayLength(sizeType), arrayLength(kindType)
	for _, p := range t.waiting[probe] {
		switch {
		case kind >= firstObjectKind && kind-firstObjectKind < uint64(len(objects)):
			objects[kind-firstObjectKind].describe(p)
		case p.Space == workerapi.Unsupported:
		case kind >= 1 && kind <= uint64(len(builtIns)):
			builtIns[kind-1].describe(p)
		default:
			p.Size = size
		}
	}
}

// ProbePreamble returns the code that probes need on a device with these extensions. It defines
// TOFROM_KIND(T) as the place of T in builtIns, counted from 1, or as a number beyond them.
// For the sampler that number is firstObjectKind.
func ProbePreamble(extensions []string) string {
	var undefine, choose strings.Builder
	for _, scalar := range workerapi.Scalars() {
		undefine.WriteString("#undef " + scalar + "\n")
	}
	has := func(extension string) bool { return slices.Contains(extensions, extension) }
	for i, t := range builtIns {
		if t.scalar == "double" && !has("cl_khr_fp64") || t.scalar == "half" && t.lanes > 1 && !has("cl_khr_fp16") {
			continue
		}
		fmt.Fprintf(&choose, "__builtin_types_compatible_p(T, %s) ? %d : ", t.name, i+1)
	}
	fmt.Fprintf(&choose, "__builtin_types_compatible_p(T, sampler_t) ? %d : ", firstObjectKind)
	for _, extension := range []string{"cl_khr_fp64", "cl_khr_fp16"} {
		if has(extension) {
			undefine.WriteString("#pragma OPENCL EXTENSION " + extension + " : enable\n")
		}
	}
	return fmt.Sprintf("%s#define TOFROM_KIND(T) (%s%d)\n", &undefine, &choose, len(builtIns)+1)
}

var arrayBounds = regexp.MustCompile(`\[(\d+)\]`)

// arrayLength returns the length in the name of an array type, or 0 if it has none.
func arrayLength(typeName string) (length uint64) {
	if m := arrayBounds.FindStringSubmatch(typeName); m != nil {
		length, _ = strconv.ParseUint(m[1], 10, 63)
	}
	return length
}
