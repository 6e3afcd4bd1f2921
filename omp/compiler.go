// Package omp compiles C, C++ and Fortran programs with OpenMP target regions, so that the regions run on the OpenCL
// devices of a tofrom daemon. It implements the commands "tofrom cc", "tofrom c++" and "tofrom fortran".
//
// A front end translates the device code of each source file to an intermediate form, which is stored in the object
// file. The runtime library builds a region's OpenCL kernel from the intermediate form at run time, because only then
// are the whole program and the device known. Compiling and linking run the same passes, to report early what cannot be
// translated. docs/compiler.md describes each step.
//
// Use [Compiler] to run a compiler's command line, or [LoadRegions] to run the regions of a C source directly from Go.
package omp

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/tofrom-dev/tofrom/omp/internal/command"
)

// Language is the source language that a Compiler is for.
type Language int

// The source languages. C needs only the host's C compiler. C++ needs Clang and Fortran needs Flang, and both also need
// the optimizer opt, all from LLVM 22. The environment variables TOFROM_CXX, TOFROM_FC and TOFROM_OPT override which
// Clang, Flang and opt are run.
const (
	C Language = iota
	CPP
	Fortran
)

// Compiler is a compiler driver with OpenMP offloading. It translates the device code itself, and runs the host's C
// compiler, Clang or Flang to compile the host code and to link.
type Compiler struct {
	Language Language
	// Host is the name or path of the host's C compiler, which must be GCC or Clang. If it is empty, cc is used.
	Host string
	// Prefix is the folder where tofrom is installed. The runtime libraries must be in Prefix/lib/tofrom, and the
	// headers in Prefix/include/tofrom.
	Prefix string

	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

// ErrReported is returned by [Compiler.Run] when compilation failed and the diagnostics have already been written to
// Stderr, so the caller has nothing more to print.
var ErrReported = errors.New("compilation failed")

// Run preprocesses, compiles or links as args ask. They are the arguments that cc, clang++ or flang would take, without
// the name of the program. Errors in the sources are written to Stderr, and Run then returns [ErrReported].
func (c Compiler) Run(ctx context.Context, args []string) error {
	line, err := command.Parse(args)
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "tofrom-cc-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch) //nolint:errcheck // nothing can be done about it
	j, err := c.newJob(ctx, line, scratch)
	if err != nil {
		return err
	}
	if _, err := os.Stat(filepath.Join(c.libraryFolder(), "libtofrom.so")); err != nil && line.HasInput() {
		return fmt.Errorf("the runtime library is missing; make build writes it: %w", err)
	}
	return j.report(j.run())
}

func (c Compiler) newJob(ctx context.Context, line command.Line, scratch string) (j *job, err error) {
	j = &job{Compiler: c, ctx: ctx, scratch: scratch, driver: cmp.Or(c.Host, "cc")}
	if c.Language != C {
		return j, j.useLLVM(line)
	}
	if line, err = line.WithOpenMPVersion(); err != nil {
		return nil, err
	}
	j.gccVersion, j.macros = sync.OnceValue(j.askVersion), sync.OnceValues(j.askMacros)
	j.line = slices.DeleteFunc(line, func(a command.Argument) bool {
		// For version 4.5, only the macro _OPENMP is set and the option itself is dropped. Under the option, Clang
		// would refuse the OpenMP 5.0 forms in omp.h and in the generated code.
		return a.ChoosesDevice() || a.Words[0] == "-fopenmp-version=45" || a.SetsUpClangOpenMP() && j.gccVersion() > 0
	})
	return j, nil
}

func (c Compiler) libraryFolder() string { return filepath.Join(c.Prefix, "lib", "tofrom") }

func (c Compiler) includeFolder() string { return filepath.Join(c.Prefix, "include", "tofrom") }

// job is one run of a Compiler.
type job struct {
	Compiler
	ctx     context.Context
	line    command.Line
	scratch string
	driver  string // the compiler that the job wraps
	opt     string // LLVM's optimizer, for C++ and Fortran

	gccVersion func() int // 0 for Clang
	withoutLTO []string   // see hostInput
	macros     func() (map[string]string, error)
}

func (j *job) run() error {
	if devices := j.line.Values("--emit-opencl"); devices != nil {
		return j.emitOpenCL(devices[0])
	}
	for _, name := range append(j.line.Values("-print-file-name="), j.line.Values("--print-file-name=")...) {
		for _, folder := range []string{j.includeFolder(), j.libraryFolder()} {
			if info, err := os.Stat(filepath.Join(folder, name)); err == nil && !info.IsDir() {
				_, err := fmt.Fprintln(j.Stdout, filepath.Join(folder, name))
				return err
			}
		}
	}
	if j.Language != C {
		return j.runLLVM()
	}
	if !j.line.HasInput() {
		return j.host(j.Stdout, j.Stderr, j.line.Words()...)
	}
	if j.line.Has("-E", "-M", "-MM") {
		return j.host(j.Stdout, j.Stderr, append(j.line.Words(), j.openMP()...)...)
	}
	var words, extra []string
	for i, a := range j.line {
		t, err := j.translate(&a)
		switch {
		case err != nil:
			return err
		case t == nil:
			words = append(words, a.Words...)
			continue
		}
		path, err := j.write(a.Words[0], ".i", t.text)
		if err != nil {
			return err
		}
		input, err := j.hostInput(t, path)
		if err != nil {
			return err
		}
		words, extra = append(words, input...), t.options
		if j.line[i+1:].HasInput() {
			words = append(words, "-x", a.Forced)
		}
	}
	words = slices.Concat(words, extra, j.withoutLTO, j.openMP())
	if j.line.Has("-c", "-S", "-fsyntax-only", "-r", "-###") {
		return j.host(j.Stdout, j.Stderr, words...)
	}
	return j.link(words)
}

func (j *job) openMP() []string {
	if j.Language == Fortran {
		return []string{"-fopenmp", "-I", filepath.Join(j.includeFolder(), "flang")}
	}
	return []string{"-fopenmp", "-isystem", j.includeFolder()}
}

// temporary returns a new path in the scratch folder that has the base name of input and the given extension. The base
// name is kept because the host compiler derives the name of its output from it.
func (j *job) temporary(input, extension string) (string, error) {
	name := filepath.Base(input)
	folder, err := os.MkdirTemp(j.scratch, "")
	return filepath.Join(folder, strings.TrimSuffix(name, filepath.Ext(name))+extension), err
}

// write saves text under a temporary path.
func (j *job) write(input, extension, text string) (string, error) {
	path, err := j.temporary(input, extension)
	if err != nil {
		return "", err
	}
	return path, os.WriteFile(path, []byte(text), 0o600)
}

// host runs the host compiler.
func (j *job) host(stdout, stderr io.Writer, args ...string) error {
	cmd := exec.CommandContext(j.ctx, j.driver, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = j.Stdin, stdout, stderr
	return j.outcome(cmd, cmd.Run())
}

// outcome converts the error from running cmd to the job's error. A compiler that exited with a failure status has
// given its own diagnostics, so the result is then ErrReported.
func (j *job) outcome(cmd *exec.Cmd, err error) error {
	var exit *exec.ExitError
	switch {
	case errors.As(err, &exit) && exit.Exited():
		return ErrReported
	case err != nil && j.Language == C:
		return fmt.Errorf("running the host's C compiler (install gcc, or name one in TOFROM_CC): %w", err)
	case err != nil:
		return fmt.Errorf("running %s: %w", cmd.Path, err)
	}
	return nil
}

func (j *job) askVersion() (version int) {
	var macros bytes.Buffer
	if j.host(&macros, io.Discard, "-E", "-dM", "-x", "c", os.DevNull) == nil && !strings.Contains(macros.String(), " __clang__ ") {
		_, rest, _ := strings.Cut(macros.String(), " __GNUC__ ")
		_, _ = fmt.Sscan(rest, &version) // if the compiler is broken, its next run reports why
	}
	return version
}

// output runs the host compiler, and returns its standard output and standard error. If the compiler fails, its
// diagnostics are also written to j.Stderr.
func (j *job) output(args ...string) (text, warnings string, err error) {
	var stdout, stderr bytes.Buffer
	if err = j.host(&stdout, &stderr, args...); err != nil {
		fmt.Fprint(j.Stderr, &stderr)
	}
	return stdout.String(), stderr.String(), err
}
