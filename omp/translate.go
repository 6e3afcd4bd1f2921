package omp

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/hostcode"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/openmp"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// translation is a C file with its device constructs taken out.
type translation struct {
	text    string // preprocessed C
	options []string
	module  *ir.Module
}

// translate returns nil for an argument that the host compiler can take as it is.
func (j *job) translate(a *command.Argument) (*translation, error) {
	file, warnings, err := j.read(a)
	if file == nil || err != nil {
		return nil, err
	}
	pragmas := syntax.Scan(file)
	first := slices.IndexFunc(pragmas, func(p *syntax.Pragma) bool { return p.Directive.UsesDevice() })
	if first < 0 {
		return nil, nil
	}
	if strings.HasPrefix(a.Language, "c++") {
		return nil, &source.Error{Position: pragmas[first].At,
			Reason: "only C is translated; move the target constructs to a C file, or use tofrom.h"}
	}
	fmt.Fprint(j.Stderr, warnings)
	dialect, err := j.dialect()
	if err != nil {
		return nil, err
	}
	u := syntax.Parse(file, pragmas)
	result, err := openmp.Analyse(u, dialect)
	if err != nil {
		return nil, j.explain(a, file, pragmas, err)
	}
	if err := check(&link.Modules{Incomplete: true}, result.Module); err != nil {
		return nil, err
	}
	// Preprocessing has dropped the comments that mark a fall through.
	t := &translation{module: result.Module, options: []string{"-Wno-implicit-fallthrough", "-foffload=disable"}}
	if j.gccVersion() == 0 {
		t.options = []string{"-Wno-unused-command-line-argument", "-Wno-gnu-line-marker", "-Wno-unknown-warning-option"}
	}
	t.text, err = hostcode.Rewrite(u, result, j.gccVersion())
	return t, err
}

// explain lets the host compiler speak first of a file that could not be translated, since the cause may be plain bad C.
func (j *job) explain(a *command.Argument, file *source.File, pragmas []*syntax.Pragma, cause error) error {
	text := []byte(file.Text)
	for _, p := range pragmas {
		if !strings.HasSuffix(p.Directive.Name, " declare variant") {
			copy(text[p.Start:p.End], strings.Repeat(" ", p.End-p.Start))
		}
	}
	path, err := j.write(a.Words[0], ".i", string(text))
	if err != nil {
		return err
	}
	options := []string{"-fsyntax-only", "-fopenmp", "-w", path}
	for _, standard := range j.line.Values("-std=") {
		options = append(options, "-std="+standard)
	}
	if _, _, err := j.output(options...); err != nil {
		return err
	}
	return cause
}

// dialect asks the host's compiler what C means under the command line's options.
func (j *job) dialect() (semantics.Dialect, error) {
	var options []string
	for _, a := range j.line {
		if word := a.Words[0]; !a.Input && dialectOption.MatchString(word) {
			options = append(options, a.Words...)
		}
	}
	text, _, err := j.output(slices.Concat(options, []string{"-E", "-dM", "-w", "-x", "c", os.DevNull})...)
	if err != nil {
		return semantics.Dialect{}, err
	}
	macros := map[string]string{}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimPrefix(strings.TrimSpace(line), "#define "), " ")
		macros[name] = value
	}
	return semantics.NewDialect(macros, options)
}

var dialectOption = regexp.MustCompile(`^(-[fmO]|--?std=|-ansi|--?target)`)

// emitOpenCL prints the program of each region in the sources, for "" or "=gpu", or for "=cpu".
func (j *job) emitOpenCL(device string) error {
	if !slices.Contains([]string{"", "=gpu", "=cpu"}, device) {
		return fmt.Errorf("unknown option --emit-opencl%s; want --emit-opencl, or --emit-opencl=cpu", device)
	}
	j.line = slices.DeleteFunc(j.line, func(a command.Argument) bool { return strings.HasPrefix(a.Words[0], "--emit-opencl") })
	var modules []*ir.Module
	for _, a := range j.line {
		t, err := j.translate(&a)
		if err != nil {
			return err
		}
		if t != nil {
			modules = append(modules, t.module)
		}
	}
	var programs []string
	if err := eachKernel(&link.Modules{Incomplete: true}, modules, device == "=cpu", func(k *lower.Kernel) {
		text, _ := clc.Source(k)
		programs = append(programs, fmt.Sprintf("// The target region at %v\n%s", k.At, text))
	}); err != nil {
		return err
	}
	if programs == nil {
		return errors.New("the sources hold no target region")
	}
	if path := j.line.Output(); path != "" && path != "-" {
		return os.WriteFile(path, []byte(strings.Join(programs, "\n")), 0o666)
	}
	_, err := io.WriteString(j.Stdout, strings.Join(programs, "\n"))
	return err
}

// report prints an error in the user's program as a compiler does, with the line that it is on.
func (j *job) report(err error) error {
	var fault *source.Error
	if !errors.As(err, &fault) {
		return err
	}
	fmt.Fprintln(j.Stderr, fault)
	text, _ := os.ReadFile(fault.Position.File) // the message stands without it
	if lines := strings.Split(string(text), "\n"); len(text) > 0 && fault.Position.Line >= 1 && fault.Position.Line <= len(lines) {
		fmt.Fprintf(j.Stderr, "%5d | %s\n", fault.Position.Line, strings.TrimRight(lines[fault.Position.Line-1], "\r"))
	}
	return ErrReported
}
