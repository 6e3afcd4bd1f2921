package executor

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/worker"
)

// addEntries lets a device without SVM take pointers into the middle of a buffer. A sub-buffer
// cannot start at any byte, nor overlap another that is written, so a kernel such as
//
//	kernel void scale(float a, global float *x)
//
// gets an entry that takes whole buffers, and their offsets after the last parameter:
//
//	kernel void tofrom_entry_0(float p0, global char *p1, long o1) { scale(p0, (global void *)(p1 + o1)); }
//
// With SVM, an entry serves pointers that lie outside their allocation, which OpenCL does not
// accept as arguments. A launch that needs no entry runs the kernel as written.
func (u *unit) addEntries(kernels []*kernel) {
	var owners []*kernel
	var entries []string
	code := blankInert(u.source)
	for _, k := range kernels {
		hasPointer := slices.ContainsFunc(k.Params, func(p worker.Param) bool { return isPointer(&p) })
		if hasPointer && !slices.ContainsFunc(k.Params, func(p worker.Param) bool { return p.Space == worker.Unsupported }) {
			entries = append(entries, u.entrySource(k, entryName(len(owners)), code))
			owners = append(owners, k)
		}
	}
	u.compileEach("", entries, 0, func(p opencl.Program, n int) {
		cl, err := p.NewKernel(entryName(n))
		if err != nil {
			return
		}
		k := owners[n]
		k.entry = &binding{cl: cl, args: make([]boundArg, len(k.Params))}
		if limits, err := cl.WorkGroupInfo(); err == nil {
			k.MaxWorkGroup = min(k.MaxWorkGroup, limits.MaxSize)
		}
	})
}

func entryName(n int) string { return fmt.Sprintf("tofrom_entry_%d", n) }

// entrySource calls the kernel where it can. OpenCL leaves it to the driver whether a
// kernel that declares local memory may be called, so the entry of such a one is a copy.
func (u *unit) entrySource(k *kernel, name, code string) string {
	head := "__kernel void " + name
	if size := k.RequiredWorkGroup; size != [3]uint64{} {
		head = fmt.Sprintf("__attribute__((reqd_work_group_size(%d, %d, %d))) %s", size[0], size[1], size[2], head)
	}
	if k.LocalMemory > 0 {
		if d, ok := findDefinition(u.source, code, k.Name); ok {
			return copyingEntry(k, head, d)
		}
	}
	return callingEntry(k, head)
}

func spaceName(p *worker.Param) string {
	if p.Space == worker.Constant {
		return "__constant"
	}
	return "__global"
}

// constPointer matches the qualifier that would keep an entry from moving a pointer.
var constPointer = regexp.MustCompile(`(\*\s*(?:\w*restrict\w*\s+)?)const\b`)

func copyingEntry(k *kernel, head string, d definition) string {
	var offsets, moves strings.Builder
	for i, p := range k.Params {
		if isPointer(&p) {
			fmt.Fprintf(&offsets, ", long tofrom_offset%d", i)
			fmt.Fprintf(&moves, "%s = (%s void *)((%[2]s char *)%[1]s + tofrom_offset%[3]d);\n", p.Name, spaceName(&p), i)
		}
	}
	return fmt.Sprintf("%s(%s\n%s) {\n%s%s}\n", head, constPointer.ReplaceAllString(d.params, "$1"), &offsets, &moves, d.body)
}

func callingEntry(k *kernel, head string) string {
	var params, offsets, args []string
	for i, p := range k.Params {
		param := fmt.Sprintf("tofrom_p%d", i)
		switch p.Space {
		case worker.Global, worker.Constant:
			space := spaceName(&p)
			params = append(params, space+" char *"+param)
			offsets = append(offsets, "long "+param+"_offset")
			args = append(args, fmt.Sprintf("(%s void *)(%s + %[2]s_offset)", space, param))
		case worker.Local:
			// A driver aligns local memory for the declared type, so this is the widest.
			params = append(params, "__local long16 *"+param)
			args = append(args, "(__local void *)"+param)
		case worker.ByValue, worker.Unsupported:
			params = append(params, p.TypeName+" "+param)
			args = append(args, param)
		}
	}
	return fmt.Sprintf("#undef %s\n%s(%s) { %[1]s(%[4]s); }\n", k.Name, head, strings.Join(append(params, offsets...), ", "), strings.Join(args, ", "))
}
