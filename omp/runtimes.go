package omp

import (
	"bytes"
	"debug/elf"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/toolchain"
)

// openMPLibrary matches a word that links an OpenMP runtime, by name or by path.
var openMPLibrary = regexp.MustCompile(`^(-l(g?omp|iomp5|omptarget)|([^-].*)?/lib(g?omp|iomp5|omptarget)\.so[.\d]*)$`)

// withRuntimes extends a link command with tofrom's runtime library, and with one OpenMP runtime for the host.
//
// The host's runtime is LLVM's libomp if Clang or Flang compiled any part of the program, because libomp also
// implements GCC's entry points, whereas GCC's libgomp does not implement LLVM's. libtofrom is linked before the host's
// runtime, because both define OpenMP's device routines and libtofrom's definitions must win.
func (j *job) withRuntimes(words []string) ([]string, error) {
	needs := j.surveyInputs()
	if j.Language != C || needs.libomp {
		words = slices.DeleteFunc(words, openMPLibrary.MatchString)
	}
	when := "--as-needed"
	if needs.tofrom { // otherwise the host's runtime would be loaded before a library brings in libtofrom
		when = "--no-as-needed"
	}
	words = append(words, "-L"+j.libraryFolder(), "-Wl,--push-state,"+when, "-ltofrom", "-Wl,--pop-state",
		"-Xlinker", "-rpath", "-Xlinker", j.libraryFolder())
	if needs.flang && j.Language != Fortran {
		flang, err := toolchain.Flang.Find(j.ctx)
		if err != nil {
			return nil, err
		}
		if library := toolchain.Library(flang, "libflang_rt.runtime.a"); library != "" {
			words = append(words, "-Xlinker", library, "-lm")
		}
	}
	if !needs.libomp {
		return words, nil
	}
	if j.gccVersion() > 0 {
		folder, err := j.libompAsLibgomp()
		if err != nil {
			return nil, err
		}
		// The program must load libomp even if it makes no OpenMP calls itself, before a library can bring in libgomp.
		return slices.Concat([]string{"-L" + folder}, words, []string{"-Wl,--push-state,--no-as-needed", "-lgomp", "-Wl,--pop-state"}), nil
	}
	return words, nil
}

// libompAsLibgomp returns a folder that holds a symbolic link from libgomp.so to LLVM's libomp. With this folder first
// in the search path, the -lgomp that GCC adds links libomp.
func (j *job) libompAsLibgomp() (string, error) {
	var problems []error
	for _, program := range []toolchain.Program{toolchain.Clang, toolchain.Flang} {
		compiler, err := program.Find(j.ctx)
		problems = append(problems, err)
		if library := toolchain.Library(compiler, "libomp.so"); err == nil && library != "" {
			link, err := j.temporary("libgomp", ".so")
			if err != nil {
				return "", err
			}
			return filepath.Dir(link), os.Symlink(library, link)
		}
	}
	return "", errors.Join(errors.New("a part of this program comes from LLVM, so it needs libomp.so; install libomp-"+toolchain.Version+"-dev"),
		errors.Join(problems...))
}

// inputNeeds says which runtimes the inputs of a link call.
type inputNeeds struct{ tofrom, libomp, flang bool }

// surveyInputs finds which runtimes are needed by the object files and libraries on the command line. It does not look
// for libraries in the system's folders.
func (j *job) surveyInputs() (needs inputNeeds) {
	var paths []string
	for _, a := range j.line {
		needs.flang = needs.flang || a.IsFortran() && j.Language == CPP
		if a.Input && a.Language == "" {
			paths = append(paths, a.Words[0])
		}
	}
	for _, name := range j.line.Values("-l") {
		paths = append(paths, findLibrary(name, j.line.Values("-L")))
	}
	for _, path := range paths {
		if file, err := elf.Open(path); err == nil {
			libraries, _ := file.ImportedLibraries()
			file.Close()
			needs.libomp = needs.libomp || slices.ContainsFunc(libraries, func(name string) bool { return strings.HasPrefix(name, "libomp.so") })
			needs.tofrom = needs.tofrom || slices.Contains(libraries, "libtofrom.so")
			if file.Type == elf.ET_DYN {
				continue
			}
		}
		if j.Language == Fortran { // Flang links its own runtime and libomp anyway
			continue
		}
		// Search the raw bytes for symbol names, each of which follows a zero byte in an object's string table. A read
		// error is ignored, because the linker reports it.
		contents, _ := os.ReadFile(path)
		needs.libomp = needs.libomp || bytes.Contains(contents, []byte("\x00__kmpc_")) || bytes.Contains(contents, []byte("\x00__tgt_"))
		needs.flang = needs.flang || bytes.Contains(contents, []byte("\x00_FortranA"))
	}
	return needs
}

// findLibrary returns the file that the linker would find in folders for the option -l<name>, or "".
func findLibrary(name string, folders []string) string {
	files := []string{"lib" + name + ".so", "lib" + name + ".a"}
	if file, exact := strings.CutPrefix(name, ":"); exact {
		files = []string{file}
	}
	for _, folder := range folders {
		for _, file := range files {
			if _, err := os.Stat(filepath.Join(folder, file)); err == nil {
				return filepath.Join(folder, file)
			}
		}
	}
	return ""
}
