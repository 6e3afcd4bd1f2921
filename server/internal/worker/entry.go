package worker

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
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
//
// It returns the source of the entries that compile, if any, and the program of the user's source
// with them. Both forms of a kernel must be in one program, to share its global variables.
func (u *unit) addEntries(kernels []workerapi.Kernel) (opencl.Program, string) {
	var entries []string
	code := blankInert(u.source)
	for i := range kernels {
		k := &kernels[i]
		hasPointer := slices.ContainsFunc(k.Params, func(p workerapi.Param) bool { return isPointer(&p) })
		if hasPointer && !slices.ContainsFunc(k.Params, func(p workerapi.Param) bool { return p.Space == workerapi.Unsupported }) {
			entries = append(entries, u.entrySource(k, entryName(i), code))
		}
	}
	for retried := false; len(entries) > 0; retried = true {
		source := strings.Join(entries, "")
		p, err := u.compile(source)
		if err == nil {
			return p, source
		}
		var good []string
		if !retried {
			u.compileEach("", entries, 0, func(_ opencl.Program, n int) { good = append(good, entries[n]) })
		}
		entries = good
	}
	return opencl.Program{}, ""
}

func hasEntry(entries string, kernel int) bool {
	return strings.Contains(entries, entryName(kernel)+"(")
}

func entryName(n int) string { return fmt.Sprintf("tofrom_entry_%d", n) }

// entrySource calls the kernel where it can. OpenCL leaves it to the driver whether a
// kernel that declares local memory may be called, so the entry of such a one is a copy.
func (u *unit) entrySource(k *workerapi.Kernel, name, code string) string {
	head := "__kernel void " + name
	if size := k.RequiredWorkGroup; size != [3]uint64{} {
		head = fmt.Sprintf("__attribute__((reqd_work_group_size(%d, %d, %d))) %s", size[0], size[1], size[2], head)
	}
	if k.LocalMemory > 0 {
		if d, ok := findDefinition(u.source, code, k.Name); ok {
			return copyingEntry(k, head, d)
		}
		if u.device.isOclgrind() { // which would give the kernel no local memory
			return ""
		}
	}
	return callingEntry(k, head)
}

func spaceName(p *workerapi.Param) string {
	if p.Space == workerapi.Constant {
		return "__constant"
	}
	return "__global"
}

// constPointer matches the qualifier that would keep an entry from moving a pointer.
var constPointer = regexp.MustCompile(`(\*\s*(?:\w*restrict\w*\s+)?)const\b`)

func copyingEntry(k *workerapi.Kernel, head string, d definition) string {
	var offsets, moves strings.Builder
	for i, p := range k.Params {
		if isPointer(&p) {
			fmt.Fprintf(&offsets, ", long tofrom_offset%d", i)
			fmt.Fprintf(&moves, "%s = (%s void *)((%[2]s char *)%[1]s + tofrom_offset%[3]d);\n", p.Name, spaceName(&p), i)
		}
	}
	return fmt.Sprintf("%s(%s\n%s) {\n%s%s}\n", head, constPointer.ReplaceAllString(d.params, "$1"), &offsets, &moves, d.body)
}

func callingEntry(k *workerapi.Kernel, head string) string {
	var params, offsets, args []string
	for i, p := range k.Params {
		param := fmt.Sprintf("tofrom_p%d", i)
		switch p.Space {
		case workerapi.Global, workerapi.Constant:
			space := spaceName(&p)
			params = append(params, space+" char *"+param)
			offsets = append(offsets, "long "+param+"_offset")
			args = append(args, fmt.Sprintf("(%s void *)(%s + %[2]s_offset)", space, param))
		case workerapi.Local:
			// A driver aligns local memory for the declared type, so this is the widest.
			params = append(params, "__local long16 *"+param)
			args = append(args, "(__local void *)"+param)
		case workerapi.ByValue, workerapi.Unsupported:
			params = append(params, p.TypeName+" "+param)
			args = append(args, param)
		}
	}
	return fmt.Sprintf("#undef %s\n%s(%s) { %[1]s(%[4]s); }\n", k.Name, head, strings.Join(append(params, offsets...), ", "), strings.Join(args, ", "))
}
