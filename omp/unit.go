package omp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/toolchain"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// unit is a C++ or Fortran source that is being compiled. If it has device code, the steps are these:
//
//	front end for the host ─┬▶ front end for the device ▶ llvmfront ─┬▶ hostir ▶ back end ▶ object file
//	                        └▶ the host's IR as text ────────────────┘└▶ lower, to report what cannot run
type unit struct {
	*job
	steps toolchain.Compilation
	path  string
	input []string // the words that name it
	text  []byte
}

func (j *job) newUnit(a command.Argument) (*unit, error) {
	if err := j.saveStdin(&a); err != nil {
		return nil, err
	}
	u := &unit{job: j, path: a.Words[0], input: []string{"-x", a.Language, a.Words[0]}}
	u.steps = toolchain.Compilation{Fortran: a.IsFortran(), Options: j.line.Compiling()}
	if a.IsFortran() {
		u.steps.Options = u.steps.Options.Without("-M")
		u.input = fortranInput(a)
	}
	var err error
	u.text, err = os.ReadFile(u.path)
	return u, err
}

// fortranInput returns the words that name a source to Flang, which tells the form of most by their extension.
func fortranInput(a command.Argument) []string {
	if a.Forced == "none" {
		return a.Words
	}
	if rest, fixed := strings.CutPrefix(a.Language, "f77"); fixed {
		return []string{"-ffixed-form", "-x", "f95" + rest, a.Words[0]}
	}
	return []string{"-x", a.Language, a.Words[0]}
}

// compile writes the output that the words ask for.
func (u *unit) compile(output []string) error {
	done, err := u.compileIfPlain(output)
	if !done {
		err = u.compileWithDeviceCode(output)
	}
	if err == nil && u.steps.Fortran && u.line.Has("-MD", "-MMD") {
		return u.writeDependencyFile()
	}
	return err
}

// onHost returns the words for a step that runs the front end for the host, and so writes any dependency file.
func (u *unit) onHost(options ...[]string) []string {
	words := slices.Concat(slices.Concat(options...), u.openMP(), u.input)
	if u.steps.Fortran {
		return words
	}
	return append(words, u.line.Dependencies(u.path)...)
}

// compileIfPlain compiles a source without device code in one step. It reports whether the source was such a one.
//
// Only the preprocessor can tell. For C++ that runs beside the compiler, which is stopped if there is device code after
// all. Flang is not stopped, as it may be writing a module file.
func (u *unit) compileIfPlain(output []string) (done bool, err error) {
	if u.showsDeviceCode(u.text) {
		return false, nil
	}
	ctx, stop := context.WithCancel(u.ctx)
	defer stop()
	hidden := inBackground(func() (bool, error) {
		found := u.hidesDeviceCode()
		if found {
			stop()
		}
		return found, nil
	})
	if u.steps.Fortran || output[len(output)-1] == "-" {
		if found, _ := hidden(); found {
			return false, nil
		}
	}
	_, diagnostics, err := u.underSomeVersion(ctx, u.steps, u.onHost(u.steps.Options.Words(), u.steps.Offloading(), u.quietWhenLinking(), output))
	if found, _ := hidden(); found {
		return false, removeOutput(output[len(output)-1])
	}
	fmt.Fprint(u.Stderr, diagnostics)
	return true, err
}

// coverageFiles names the files of --coverage after the real output. Clang would name them after the bitcode.
func (u *unit) coverageFiles() []string {
	output, err := filepath.Abs(u.line.OutputFor(u.path))
	if err != nil || !u.line.Has("--coverage", "-coverage", "-ftest-coverage", "-fprofile-arcs") {
		return nil
	}
	stem := strings.TrimSuffix(output, filepath.Ext(output))
	if !u.line.Has("-c", "-S") {
		stem += "-" + strings.TrimSuffix(filepath.Base(u.path), filepath.Ext(u.path))
	}
	return []string{"-Xclang", "-coverage-notes-file=" + stem + ".gcno", "-Xclang", "-coverage-data-file=" + stem + ".gcda"}
}

// quietWhenLinking keeps a step that only compiles from warning of the options that are meant for the link.
func (u *unit) quietWhenLinking() []string {
	if u.line.Has("-c", "-S") {
		return nil
	}
	return []string{"-Qunused-arguments"}
}

func (u *unit) compileWithDeviceCode(output []string) error {
	backEnd, err := u.startEarly(u.driver, slices.Concat(u.steps.BackEnd(), u.keepingWeakDefinitions(), output, []string{"-"}))
	if err != nil {
		return err
	}
	defer backEnd.abandon()
	// Half a statement keeps it from compiling an empty module if this process is killed. If it has ended, finish tells why.
	_, _ = io.WriteString(backEnd.stdin, "source_filename = ")
	host, device, err := u.translate()
	if err != nil {
		return err
	}
	if err := host.Embed(device.Module, device.Kernels); err != nil {
		return u.located(err)
	}
	compiled := inBackground(func() (string, error) { return backEnd.finish("", `""`+"\n"+host.String()) })
	_, refused := lowerAll(false, device.Module)
	printed, err := compiled()
	if refused != nil {
		return errors.Join(refused, removeOutput(output[len(output)-1]))
	}
	fmt.Fprint(u.Stderr, tidy(backEnd.stderr.String()))
	if printed != "" {
		fmt.Fprint(u.Stdout, printed)
	}
	return err
}

// keepingWeakDefinitions keeps a file that may have weak definitions from link-time optimization; see hostInput.
func (u *unit) keepingWeakDefinitions() []string {
	if u.line.Values("-flto") != nil && regexp.MustCompile(`\b(__)?weak(__)?\b`).Match(u.text) {
		return []string{"-fno-lto"}
	}
	return nil
}

// located gives an error that has no position the start of the source.
func (u *unit) located(err error) error {
	if fault := (*source.Error)(nil); errors.As(err, &fault) || errors.Is(err, ErrReported) {
		return err
	}
	return &source.Error{Position: source.Position{File: u.path, Line: 1}, Reason: err.Error()}
}

// removeOutput removes what a failed command has written, unless that is standard output or a device.
func removeOutput(path string) error {
	if info, err := os.Stat(path); path != "-" && err == nil && info.Mode().IsRegular() {
		return os.Remove(path)
	}
	return nil
}
