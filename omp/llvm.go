package omp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/toolchain"
)

// Tools returns the paths of the external programs that Run needs: the host's C compiler for C, and Clang or Flang
// followed by opt for C++ and Fortran. If a program is missing, the error says what to install.
func (c Compiler) Tools(ctx context.Context) ([]string, error) {
	if c.Language == C {
		path, err := exec.LookPath(cmp.Or(c.Host, "cc"))
		if err != nil {
			return nil, fmt.Errorf("%w; install gcc, or name a C compiler in TOFROM_CC", err)
		}
		return []string{path}, nil
	}
	compiler, err := c.Language.program().Find(ctx)
	if err != nil {
		return nil, err
	}
	opt, err := toolchain.Opt.Find(ctx)
	if err != nil {
		return nil, err
	}
	return []string{compiler, opt}, nil
}

func (l Language) program() toolchain.Program {
	if l == Fortran {
		return toolchain.Flang
	}
	return toolchain.Clang
}

func isSource(a command.Argument) bool { return a.IsC() || a.IsCPP() || a.IsFortran() }

func languageOf(source command.Argument) Language {
	switch {
	case source.IsCPP():
		return CPP
	case source.IsFortran():
		return Fortran
	}
	return C
}

// useLLVM prepares a job for C++ or Fortran.
func (j *job) useLLVM(line command.Line) error {
	j.gccVersion = func() int { return 0 }
	tools, err := j.Tools(j.ctx)
	if err != nil {
		return err
	}
	j.driver, j.opt = tools[0], tools[1]
	if j.Language == Fortran {
		j.line = line.ForFlang()
		return nil
	}
	j.line = line.ForClang()
	for i, a := range j.line {
		if a.Input && a.Forced == "none" && filepath.Ext(a.Words[0]) == ".c" { // C++ drivers compile .c as C++
			j.line[i].Language = "c++"
		}
	}
	return nil
}

// runLLVM runs a job for C++ or Fortran. It compiles the sources one at a time and in order, because a Fortran file may
// use the modules of an earlier file. Clang or Flang then gets the rest of the command line, with object files in place
// of the sources.
func (j *job) runLLVM() error {
	if !j.line.HasInput() && j.line.Values("-l") == nil {
		return j.host(j.Stdout, j.Stderr, j.line.Words()...)
	}
	if j.Language == Fortran && j.line.Has("-M", "-MM") {
		return j.listFortranDependencies()
	}
	if j.line.Has("-E", "-M", "-MM", "-fsyntax-only", "-###") || slices.ContainsFunc(j.line, command.Argument.IsHeader) {
		return j.passThrough(j.line)
	}
	links := !j.line.Has("-c", "-S")
	inputs := slices.DeleteFunc(slices.Clone(j.line), func(a command.Argument) bool { return !a.Input || a.Language == "" })
	if !links && len(inputs) > 1 && j.line.Output() != "" {
		return errors.New("-o names one output, but -c or -S makes one for each source")
	}
	var rest command.Line
	for _, a := range j.line.Without("-x") {
		switch {
		case isSource(a) && links:
			object, err := j.temporary(a.Words[0], ".o")
			if err != nil {
				return err
			}
			if err := j.compileSource(a, object); err != nil {
				return err
			}
			rest = append(rest, command.Argument{Words: []string{object}, Input: true})
		case isSource(a):
			if err := j.compileSource(a, j.line.OutputFor(a.Words[0])); err != nil {
				return err
			}
		case a.Input && a.Forced != "none":
			rest = append(rest, command.Argument{Words: []string{"-x", a.Forced, a.Words[0], "-x", "none"}, Input: true})
		default:
			rest = append(rest, a)
		}
	}
	if j.Language == Fortran {
		rest = rest.Without("-M")
	}
	switch {
	case !links && !rest.HasInput():
		return nil
	case !links || j.line.Has("-r"):
		return j.passThrough(append(rest, command.Argument{Words: []string{"-Qunused-arguments"}}))
	}
	return j.link(append(rest.Words(), "-fopenmp", "-Qunused-arguments"))
}

// passThrough hands a command that produces no device code, such as preprocessing, to Clang or Flang.
func (j *job) passThrough(line command.Line) error {
	if j.line.Has("-r") { // a partial link must not pull in the OpenMP runtime
		return j.host(j.Stdout, j.Stderr, line.Words()...)
	}
	steps := toolchain.Compilation{Fortran: j.Language == Fortran, Options: line}
	if steps.Fortran {
		line = line.Without("-M")
	}
	words := slices.Concat(line.Words(), j.openMP(), steps.Offloading())
	if !line.Has("-fsyntax-only") || slices.Contains(words, "-") {
		return j.host(j.Stdout, j.Stderr, append(words, steps.OpenMP(steps.Versions()[0])...)...)
	}
	_, diagnostics, err := j.underSomeVersion(j.ctx, steps, words)
	fmt.Fprint(j.Stderr, diagnostics)
	return err
}

// compileSource compiles a source in any of the languages.
func (j *job) compileSource(a command.Argument, output string) error {
	kind := "-c"
	if j.line.Has("-S") {
		kind = "-S"
	}
	if languageOf(a) == j.Language {
		u, err := j.newUnit(a)
		if err != nil {
			return err
		}
		return u.compile([]string{kind, "-o", output})
	}
	other, err := j.jobFor(a, kind, "-o", output)
	if err != nil {
		return err
	}
	return other.run()
}

// jobFor returns a job for the source a, whose language differs from this job's. The new job gets only the options that
// its compiler is sure to know, followed by more.
func (j *job) jobFor(a command.Argument, more ...string) (*job, error) {
	words := j.line.Only("-I", "-D", "-U", "-O", "-g", "-w", "-fPI", "-fpi", "-march=", "-ffast-math", "-ffp-contract=").Words()
	if !a.IsFortran() {
		words = slices.Concat(words, j.line.Only("-M", "-include", "-isystem").Words(), j.line.Dependencies(a.Words[0]))
	}
	for _, standard := range j.line.Values("-std=") {
		if a.IsC() && !strings.Contains(standard, "++") && !strings.HasPrefix(standard, "f") {
			words = append(words, "-std="+standard)
		}
	}
	line, err := command.Parse(slices.Concat(words, more, []string{"-x", a.Forced}, a.Words))
	if err != nil {
		return nil, err
	}
	c := j.Compiler
	c.Language = languageOf(a)
	return c.newJob(j.ctx, line, j.scratch)
}
