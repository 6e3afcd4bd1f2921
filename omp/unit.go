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
	input []string // the command-line words that name the source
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

// fortranInput returns the command-line words that name a source to Flang. Unless -x set the language, the path is
// enough, because Flang tells fixed form from free form by the extension.
func fortranInput(a command.Argument) []string {
	if a.Forced == "none" {
		return a.Words
	}
	if rest, fixed := strings.CutPrefix(a.Language, "f77"); fixed {
		return []string{"-ffixed-form", "-x", "f95" + rest, a.Words[0]}
	}
	return []string{"-x", a.Language, a.Words[0]}
}

// compile compiles the source. output holds the options that choose the result, such as -c -o file.o, and ends in the
// path.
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

// onHost returns the arguments for a step that runs the front end for the host. For C++ that step also writes the
// dependency file, if one was requested.
func (u *unit) onHost(options ...[]string) []string {
	words := slices.Concat(slices.Concat(options...), u.openMP(), u.input)
	if u.steps.Fortran {
		return words
	}
	return append(words, u.line.Dependencies(u.path)...)
}

// compileIfPlain compiles the source in one step if it has no device code. If it has device code, done is false and
// there is no output.
//
// Only preprocessing shows for certain whether there is device code. For C++ the preprocessor runs in parallel with the
// compiler, which is stopped if device code turns up. For Fortran the preprocessor runs first, because Flang must not
// be stopped while it may be writing a module file. It also runs first if the output goes to standard output.
func (u *unit) compileIfPlain(output []string) (done bool, err error) {
	if u.hasVisibleDeviceCode(u.text) {
		return false, nil
	}
	ctx, stop := context.WithCancel(u.ctx)
	defer stop()
	hidden := inBackground(func() (bool, error) {
		found := u.hasDeviceCodeAfterPreprocessing()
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

// coverageFiles returns options that name the .gcno and .gcda files of --coverage after the real output. Clang would
// otherwise name them after the temporary bitcode file.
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
	backEnd, err := u.startEarly(u.driver, slices.Concat(u.steps.BackEnd(), u.noLTOForWeak(), output, []string{"-"}))
	if err != nil {
		return err
	}
	defer backEnd.abandon()
	// Send half a statement now, which finish completes below. If tofrom is killed in between, the back end then fails
	// instead of compiling an empty module. A write error is ignored, because finish reports why the back end exited.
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

// noLTOForWeak returns -fno-lto if link-time optimization is on and the source may have weak definitions.
// hostInput explains why.
func (u *unit) noLTOForWeak() []string {
	if u.line.Values("-flto") != nil && regexp.MustCompile(`\b(__)?weak(__)?\b`).Match(u.text) {
		return []string{"-fno-lto"}
	}
	return nil
}

// located returns err as an error at line 1 of the source, unless it already has a position or has been reported.
func (u *unit) located(err error) error {
	if fault := (*source.Error)(nil); errors.As(err, &fault) || errors.Is(err, ErrReported) {
		return err
	}
	return &source.Error{Position: source.Position{File: u.path, Line: 1}, Reason: err.Error()}
}

// removeOutput deletes the output of a failed command, if path is a regular file and not standard output or a device.
func removeOutput(path string) error {
	if info, err := os.Stat(path); path != "-" && err == nil && info.Mode().IsRegular() {
		return os.Remove(path)
	}
	return nil
}
