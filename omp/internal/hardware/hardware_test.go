package hardware

import (
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

var (
	wideAtomics = []string{"cl_khr_int64_base_atomics"}

	h100     = Device{Name: "H100", Platform: "NVIDIA CUDA", Type: "gpu", OpenCLVersion: "OpenCL 3.0 CUDA", FP64: true, Extensions: wideAtomics}
	mi250    = Device{Name: "gfx90a", Platform: "AMD Accelerated Parallel Processing", Type: "gpu", OpenCLVersion: "OpenCL 2.0", FP64: true, Extensions: wideAtomics}
	arc      = Device{Name: "Arc A770", Platform: "Intel(R) OpenCL Graphics", Type: "gpu", OpenCLVersion: "OpenCL 3.0 NEO", Extensions: wideAtomics}
	llvmpipe = Device{Name: "llvmpipe", Platform: "rusticl", Type: "gpu", OpenCLVersion: "OpenCL 3.0", InexactDivision: true}
	adreno   = Device{Name: "Adreno", Platform: "QUALCOMM Snapdragon(TM)", Type: "gpu", OpenCLVersion: "OpenCL 2.0 Adreno(TM) 640"}
	pocl     = Device{Name: "pthread", Platform: "Portable Computing Language", Type: "cpu", OpenCLVersion: "OpenCL 3.0 PoCL", FP64: true}
	checker  = Device{Name: "Oclgrind Simulator", Platform: "Oclgrind", Type: "cpu", OpenCLVersion: "OpenCL 1.2 (Oclgrind 21.10)", FP64: true}
)

func TestLacks(t *testing.T) {
	both := clc.Needs{Double: true, WideAtomics: true}
	for _, c := range []struct {
		device Device
		needs  clc.Needs
		want   []string // the parts of the message; nil for no error
	}{
		{h100, both, nil},
		{llvmpipe, clc.Needs{Fence: true, AddsFloats: true}, nil},
		{arc, clc.Needs{WideAtomics: true}, nil},
		{arc, both, []string{"double, which Arc A770 lacks", "use float", "OverrideDefaultFP64Settings=1"}},
		{llvmpipe, clc.Needs{WideAtomics: true}, []string{"64 bits, which llvmpipe lacks", "use a reduction"}},
		{llvmpipe, both, []string{"cl_khr_fp64", "RUSTICL_FEATURES=fp64", "cl_khr_int64_base_atomics"}},
		{adreno, clc.Needs{Double: true}, []string{"choose another device"}},
	} {
		err := c.device.Lacks(c.needs)
		if (err == nil) != (c.want == nil) || slices.ContainsFunc(c.want, func(part string) bool { return !strings.Contains(err.Error(), part) }) {
			t.Errorf("%s with %+v: the error is %v, want one with %q", c.device.Name, c.needs, err, c.want)
		}
	}
}

func TestDialects(t *testing.T) {
	const (
		plain    = "-cl-std=CL1.2"
		fenced   = " -DTF_NEEDS_DEVICE_FENCE"
		fallback = plain + " fenceless"
	)
	fence := clc.Needs{Fence: true}
	for _, c := range []struct {
		device Device
		needs  clc.Needs
		want   []string
	}{
		{h100, clc.Needs{Double: true}, []string{plain}},
		{h100, fence, []string{plain + fenced, fallback}},
		{h100, clc.Needs{AddsFloats: true, Double: true}, []string{plain + fenced + " -DTF_PTX_ADDS_DOUBLES", plain + fenced, fallback}},
		{h100, clc.Needs{Registers: true}, []string{plain + " -cl-nv-maxrregcount=255", plain}},
		{mi250, clc.Needs{Registers: true}, []string{plain}},
		{mi250, fence, []string{plain + fenced, fallback}},
		{arc, fence, []string{"-cl-std=CL3.0" + fenced, fallback}},
		{arc, clc.Needs{AddsFloats: true}, []string{"-cl-std=CL3.0" + fenced, fallback}},
		{adreno, fence, []string{"-cl-std=CL2.0" + fenced, fallback}},
		{pocl, fence, []string{plain}},
		{checker, fence, []string{fallback}},
	} {
		var got []string
		for _, d := range c.device.Dialects(c.needs) {
			text := strings.Join(d.Options, " ")
			if d.Fenceless {
				text += " fenceless"
			}
			got = append(got, text)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s with %+v: got %q, want %q", c.device.Name, c.needs, got, c.want)
		}
	}
}

// A driver refuses the option for exact division if its device lacks that.
func TestExactDivisionIsAskedForWhereItExists(t *testing.T) {
	for _, c := range []struct {
		device     Device
		fast, want bool
	}{{h100, false, true}, {h100, true, false}, {llvmpipe, false, false}} {
		options := c.device.Options(&lower.Kernel{Target: c.device.Target(), Math: ir.Math{Fast: c.fast}})
		if slices.Contains(options, "-cl-fp32-correctly-rounded-divide-sqrt") != c.want {
			t.Errorf("%s, fast math %t: got %q", c.device.Name, c.fast, options)
		}
	}
}
