package sandbox

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/hostdriver"
)

// Patterns of what the common drivers open.
var (
	systemPaths = []string{
		"/usr", "/bin", "/lib", "/lib64", "/nix/store", "/etc/ld.so.cache", "/etc/OpenCL",
		"/opt/rocm*", "/opt/amdgpu*", "/opt/intel", "/opt/nvidia", "/opt/cuda",
		"/sys/bus", "/sys/class", "/sys/dev", "/sys/devices", "/sys/module", "/sys/kernel/mm",
		"/proc/cpuinfo", "/proc/meminfo", "/proc/devices", "/proc/modules", "/proc/driver", "/proc/sys/vm",
	}
	plainDevices = []string{"/dev/null", "/dev/zero", "/dev/random", "/dev/urandom"}
	gpuDevices   = []string{"/dev/nvidia*", "/dev/dri/renderD*", "/dev/kfd", "/dev/accel", "/dev/dxg", "/dev/mali*"}
)

func (p Policy) readable() []string {
	paths := slices.Concat(glob(systemPaths), driverPaths(), p.Readable)
	return without(resolve(paths), p.hidden())
}

func (p Policy) devices() []string {
	nodes := p.Devices
	if nodes == nil {
		nodes = gpuDevices
	}
	return without(resolve(glob(slices.Concat(plainDevices, nodes))), p.hidden())
}

// hidden returns the secrets, absolute and free of links. It includes those that do not exist yet,
// because a rule for a folder above them would reveal them once they do.
func (p Policy) hidden() []string {
	var paths []string
	for _, path := range p.Hidden {
		for rest := ""; path != ""; path, rest = filepath.Dir(path), filepath.Join(filepath.Base(path), rest) {
			if existing := resolve([]string{path}); len(existing) > 0 {
				paths = append(paths, filepath.Join(existing[0], rest))
				break
			}
			if path == filepath.Dir(path) {
				break
			}
		}
	}
	return paths
}

// listedFolders returns the folders that drivers list to find the given nodes. Mesa and Intel's runtime
// list /dev/dri. That shows the names of its other nodes, which stay closed.
func listedFolders(nodes []string) []string {
	var folders []string
	for _, node := range nodes {
		if folder := filepath.Dir(node); filepath.Base(folder) == "dri" {
			folders = append(folders, folder)
		}
	}
	return slices.Compact(folders)
}

func glob(patterns []string) []string {
	var paths []string
	for _, pattern := range patterns {
		matches, _ := filepath.Glob(pattern) // a bad pattern matches nothing
		paths = append(paths, matches...)
	}
	return paths
}

// driverPaths returns the paths that configure the ICD loader, and the installations of the drivers that they name.
func driverPaths() []string {
	paths, libraries := hostdriver.Files()
	for _, library := range resolve(libraries) {
		paths = append(paths, installation(library)...)
	}
	return paths
}

var libraryFolder = regexp.MustCompile(`^(.*)/lib(?:64)?/`)

// installation returns the folders that belong to a driver's library: the code folders under its install prefix, or
// else the library's own folder.
func installation(library string) []string {
	m := libraryFolder.FindStringSubmatch(library)
	if m == nil {
		return []string{filepath.Dir(library)}
	}
	return []string{m[0], m[1] + "/lib", m[1] + "/bin", m[1] + "/share/pocl"}
}

// resolve returns those of the paths that exist, absolute and free of links.
func resolve(paths []string) []string {
	var resolved []string
	for _, path := range paths {
		absolute, err := filepath.Abs(path)
		if err == nil {
			absolute, err = filepath.EvalSymlinks(absolute)
		}
		if err == nil && path != "" {
			resolved = append(resolved, absolute)
		}
	}
	slices.Sort(resolved)
	return slices.Compact(resolved)
}

// without returns paths that cover everything beneath paths except what is hidden. Landlock rules can only allow, so a
// folder that contains something hidden is replaced by its other entries.
func without(paths, hidden []string) []string {
	var kept []string
	for _, path := range paths {
		if slices.Contains(hidden, path) {
			continue
		}
		prefix := strings.TrimSuffix(path, "/") + "/"
		if !slices.ContainsFunc(hidden, func(h string) bool { return strings.HasPrefix(h, prefix) }) {
			kept = append(kept, path)
			continue
		}
		entries, _ := os.ReadDir(path) // a folder that cannot be listed stays inaccessible
		for _, entry := range entries {
			if entry.Type()&os.ModeSymlink == 0 {
				kept = append(kept, without([]string{prefix + entry.Name()}, hidden)...)
			}
		}
	}
	return kept
}
