package omp

import (
	"cmp"
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/sharedobject"
)

// link links with the runtime library, then checks the device code of the whole program.
func (j *job) link(words []string) error {
	if j.line.Has("-static", "-static-pie") {
		return errors.New("-static is not supported: the runtime is a shared library")
	}
	words, err := j.withRuntimes(words)
	if err != nil {
		return err
	}
	if j.gccVersion() > 0 { // otherwise GCC would compile the host version of each region for its own devices
		words = append(words, "-foffload=disable")
	}
	if err := j.host(j.Stdout, j.Stderr, words...); err != nil {
		return err
	}
	output := cmp.Or(j.line.Output(), "a.out")
	if err := j.checkOutput(output); err != nil {
		return errors.Join(err, os.Remove(output))
	}
	return nil
}

// checkOutput binds the symbols of the linked file and its libraries as the dynamic loader will, and checks their
// regions. Undefined symbols are allowed in a shared library, since another file may define them at run time. They are
// also allowed in a program if one of its libraries cannot be found.
func (j *job) checkOutput(path string) error {
	var files sharedobject.Files
	defer files.Close()
	if deviceSection(path) == nil {
		return nil
	}
	if _, err := files.Open(path); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	complete := j.openLibraries(&files)
	program := &link.Modules{Incomplete: !complete || j.line.Has("-shared")}
	var modules []*link.Module
	for _, o := range files.Scope {
		more, err := modulesIn(files.Scope, o)
		if err != nil {
			return fmt.Errorf("%s: %w", o.Name, err)
		}
		modules = append(modules, more...)
	}
	return checkLinked(program, modules)
}

// openLibraries opens the shared libraries that the program in files depends on, directly or indirectly, which adds
// them to files.Scope. It reports whether it found them all.
func (j *job) openLibraries(files *sharedobject.Files) (complete bool) {
	complete = true
	given, folders := j.givenLibraries(), j.libraryFolders()
	wanted := map[string]bool{}
	for next := 0; next != len(files.Scope); next++ { // files.Open appends to files.Scope during the loop
		o := files.Scope[next]
		for _, name := range o.Names(elf.DT_NEEDED) {
			if wanted[name] {
				continue
			}
			wanted[name] = true
			paths := []string{given[name]}
			if strings.Contains(name, "/") {
				paths = append(paths, name)
			}
			for _, folder := range slices.Concat(runPath(o), folders) {
				paths = append(paths, filepath.Join(folder, name))
			}
			opens := func(path string) bool {
				_, err := files.Open(path)
				return err == nil
			}
			complete = slices.ContainsFunc(paths, opens) && complete
		}
	}
	return complete
}

// runPath returns the folders in which an object tells the loader to look.
func runPath(o *sharedobject.Object) []string {
	origin := filepath.Dir(o.Name)
	list := strings.Join(slices.Concat(o.Names(elf.DT_RPATH), o.Names(elf.DT_RUNPATH)), ":")
	return filepath.SplitList(strings.NewReplacer("$ORIGIN", origin, "${ORIGIN}", origin).Replace(list))
}

// givenLibraries returns the paths of the shared libraries that the command line names. The key is the name that a
// DT_NEEDED entry has for the library: its soname, or else its file name.
func (j *job) givenLibraries() map[string]string {
	var paths []string
	for _, a := range j.line {
		if a.Input && a.Language == "" && filepath.Ext(a.Words[0]) != ".o" {
			paths = append(paths, a.Words[0])
		}
	}
	for _, folder := range j.line.Values("-L") {
		for _, name := range j.line.Values("-l") {
			paths = append(paths, filepath.Join(folder, "lib"+name+".so"))
		}
	}
	given := map[string]string{}
	for _, path := range slices.Backward(paths) { // backward, so that the first path with a name wins
		file, err := elf.Open(path)
		if err != nil {
			continue
		}
		names, _ := file.DynString(elf.DT_SONAME) // without a soname, the file name is used
		given[append(names, filepath.Base(path))[0]] = path
		file.Close()
	}
	return given
}

// libraryFolders returns the folders in which the linker looks for libraries.
func (j *job) libraryFolders() []string {
	folders := j.line.Values("-L")
	options := strings.Join(slices.Concat(j.line.Values("-Wl,"), j.line.Values("-Xlinker")), ",")
	for _, rest := range strings.Split(options, "-rpath-link")[1:] {
		list, _, _ := strings.Cut(strings.TrimLeft(rest, ",="), ",")
		folders = append(folders, filepath.SplitList(list)...)
	}
	// Ask the host's C compiler for its search path: Flang has no -print-search-dirs, and Clang is slow to answer. If
	// this fails, fewer libraries are found, and so less is checked.
	searched, _ := exec.CommandContext(j.ctx, cmp.Or(j.Host, "cc"), "-print-search-dirs").Output()
	_, list, _ := strings.Cut(string(searched), "libraries: =")
	list, _, _ = strings.Cut(list, "\n")
	usual := []string{"/usr/local/lib", "/usr/lib/x86_64-linux-gnu", "/usr/lib64", "/usr/lib"}
	return slices.Concat(folders, filepath.SplitList(os.Getenv("LD_LIBRARY_PATH")), filepath.SplitList(list), usual)
}

// modulesIn returns the device code in one of a scope's objects.
func modulesIn(scope sharedobject.Scope, o *sharedobject.Object) ([]*link.Module, error) {
	section := deviceSection(o.Name)
	if section == nil {
		return nil, nil
	}
	offsets, images, err := stored.Split(o.Bytes(o.Base+uintptr(section.Addr), int(section.Size)))
	if err != nil {
		return nil, err
	}
	var descriptors []sharedobject.Descriptor
	described := map[uintptr]bool{}
	for _, address := range o.Descriptors() {
		descriptor, err := scope.ReadDescriptor(o, address)
		if err != nil {
			return nil, err
		}
		descriptors, described[descriptor.ImageAddress] = append(descriptors, descriptor), true
	}
	for i, image := range images { // images in format 1 have no descriptor
		if !described[o.Base+uintptr(section.Addr)+uintptr(offsets[i])] {
			descriptors = append(descriptors, sharedobject.Descriptor{Image: image})
		}
	}
	object := scope.ForLinking(o)
	modules := make([]*link.Module, len(descriptors))
	for i, descriptor := range descriptors {
		modules[i] = &link.Module{Object: object, Host: descriptor.Symbols}
		if modules[i].Module, err = stored.Decode(descriptor.Image); err != nil {
			return nil, err
		}
		o.NoteUnexported(modules[i])
	}
	return modules, nil
}

// deviceSection returns the header of the ELF section that holds a file's device code. It returns nil if the file has
// no such section or is not an ELF file.
func deviceSection(path string) *elf.SectionHeader {
	file, err := elf.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	if section := file.Section(stored.Section); section != nil {
		return &section.SectionHeader
	}
	return nil
}
