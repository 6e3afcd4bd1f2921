package hostdriver

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	nvidia = "NVIDIA"
	amd    = "AMD"
	intel  = "Intel"
)

// A gpu is a piece of hardware, as the kernel shows it.
type gpu struct {
	vendor     string // empty for one that is part of a system on a chip
	module     string // the kernel module that is bound to it, if any
	renderNode string // its node in /dev/dri, if the module gives it one
}

var pciVendors = map[string]string{"0x10de": nvidia, "0x1002": amd, "0x8086": intel}

// gpus lists the GPUs that may have an OpenCL driver.
func (m machine) gpus() []gpu {
	var all []gpu
	for _, folder := range m.glob("/sys/bus/pci/devices/*") {
		// PCI class 0x03 is display controllers. Class 0x12 is processing accelerators, which includes AMD's Instinct
		// cards.
		class, vendor := m.read(folder+"/class"), pciVendors[m.read(folder+"/vendor")]
		if vendor != "" && strings.HasPrefix(class, "0x03") || vendor == amd && strings.HasPrefix(class, "0x12") {
			all = append(all, m.gpuAt(folder, vendor))
		}
	}
	for _, folder := range m.glob("/sys/bus/platform/devices/*") {
		if g := m.gpuAt(folder, ""); mesaDrivers[g.module] != "" && g.renderNode != "" {
			all = append(all, g)
		}
	}
	// Some container runtimes hide the buses.
	if !slices.ContainsFunc(all, func(g gpu) bool { return g.vendor == nvidia }) && m.has(nvidiaControl) {
		all = append(all, gpu{vendor: nvidia, module: "nvidia"})
	}
	return all
}

func (m machine) gpuAt(folder, vendor string) gpu {
	g := gpu{vendor: vendor}
	if driver, err := os.Readlink(m.root + folder + "/driver"); err == nil {
		g.module = filepath.Base(driver)
	}
	if nodes := m.glob(folder + "/drm/renderD*"); len(nodes) > 0 {
		g.renderNode = "/dev/dri/" + filepath.Base(nodes[0])
	}
	return g
}
