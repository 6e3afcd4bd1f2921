// Package hardware holds what the OpenMP runtime knows of each kind of device: what code to generate for it, which
// options to build that code with, and which limits its launches must fit.
package hardware

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

const (
	oclgrind       = "Oclgrind"
	poclPlatform   = "Portable Computing Language"
	nvidiaPlatform = "NVIDIA CUDA"
	amdPlatform    = "AMD Accelerated Parallel Processing"
)

// Device is a device, as its daemon describes it.
type Device client.DeviceInfo

// Target returns the properties of the device that package lower needs to generate code.
func (h *Device) Target() lower.Target {
	// Oclgrind claims to be every type of device. It is treated as a GPU, since it is used to check the code for GPUs.
	return lower.Target{CPU: h.Type == "cpu" && h.Platform != oclgrind, NoDouble: !h.FP64, InexactDivision: h.InexactDivision}
}

// Shape returns the dimensions of the device, which determine the size of launches. OpenCL does not report how many
// work-items a compute unit can hold. An overestimate costs little, so the figure for each vendor is that of its
// largest devices.
func (h *Device) Shape() lower.Device {
	d := lower.Device{ComputeUnits: int64(max(h.ComputeUnits, 1)), UnitThreads: 2048, Lockstep: 32, MaxBuffer: int64(min(h.MaxAllocation, 1<<40))}
	switch {
	case strings.HasPrefix(h.Vendor, "Advanced Micro Devices"), h.Vendor == "AMD":
		d.Lockstep = 64
	case strings.HasPrefix(h.Vendor, "Intel"): // Intel's compute unit is one vector engine, with eight threads
		d.UnitThreads, d.Lockstep = 128, 16
	}
	return d
}

// Lacks returns an error that names what a program needs and the device does not have, or nil.
func (h *Device) Lacks(needs clc.Needs) (err error) {
	if needs.Double && !h.FP64 {
		err = fmt.Errorf("the region computes with double, which %s lacks (cl_khr_fp64); use float, with constants such as 0.1f and "+
			"functions such as sinf, or choose another device%s", h.Name, h.doubleEmulation())
	}
	if needs.WideAtomics && !slices.Contains(h.Extensions, "cl_khr_int64_base_atomics") {
		err = errors.Join(err, fmt.Errorf("the region needs atomic operations on 64 bits, which %s lacks (cl_khr_int64_base_atomics); they serve "+
			"atomic on long, double or a pointer, and malloc; use a reduction, critical or a 32-bit type, or choose another device", h.Name))
	}
	return err
}

func (h *Device) doubleEmulation() string {
	switch {
	case h.Platform == "rusticl":
		return "; the daemon's admin can have it emulated with RUSTICL_FEATURES=fp64"
	case strings.HasPrefix(h.Platform, "Intel"):
		return "; the daemon's admin can have it emulated with OverrideDefaultFP64Settings=1 and IGC_EnableDPEmulation=1"
	}
	return ""
}

// RegionsPerBatch returns how many regions are built together in one program. PoCL defers most of a kernel's
// compilation to its first launch, so large batches are cheap there. Other drivers compile everything during the build,
// so each extra kernel in a batch delays the one that is needed.
func (h *Device) RegionsPerBatch() int {
	if h.Platform == poclPlatform {
		return 32
	}
	return 8
}

// Dialect is a set of options with which a program may be built.
type Dialect struct {
	Options   []string
	Fenceless bool // see lower.Request
}

// Dialects returns the dialects to try for a program, best first. If a dialect assumes a feature that the driver's
// compiler lacks, the device library fails to compile, and the caller tries the next; see clc/sync.cl.
func (h *Device) Dialects(needs clc.Needs) []Dialect {
	all := h.dialectsForFences(needs)
	if !needs.Registers || h.Platform != nvidiaPlatform {
		return all
	}
	// By default NVIDIA's assembler limits a kernel with needs.Registers to 32 registers, and its loop then stalls on
	// each load. The dialects without the option remain as a fallback, because a daemon of the first release refuses
	// it.
	roomy := all[0]
	roomy.Options = append(slices.Clone(roomy.Options), "-cl-nv-maxrregcount=255")
	return slices.Insert(all, 0, roomy)
}

func (h *Device) dialectsForFences(needs clc.Needs) (all []Dialect) {
	const oldest, fenced = "-cl-std=CL1.2", "-DTF_NEEDS_DEVICE_FENCE"
	add := func(options ...string) { all = append(all, Dialect{Options: options}) }
	switch version := strings.TrimPrefix(h.OpenCLVersion, "OpenCL "); {
	case h.Target().CPU, !needs.Fence && !needs.AddsFloats:
		return []Dialect{{Options: []string{oldest}}}
	case h.Platform == nvidiaPlatform:
		if needs.AddsFloats && needs.Double {
			add(oldest, fenced, "-DTF_PTX_ADDS_DOUBLES")
		}
		add(oldest, fenced)
	case h.Platform == amdPlatform:
		add(oldest, fenced)
	case version >= "3":
		add("-cl-std=CL3.0", fenced)
	case version >= "2":
		add("-cl-std=CL2.0", fenced)
	}
	return append(all, Dialect{Options: []string{oldest}, Fenceless: true})
}

// Options returns the build options that kernel k needs in every dialect.
func (h *Device) Options(k *lower.Kernel) []string {
	options := []string{"-w"}
	if h.Platform == oclgrind {
		// Oclgrind's optimizer emits instructions that Oclgrind cannot run, for example for a rotation or for an
		// inlined function that returns a struct.
		options = append(options, "-cl-opt-disable")
	}
	switch {
	case k.Math.Fast:
		return append(options, "-cl-fast-relaxed-math")
	case k.InexactDivision:
		return options
	}
	return append(options, "-cl-fp32-correctly-rounded-divide-sqrt")
}
