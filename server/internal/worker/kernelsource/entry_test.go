package kernelsource

import (
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

var (
	pointer  = workerapi.Param{Name: "x", Space: workerapi.Global}
	constant = workerapi.Param{Name: "c", Space: workerapi.Constant}
	local    = workerapi.Param{Name: "l", Space: workerapi.Local}
	number   = workerapi.Param{Name: "a", TypeName: "real", Space: workerapi.ByValue}
	picture  = workerapi.Param{Name: "i", Space: workerapi.Unsupported}
)

func kernel(localMemory uint64, params ...workerapi.Param) workerapi.Kernel {
	return workerapi.Kernel{Name: "k", Params: params, LocalMemory: localMemory}
}

func TestEntries(t *testing.T) {
	sized := kernel(0, pointer)
	sized.RequiredWorkGroup = [3]uint64{4, 2, 1}
	const call = "__kernel void tofrom_entry_0(__global char *p0, long p0_offset) { k((__global void *)(p0 + p0_offset)); }\n"
	for name, c := range map[string]struct {
		text    string
		kernel  workerapi.Kernel
		canCall bool
		want    string
	}{
		"a call":          {"", kernel(0, pointer), false, "#undef k\n" + call},
		"a required size": {"", sized, false, "#undef k\n__attribute__((reqd_work_group_size(4, 2, 1))) " + call},
		"offsets come last": {"", kernel(0, constant, number, local), false, "#undef k\n" +
			"__kernel void tofrom_entry_0(__constant char *p0, real p1, __local long16 *p2, long p0_offset) " +
			"{ k((__constant void *)(p0 + p0_offset), p1, (__local void *)p2); }\n"},
		"a copy": {"kernel void k(real a, global int *restrict const x) {body}", kernel(4, number, pointer), true,
			"__kernel void tofrom_entry_0(real a, global int *restrict  x\n, long tofrom_offset1) {\n" +
				"x = (__global void *)((__global char *)x + tofrom_offset1);\nbody}\n"},
		"no copy, so a call":  {"MAKE(k)", kernel(4, pointer), true, "#undef k\n" + call},
		"no copy and no call": {"MAKE(k)", kernel(4, pointer), false, ""},
		"no pointer":          {"", kernel(0, number, local), true, ""},
		"an image":            {"", kernel(0, pointer, picture), true, ""},
	} {
		entries := mustNew(t, c.text).Entries([]workerapi.Kernel{c.kernel}, c.canCall)
		got := strings.ReplaceAll(strings.Join(entries, ""), "tofrom_p", "p")
		if got != c.want || c.want == "" && len(entries) > 0 {
			t.Errorf("%s:\ngot  %q\nwant %q", name, entries, c.want)
		}
	}
}

func TestEntriesAreNumberedByTheirKernels(t *testing.T) {
	kernels := make([]workerapi.Kernel, 11)
	kernels[10] = kernel(0, pointer)
	generated := strings.Join(mustNew(t, "").Entries(kernels, true), "")
	for i := range kernels {
		if got := HasEntry(generated, i); got != (i == 10) {
			t.Errorf("kernel %d has an entry: %t, in %q", i, got, generated)
		}
	}
}
