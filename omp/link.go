package omp

import (
	"cmp"
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

// link links with the runtime library, then checks the device code of the whole program.
func (j *job) link(words []string) error {
	if j.line.Has("-static", "-static-pie") {
		return errors.New("-static is not supported: the runtime is a shared library")
	}
	words = append(words, "-L"+j.libraryFolder(), "-Wl,--push-state,--as-needed", "-ltofrom", "-Wl,--pop-state",
		"-Xlinker", "-rpath", "-Xlinker", j.libraryFolder())
	if j.gccVersion() > 0 { // or GCC would build the host's version of each region for its own devices
		words = append(words, "-foffload=disable")
	}
	if err := j.host(j.Stdout, j.Stderr, words...); err != nil {
		return err
	}
	output := cmp.Or(j.line.Output(), "a.out")
	modules, err := modulesIn(output)
	if len(modules) == 0 && err == nil {
		return nil
	}
	program := &link.Modules{Incomplete: j.line.Has("-shared")}
	for _, library := range j.sharedLibraries() {
		more, libraryErr := modulesIn(library)
		modules, err = append(more, modules...), errors.Join(err, libraryErr)
	}
	if err == nil {
		err = check(program, modules...)
	}
	if err != nil {
		return errors.Join(err, os.Remove(output))
	}
	return nil
}

// sharedLibraries returns the paths at which the command line may mean a shared library.
func (j *job) sharedLibraries() (paths []string) {
	for _, a := range j.line {
		if a.Input && strings.Contains(filepath.Base(a.Words[0]), ".so") {
			paths = append(paths, a.Words[0])
		}
	}
	folders := append(append(j.line.Values("-L"), filepath.SplitList(os.Getenv("LIBRARY_PATH"))...), "/usr/local/lib", "/usr/lib")
	for _, name := range j.line.Values("-l") {
		for _, folder := range folders {
			paths = append(paths, filepath.Join(folder, "lib"+name+".so"))
		}
	}
	return paths
}

// modulesIn returns the device code in a file. What is not an ELF file has none.
func modulesIn(path string) ([]*ir.Module, error) {
	file, err := elf.Open(path)
	if err != nil {
		return nil, nil
	}
	defer file.Close()
	section := file.Section(stored.Section)
	if section == nil {
		return nil, nil
	}
	data, err := section.Data()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	_, images, err := stored.Split(data)
	modules := make([]*ir.Module, len(images))
	for i := 0; i < len(images) && err == nil; i++ {
		modules[i], err = stored.Decode(images[i])
	}
	return modules, err
}
