package hostdriver

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
)

// card returns the entries of a GPU on the PCI bus, which a kernel module holds unless module is empty.
func card(vendor, module string) []string {
	folder := "/sys/bus/pci/devices/" + vendor
	entries := []string{folder + "/class 0x030200\n", folder + "/vendor " + vendor + "\n"}
	if module != "" {
		entries = append(entries, folder+"/driver -> ../../drivers/"+module, folder+"/drm/renderD128")
	}
	return entries
}

func with(base []string, more ...string) []string { return slices.Concat(base, more) }

func TestExplainNamesTheCause(t *testing.T) {
	const render = "/dev/dri/renderD128"
	var (
		h100    = card("0x10de", "nvidia")
		nodes   = []string{nvidiaControl, "/dev/nvidia3", nvidiaUVM}
		working = slices.Concat(h100, nodes, []string{inSystem + " -> libnvidia-opencl.so.550.1", inSystem[:len(inSystem)-1] + "550.1"})
		radeon  = card("0x1002", "amdgpu")
		rusticl = []string{"/lib/libRusticlOpenCL.so.1", vendorsFolder + "/rusticl.icd libRusticlOpenCL.so.1"}
		rocm    = []string{"/opt/rocm/lib/libamdocl64.so", vendorsFolder + "/amd.icd /opt/rocm/lib/libamdocl64.so"}
		mali    = []string{"/sys/bus/platform/devices/gpu/driver -> ../panfrost", "/sys/bus/platform/devices/gpu/drm/renderD128"}
	)
	for _, c := range []struct {
		want    string
		entries []string
	}{
		{"NVIDIA GPU gives no device: libnvidia-opencl.so.1 is not installed", h100},
		{"NVIDIA_DRIVER_CAPABILITIES", nodes},
		{"module nvidia is not loaded", with(card("0x10de", ""), inSystem)},
		{"there is no /dev/nvidiactl and no /dev/nvidia0 and no /dev/nvidia-uvm", with(h100, inSystem)},
		{"there is no /dev/nvidia-uvm, and", with(h100, inContainer, nvidiaControl, "/dev/nvidia3")},
		{"OCL_ICD_VENDORS is set, and leaves out", with(working, "OCL_ICD_VENDORS=/none")},
		{"module is of release 570.2 and the library of 550.1", with(working, "/sys/module/nvidia/version 570.2\n")},
		{"yet the driver lists none", with(working, "/sys/module/nvidia/version 550.1\n")},
		{"module vfio-pci holds it", with(card("0x10de", "vfio-pci"), inSystem)},
		{"module nouveau holds it", with(card("0x10de", "nouveau"), inSystem)},
		{"AMD GPU gives no device: no kernel module", card("0x1002", "")},
		{"install intel-opencl-icd or mesa-opencl-icd", card("0x8086", "xe")},
		{"there is no /dev/kfd", slices.Concat(radeon, rocm, []string{render})},
		{"there is no " + render, slices.Concat(radeon, rusticl)},
		{render + " does not open: is a directory", slices.Concat(radeon, rusticl, []string{render + "/file"})},
		{"with RUSTICL_ENABLE=radeonsi", slices.Concat(radeon, rusticl, []string{render, "RUSTICL_ENABLE=iris"})},
		{"yet the driver lists none", slices.Concat(radeon, rusticl, []string{render, "RUSTICL_ENABLE=iris,radeonsi:0"})},
		{"panfrost GPU gives no device: Mesa's rusticl is off", slices.Concat(mali, rusticl, []string{render})},
	} {
		if got := mockMachine(t, c.entries...).explain(nil); len(got) != 1 || !strings.Contains(got[0], c.want) {
			t.Errorf("got %q, want one sentence with %q", got, c.want)
		}
	}
}

func TestExplainLeavesOutWhatWorksAndWhatIsNoGPU(t *testing.T) {
	const bridge = "/sys/bus/pci/devices/bridge"
	m := mockMachine(t, slices.Concat(card("0x10de", "nvidia"), card("0x1002", "amdgpu"), card("0x1a03", "ast"),
		[]string{bridge + "/class 0x060000", bridge + "/vendor 0x8086"})...)
	if got := m.explain([]string{"Advanced Micro Devices, Inc."}); len(got) != 1 || !strings.HasPrefix(got[0], "the NVIDIA GPU") {
		t.Errorf("got %q, want a sentence on NVIDIA's GPU alone", got)
	}
}

func TestMakeNodesMakesOnlyWhatIsMissing(t *testing.T) {
	booted := with(card("0x10de", ""), inSystem)
	for name, c := range map[string]struct {
		entries []string
		want    string
	}{
		"freshly booted":        {booted, "-c 255; -c 2; -u -c 0"},
		"after nvidia-smi":      {with(booted, nvidiaControl, "/dev/nvidia0"), "-u -c 0"},
		"a container's one GPU": {with(booted, nvidiaControl, "/dev/nvidia3", nvidiaUVM), ""},
		"no GPU":                {[]string{inSystem}, ""},
		"no OpenCL driver":      {card("0x10de", ""), ""},
		"another driver chosen": {with(booted, "OCL_ICD_VENDORS=/none"), ""},
		"given to a guest":      {with(card("0x10de", "vfio-pci"), inSystem), ""},
	} {
		m := mockMachine(t, c.entries...)
		var calls []string
		err := m.makeNodes(func(args ...string) error {
			calls = append(calls, strings.Join(args, " "))
			// The module describes its GPUs once the first call has loaded it.
			folder := m.root + "/proc/driver/nvidia/gpus/0000:01:00.0"
			return errors.Join(os.MkdirAll(folder, 0o700), os.WriteFile(folder+"/information", []byte("IRQ: 9\nDevice Minor: \t 2\n"), 0o600))
		})
		if got := strings.Join(calls, "; "); err != nil || got != c.want {
			t.Errorf("%s: the calls are %q (%v), want %q", name, got, err, c.want)
		}
	}
}
