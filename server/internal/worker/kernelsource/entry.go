package kernelsource

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Entries returns the generated code that lets kernels take pointers into the middle of a buffer.
// A device without shared virtual memory (SVM) has no other way, because a sub-buffer cannot start
// at every byte, nor overlap another that is written. So a kernel such as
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
// OpenCL leaves it to the driver whether a kernel that declares local memory may be called, so the
// entry of such a kernel is a copy of it. If no copy can be made, the entry calls the kernel after
// all, provided that canCallWithLocalMemory is set. Otherwise the kernel gets no entry.
//
// Each element of the result is one entry. It may fail to compile, since the user's source is
// searched and not parsed.
func (s *Source) Entries(kernels []workerapi.Kernel, canCallWithLocalMemory bool) []string {
	var entries []string
	code := sync.OnceValue(func() string { return blankInert(s.text) }) // slow, and seldom needed
	for i := range kernels {
		k := &kernels[i]
		if !needsEntry(k) {
			continue
		}
		head := entryHead(k, EntryName(i))
		if k.LocalMemory > 0 {
			if d, ok := findDefinition(s.text, code(), k.Name); ok {
				entries = append(entries, copyingEntry(k, head, d))
				continue
			}
		}
		if k.LocalMemory == 0 || canCallWithLocalMemory {
			entries = append(entries, callingEntry(k, head))
		}
	}
	return entries
}

// EntryName returns the name of the entry for the kernel with this index.
func EntryName(kernel int) string { return fmt.Sprintf("tofrom_entry_%d", kernel) }

// HasEntry reports whether generated code holds an entry for the kernel with this index.
func HasEntry(generated string, kernel int) bool {
	return strings.Contains(generated, EntryName(kernel)+"(")
}

// IsBufferPointer reports whether p points into a buffer. An entry takes one offset for each such
// parameter, in their order.
func IsBufferPointer(p *workerapi.Param) bool {
	return p.Space == workerapi.Global || p.Space == workerapi.Constant
}

// needsEntry reports whether k has a pointer into a buffer, and can be launched at all.
func needsEntry(k *workerapi.Kernel) bool {
	return slices.ContainsFunc(k.Params, func(p workerapi.Param) bool { return IsBufferPointer(&p) }) &&
		!slices.ContainsFunc(k.Params, func(p workerapi.Param) bool { return p.Space == workerapi.Unsupported })
}

// entryHead returns the declaration of k's entry, up to its parameters.
func entryHead(k *workerapi.Kernel, name string) string {
	head := "__kernel void " + name
	if size := k.RequiredWorkGroup; size != [3]uint64{} {
		head = fmt.Sprintf("__attribute__((reqd_work_group_size(%d, %d, %d))) %s", size[0], size[1], size[2], head)
	}
	return head
}

func spaceName(p *workerapi.Param) string {
	if p.Space == workerapi.Constant {
		return "__constant"
	}
	return "__global"
}

// constPointer matches the qualifier that would keep an entry from moving a pointer.
var constPointer = regexp.MustCompile(`(\*\s*(?:\w*restrict\w*\s+)?)const\b`)

// copyingEntry returns a copy of the kernel that begins by adding the offsets to its pointers.
func copyingEntry(k *workerapi.Kernel, head string, d definition) string {
	var offsets, moves strings.Builder
	for i, p := range k.Params {
		if IsBufferPointer(&p) {
			fmt.Fprintf(&offsets, ", long tofrom_offset%d", i)
			fmt.Fprintf(&moves, "%s = (%s void *)((%[2]s char *)%[1]s + tofrom_offset%[3]d);\n", p.Name, spaceName(&p), i)
		}
	}
	return fmt.Sprintf("%s(%s\n%s) {\n%s%s}\n", head, constPointer.ReplaceAllString(d.params, "$1"), &offsets, &moves, d.body)
}

// callingEntry returns an entry that calls the kernel. It undefines the kernel's name first, in
// case the user's source goes on to define a macro of that name.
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
			// A driver aligns local memory for the declared type, so the entry declares the widest.
			params = append(params, "__local long16 *"+param)
			args = append(args, "(__local void *)"+param)
		case workerapi.ImageSpace, workerapi.SamplerSpace:
			params = append(params, objectType(&p)+" "+param)
			args = append(args, param)
		case workerapi.ByValue, workerapi.Unsupported:
			params = append(params, p.TypeName+" "+param)
			args = append(args, param)
		}
	}
	return fmt.Sprintf("#undef %s\n%s(%s) { %[1]s(%[4]s); }\n", k.Name, head, strings.Join(append(params, offsets...), ", "), strings.Join(args, ", "))
}
