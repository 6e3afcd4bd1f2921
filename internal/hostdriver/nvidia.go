package hostdriver

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	nvidiaControl = "/dev/nvidiactl"
	nvidiaUVM     = "/dev/nvidia-uvm"
	// controlMinor is the minor device number of nvidiaControl. The GPUs' nodes have lower numbers.
	controlMinor = 255
	nodeMaker    = "nvidia-modprobe"
)

// nvidiaNodes returns the device nodes that NVIDIA's driver needs. The node of any one GPU is enough, since a container
// may be given only some of the GPUs. It probes each name, because a worker may not list /dev.
func (m machine) nvidiaNodes() []string {
	for minor := range controlMinor {
		if node := "/dev/nvidia" + strconv.Itoa(minor); m.has(node) {
			return []string{nvidiaControl, node, nvidiaUVM}
		}
	}
	return []string{nvidiaControl, "/dev/nvidia0", nvidiaUVM}
}

func (m machine) missing(nodes []string) []string { return slices.DeleteFunc(nodes, m.has) }

// MakeNodes loads NVIDIA's kernel modules and makes their device nodes, if the machine has such a GPU and they are
// missing. Nothing does that at boot on a host without a display. The driver would do it at its first use, through the
// set-user-ID program nvidia-modprobe, but that fails in a worker, which may not gain privileges.
func MakeNodes(ctx context.Context) error {
	return thisMachine.makeNodes(func(args ...string) error {
		if said, err := exec.CommandContext(ctx, nodeMaker, args...).CombinedOutput(); err != nil {
			return fmt.Errorf("`%s %s` failed: %s", nodeMaker, strings.Join(args, " "), strings.TrimSpace(fmt.Sprintf("%v %s", err, said)))
		}
		return nil
	})
}

var deviceMinor = regexp.MustCompile(`(?m)^Device Minor:\s*(\d+)`)

func (m machine) makeNodes(modprobe func(args ...string) error) error {
	usable := func(g gpu) bool { return g.vendor == nvidia && (g.module == "" || g.module == "nvidia") }
	if !slices.ContainsFunc(m.gpus(), usable) || !m.loads(nvidiaStem) {
		return nil
	}
	missing := m.missing(m.nvidiaNodes())
	if slices.ContainsFunc(missing, func(node string) bool { return node != nvidiaUVM }) {
		// This call also loads the kernel module. Only then does /proc list the GPUs' minor numbers.
		if err := modprobe("-c", strconv.Itoa(controlMinor)); err != nil {
			return err
		}
		for _, file := range m.glob("/proc/driver/nvidia/gpus/*/information") {
			if minor := deviceMinor.FindStringSubmatch(m.read(file)); minor != nil {
				if err := modprobe("-c", minor[1]); err != nil {
					return err
				}
			}
		}
	}
	if slices.Contains(missing, nvidiaUVM) {
		return modprobe("-u", "-c", "0")
	}
	return nil
}

// nvidiaObstacle is obstacle for an NVIDIA GPU with NVIDIA's own driver.
func (m machine) nvidiaObstacle(g gpu) string {
	libraries := slices.Concat(m.locate(nvidiaLibrary), m.within(containerFolders, nvidiaLibrary))
	switch missing := m.missing(m.nvidiaNodes()); {
	case !m.loads(nvidiaStem) && len(libraries) == 0:
		return nvidiaLibrary + " is not installed; install NVIDIA's OpenCL driver, which on Debian is nvidia-opencl-icd, " +
			"or start the container with compute in NVIDIA_DRIVER_CAPABILITIES"
	case !m.loads(nvidiaStem):
		return m.choice() + " is set, and leaves out " + nvidiaLibrary
	case g.module == "":
		return "the kernel module nvidia is not loaded; as root, run `nvidia-modprobe -c 0 && nvidia-modprobe -u -c 0`, and see `dmesg` if that fails"
	case len(missing) > 0:
		return "there is no " + strings.Join(missing, " and no ") + ", and a worker may not make device nodes; " +
			"as root, run `nvidia-modprobe -c 0 && nvidia-modprobe -u -c 0`, or give the container its GPU"
	}
	if obstacle := m.closed(m.nvidiaNodes()); obstacle != "" {
		return obstacle
	}
	if module := m.read("/sys/module/nvidia/version"); module != "" && len(libraries) > 0 {
		// The library is a link to a file whose name ends in the release, such as 550.163.01.
		target, _ := filepath.EvalSymlinks(m.root + libraries[0])
		if _, release, _ := strings.Cut(filepath.Base(target), ".so."); strings.Contains(release, ".") && release != module {
			return fmt.Sprintf("the kernel module is of release %s and the library of %s; after an upgrade, reboot", module, release)
		}
	}
	return ""
}
