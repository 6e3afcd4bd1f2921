package worker

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/hostdriver"
	"github.com/tofrom-dev/tofrom/opencl"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// device is an OpenCL device and, once it is open, what the session has on it.
type device struct {
	id   opencl.Device
	info opencl.DeviceInfo

	context  opencl.Context
	zeroing  opencl.Queue
	queues   [workerapi.Queues]*queue // each is made at its first use
	samplers map[workerapi.Sampler]opencl.Sampler
	pinned   map[uint64]bool // the offsets of the windows of staging that the device has used
	mayPin   bool            // pinning is safe with this driver; tested before the first window is pinned

	// A kernel may follow a stored pointer into any SVM allocation, so every launch must list them
	// all.
	reachable []opencl.Address
	owners    []*buffer // the buffer of each address in reachable
	epoch     uint64    // counts changes to reachable
}

// findDevices lists the usable devices. One broken driver does not hide the others.
func findDevices() ([]*device, error) {
	var platforms []opencl.Platform
	var err error
	unregistered := hostdriver.WithUnregistered(func() { platforms, err = opencl.Platforms() })
	if errors.Is(err, opencl.ErrNoLoader) {
		return nil, fmt.Errorf("%w; on Debian or Ubuntu, install ocl-icd-libopencl1 and a driver such as pocl-opencl-icd", err)
	}
	failures := []error{err, unregistered}
	var devices []*device
	for _, platform := range platforms {
		ids, err := platform.Devices()
		failures = append(failures, err)
		for _, id := range ids {
			info, err := id.Info()
			failures = append(failures, err)
			if info.Available && info.CompilerAvailable {
				devices = append(devices, &device{id: id, info: info})
			}
		}
	}
	if len(devices) == 0 {
		return nil, errors.Join(noDevice(), errors.Join(failures...))
	}
	return devices, nil
}

// noDevice says why there is no device. The worker looks for the cause itself, so that it sees what the sandbox refuses.
func noDevice() error {
	if causes := hostdriver.Explain(nil); len(causes) > 0 {
		return fmt.Errorf("no OpenCL device was found: %s. To use the CPU instead, install pocl-opencl-icd", strings.Join(causes, ". Also, "))
	}
	return errors.New("no OpenCL device was found; on Debian or Ubuntu, install your GPU's driver, or pocl-opencl-icd to use the CPU")
}

func (d *device) describe() workerapi.Device {
	info := &d.info
	kind := "other"
	switch {
	case info.Type&opencl.CPU != 0:
		kind = "cpu"
	case info.Type&opencl.GPU != 0:
		kind = "gpu"
	case info.Type&opencl.Accelerator != 0:
		kind = "accelerator"
	}
	return workerapi.Device{
		Name: info.Name, Vendor: info.Vendor, Platform: info.Platform, Type: kind,
		Version: info.Version, DriverVersion: info.DriverVersion,
		ComputeUnits: info.ComputeUnits, Memory: info.Memory, MaxAllocation: info.MaxAllocation,
		LocalMemory: info.LocalMemory, MaxWorkGroup: info.MaxWorkGroup, MaxWorkItems: info.MaxWorkItems,
		SVM: d.hasSVM(), FP64: slices.Contains(info.Extensions, "cl_khr_fp64"), Extensions: info.Extensions,
		Properties: d.properties(),
	}
}

// turnOffSVM makes the device use memory objects instead of SVM. NVIDIA's driver then allows one allocation to take all
// the device's memory, although it reports a quarter of that as the limit.
func (d *device) turnOffSVM() {
	d.info.CoarseGrainSVM, d.info.FineGrainSVM = false, false
	if d.isNVIDIA() {
		d.info.MaxAllocation = d.info.Memory
	}
}

func (d *device) hasSVM() bool { return d.info.CoarseGrainSVM }

// sharesMemory reports whether the device's memory is this process's own, so that the worker can read
// and write it directly.
func (d *device) sharesMemory() bool { return d.info.FineGrainSVM && d.info.Type&opencl.CPU != 0 }

// hasOwnMemory reports whether the worker treats the device as a discrete GPU, whose memory it reaches only through the
// driver.
func (d *device) hasOwnMemory() bool { return !d.sharesMemory() && !d.isOclgrind() }

func (d *device) isOclgrind() bool { return d.info.Platform == "Oclgrind" }

func (d *device) isNVIDIA() bool { return d.info.Platform == "NVIDIA CUDA" }

func (d *device) isPoCL() bool { return d.info.Platform == "Portable Computing Language" }

func (d *device) isPoCL3() bool { return d.isPoCL() && strings.HasPrefix(d.info.DriverVersion, "3.") }

func (d *device) isRusticl() bool { return d.info.Platform == "rusticl" }

// threadSafe is false for Oclgrind, whose compiler and simulator share unguarded state.
func (d *device) threadSafe() bool { return !d.isOclgrind() }

// yieldsBinary reports whether it is worth asking for the binary of a program with this many kernels.
// To answer, PoCL generates code for every kernel, even those that are never launched.
func (d *device) yieldsBinary(kernels int, isBatch bool) bool {
	return kernels <= 16 && !isBatch || !d.isPoCL()
}

func (d *device) open() error {
	if d.context != (opencl.Context{}) {
		return nil
	}
	context, err := d.id.NewContext()
	if err != nil {
		return err
	}
	adoptDriverSignals()
	if d.zeroing, err = context.NewQueue(); err != nil {
		context.Release()
		return err
	}
	d.context, d.samplers, d.pinned = context, map[workerapi.Sampler]opencl.Sampler{}, map[uint64]bool{}
	return nil
}
