// Package hardware holds what the OpenMP runtime knows of each kind of device: what code to make for it, how to build
// that, and what to fit its launches to.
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

// Target returns what lowering must know.
func (h *Device) Target() lower.Target {
	// Oclgrind claims to be every type of device, and is used to check code for GPUs.
	return lower.Target{CPU: h.Type == "cpu" && h.Platform != oclgrind, NoDouble: !h.FP64, InexactDivision: h.InexactDivision}
}

// Shape returns what launches are fitted to. OpenCL does not tell how many work-items a compute unit holds. Too high a
// figure costs little, so each vendor's is that of its largest devices.
func (h *Device) Shape() lower.Device {
	d := lower.Device{ComputeUnits: int64(max(h.ComputeUnits, 1)), UnitThreads: 2048, Lockstep: 32, MaxBuffer: int64(min(h.MaxAllocation, 1<<40))}
	switch {
	case strings.HasPrefix(h.Vendor, "Advanced Micro Devices"), h.Vendor == "AMD":
		d.Lockstep = 64
	case strings.HasPrefix(h.Vendor, "Intel"): // its compute unit is one vector engine, with eight threads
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

// RegionsPerBatch returns how many regions are built together. PoCL leaves most of a kernel's compiling to its first
// launch. Other drivers do it all in the build, so a kernel that is needed waits longer for each of the others.
func (h *Device) RegionsPerBatch() int {
	if h.Platform == poclPlatform {
		return 32
	}
	return 8
}

// Dialect is a way to build a program.
type Dialect struct {
	Options   []string
	Fenceless bool // see lower.Request
}

// Dialects returns the ways to build a program, best first. The device library refuses to compile with one that
// promises more than the driver's compiler has; see clc/sync.cl.
func (h *Device) Dialects(needs clc.Needs) []Dialect {
	all := h.dialectsForFences(needs)
	if !needs.Registers || h.Platform != nvidiaPlatform {
		return all
	}
	// Left alone, NVIDIA's assembler keeps such a kernel within 32 registers, and its loop then waits for each load. A
	// daemon of the first release refuses the option.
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

// Options returns those that a kernel needs in any dialect.
func (h *Device) Options(k *lower.Kernel) []string {
	options := []string{"-w"}
	if h.Platform == oclgrind {
		// Its optimizer makes instructions that it cannot run, as for a rotation or an inlined function that returns a struct.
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
