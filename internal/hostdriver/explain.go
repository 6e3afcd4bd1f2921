package hostdriver

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	rusticlStem     = "libRusticlOpenCL."
	rusticlVariable = "RUSTICL_ENABLE"
)

// mesaDrivers maps a kernel module to the name that RUSTICL_ENABLE has for its GPUs.
var mesaDrivers = map[string]string{
	"amdgpu": "radeonsi", "i915": "iris", "xe": "iris", "nouveau": "nouveau",
	"panfrost": "panfrost", "panthor": "panfrost", "asahi": "asahi",
}

// ownDrivers describes the OpenCL drivers that vendors have beside Mesa's.
var ownDrivers = map[string]struct {
	stem, debianPackage string
	nodes               []string // besides the render node
}{
	amd:   {"libamdocl", "rocm-opencl-icd", []string{"/dev/kfd"}},
	intel: {"libigdrcl.", "intel-opencl-icd", nil},
}

// Explain returns a sentence for each kind of GPU in this machine for which no OpenCL device was found, with the cause
// and its remedy. found holds the vendors of the GPU devices that were found, as their drivers name them.
func Explain(found []string) []string { return thisMachine.explain(found) }

func (m machine) explain(found []string) []string {
	var sentences []string
	for _, g := range m.gpus() {
		if slices.ContainsFunc(found, func(vendor string) bool {
			return strings.Contains(strings.Replace(vendor, "Advanced Micro Devices", amd, 1), g.vendor)
		}) {
			continue
		}
		cause := cmp.Or(m.obstacle(g), "its driver is installed and its nodes are open, yet the driver lists none; see what `clinfo` and `dmesg` say")
		if sentence := fmt.Sprintf("the %s GPU gives no device: %s", cmp.Or(g.vendor, g.module), cause); !slices.Contains(sentences, sentence) {
			sentences = append(sentences, sentence)
		}
	}
	return sentences
}

// obstacle returns why a GPU has no OpenCL device, or "" if the machine's files reveal no reason.
func (m machine) obstacle(g gpu) string {
	mesa, own := mesaDrivers[g.module], ownDrivers[g.vendor]
	switch {
	case g.vendor == nvidia && (g.module == "" || g.module == "nvidia"):
		return m.nvidiaObstacle(g)
	case g.module == "":
		return "no kernel module drives it; `dmesg` may say why"
	case mesa == "" || g.renderNode == "":
		return "the kernel module " + g.module + " holds it, and gives OpenCL no way to it"
	case own.stem != "" && m.loads(own.stem):
		return m.closed(append([]string{g.renderNode}, own.nodes...))
	case m.loads(rusticlStem) && !m.enables(mesa):
		return cmp.Or(m.closed([]string{g.renderNode}), fmt.Sprintf("Mesa's rusticl is off for it; start the daemon with %s=%s", rusticlVariable, mesa))
	case m.loads(rusticlStem):
		return m.closed([]string{g.renderNode})
	case m.choice() != "":
		return m.choice() + " is set, and names no driver for it"
	case g.vendor == nvidia:
		return "the kernel module nouveau holds it; install NVIDIA's own driver, or Mesa's mesa-opencl-icd"
	case own.stem != "":
		return "no OpenCL driver for it is installed; on Debian, install " + own.debianPackage + " or mesa-opencl-icd"
	default:
		return "no OpenCL driver for it is installed; on Debian, install mesa-opencl-icd"
	}
}

// enables reports whether RUSTICL_ENABLE names one of Mesa's drivers. Its form is like "iris,radeonsi:0".
func (m machine) enables(driver string) bool {
	return slices.ContainsFunc(strings.Split(m.getenv(rusticlVariable), ","), func(entry string) bool {
		name, _, _ := strings.Cut(entry, ":")
		return name == driver
	})
}

// closed tries to open each device node. It returns why the first one that fails cannot be opened, or "" if all open.
func (m machine) closed(nodes []string) string {
	for _, node := range nodes {
		file, err := os.OpenFile(m.root+node, os.O_RDWR, 0)
		switch {
		case err == nil:
			file.Close()
		case errors.Is(err, unix.ENOENT):
			return "there is no " + node + "; a container must be given that device"
		case errors.Is(err, unix.EPERM):
			return "the cgroup's device policy refuses " + node + "; give the container that device, " +
				"or add DeviceAllow= to the service, or restart it if the kernel module was loaded after it"
		case !errors.Is(err, unix.EACCES):
			return fmt.Sprintf("%s does not open: %v", node, errors.Unwrap(err))
		case unix.Access(m.root+node, unix.R_OK|unix.W_OK) == nil: // Landlock does not restrict access(2)
			return "the sandbox refuses " + node + "; add it to sandbox.devices in the configuration"
		default:
			return fmt.Sprintf("user %d may not open %s; add the user to the node's group, which is usually render or video", os.Getuid(), node)
		}
	}
	return ""
}
