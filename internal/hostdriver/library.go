// Package hostdriver finds a machine's GPUs and OpenCL drivers by looking at files, and never loads a driver. It makes
// the ICD loader find a driver that is installed but not registered, creates NVIDIA's device nodes through
// nvidia-modprobe, and explains why a GPU has no OpenCL device.
package hostdriver

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	loaderLibrary = "libOpenCL.so.1"
	nvidiaLibrary = "libnvidia-opencl.so.1"
	nvidiaStem    = "libnvidia-opencl."
	pathVariable  = "LD_LIBRARY_PATH"
)

var (
	// systemFolders are patterns of the folders that the dynamic linker searches by itself.
	systemFolders = []string{"/lib", "/lib64", "/lib/*-linux-gnu", "/usr/lib", "/usr/lib64", "/usr/lib/*-linux-gnu"}
	// containerFolders are where container platforms mount NVIDIA's libraries, often without telling the dynamic linker.
	containerFolders = []string{"/usr/local/nvidia/lib64", "/usr/local/nvidia/lib"}
)

// A machine is a file system and a set of environment variables. Tests substitute their own.
type machine struct {
	root   string // empty, except in tests
	getenv func(string) string
}

var thisMachine = machine{getenv: os.Getenv}

// glob returns the paths that match any of the patterns and lead to a file.
func (m machine) glob(patterns ...string) []string {
	var paths []string
	for _, pattern := range patterns {
		matches, _ := filepath.Glob(m.root + pattern) // a bad pattern matches nothing
		for _, match := range matches {
			if _, err := os.Stat(match); err == nil {
				paths = append(paths, strings.TrimPrefix(match, m.root))
			}
		}
	}
	return paths
}

func (m machine) has(path string) bool { return len(m.glob(path)) > 0 }

// read returns a file's text without the space around it, or "" if the file cannot be read.
func (m machine) read(path string) string {
	text, _ := os.ReadFile(m.root + path)
	return strings.TrimSpace(string(text))
}

func (m machine) searchPath() []string {
	return slices.DeleteFunc(filepath.SplitList(m.getenv(pathVariable)), func(folder string) bool { return !filepath.IsAbs(folder) })
}

// locate returns the files that the dynamic linker may load for a library's name or path.
func (m machine) locate(library string) []string {
	if filepath.IsAbs(library) {
		return m.glob(library)
	}
	return slices.Concat(m.within(m.searchPath(), library), m.cached(library), m.within(systemFolders, library))
}

func (m machine) within(folders []string, name string) []string {
	var paths []string
	for _, folder := range folders {
		paths = append(paths, m.glob(filepath.Join(folder, name))...)
	}
	return paths
}

// cached returns the paths that ld.so.cache has for a library's name. Every version of that file ends
// in a table of the paths as C strings, so the rest of its format does not matter here.
func (m machine) cached(name string) []string {
	cache, _ := os.ReadFile(m.root + "/etc/ld.so.cache") // not every system has one
	var paths []string
	for suffix := []byte("/" + name + "\x00"); ; {
		at := bytes.Index(cache, suffix)
		if at < 0 {
			return m.glob(paths...)
		}
		paths = append(paths, string(cache[bytes.LastIndexByte(cache[:at], 0)+1:at])+"/"+name)
		cache = cache[at+len(suffix):]
	}
}

// SearchPath returns the setting of LD_LIBRARY_PATH that a new process needs to load NVIDIA's driver, or nothing if
// this process's own setting is enough. A path to the driver would not be enough, because the driver loads its other
// libraries by name.
func SearchPath() []string { return thisMachine.widerSearchPath() }

func (m machine) widerSearchPath() []string {
	mounted := m.within(containerFolders, nvidiaLibrary)
	if len(mounted) == 0 || len(m.locate(nvidiaLibrary)) > 0 {
		return nil
	}
	return []string{pathVariable + "=" + strings.Join(append(m.searchPath(), filepath.Dir(mounted[0])), ":")}
}
