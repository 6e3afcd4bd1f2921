package omp

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/desugar"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/hostcode"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/openmp"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// translation is a C file rewritten for the host compiler. Its device constructs have become calls of the runtime, and
// the OpenMP forms that the host compiler may lack have become older forms.
type translation struct {
	text    string // preprocessed C
	options []string
	module  *ir.Module // nil if the file has no device code
}

// translate preprocesses and rewrites a C source. It returns nil for an argument that the host compiler can take as it
// is.
func (j *job) translate(a *command.Argument) (*translation, error) {
	original, warnings, err := j.read(a)
	if original == nil || err != nil {
		return nil, err
	}
	if !a.IsC() {
		return nil, refuseDeviceCode(original)
	}
	host := desugar.Host{
		GCC: j.gccVersion, Options: j.line.Words(),
		Macros: func() map[string]string {
			macros, _ := j.macros() // if the compiler is broken, its next run reports why
			return macros
		},
		Warn: func(at source.Position, message string) { warnings += fmt.Sprintf("%v: warning: %s\n", at, message) },
	}
	file, err := desugar.ForAll(original, host)
	if err != nil {
		return nil, err
	}
	t := &translation{}
	if file, t.module, err = j.translateDeviceCode(a, file); err != nil {
		return nil, err
	}
	if file, err = desugar.ForHost(file, host); file == original || err != nil {
		return nil, err
	}
	fmt.Fprint(j.Stderr, warnings)
	// GCC would warn of each fall-through in a switch, since preprocessing has removed the comments that mark them.
	t.text, t.options = file.Text, []string{"-Wno-implicit-fallthrough", "-foffload=disable"}
	if j.gccVersion() == 0 {
		t.options = []string{"-Wno-unused-command-line-argument", "-Wno-gnu-line-marker", "-Wno-unknown-warning-option"}
	}
	return t, nil
}

func usesDevice(p *syntax.Pragma) bool { return p.Directive.UsesDevice() }

// refuseDeviceCode fails for a C++ file that has device constructs.
func refuseDeviceCode(file *syntax.File) error {
	pragmas := syntax.Scan(file)
	if first := slices.IndexFunc(pragmas, usesDevice); first >= 0 {
		return &source.Error{Position: pragmas[first].At, Reason: "this file is C++, and has device code; compile it with tofrom c++"}
	}
	return nil
}

// translateDeviceCode returns the file with its device constructs replaced by calls of the runtime, and the file's
// device code. A file without device directives is returned unchanged, with a nil module.
func (j *job) translateDeviceCode(a *command.Argument, file *syntax.File) (*syntax.File, *ir.Module, error) {
	pragmas := syntax.Scan(file)
	if !slices.ContainsFunc(pragmas, usesDevice) {
		return file, nil, nil
	}
	macros, err := j.macros()
	if err != nil {
		return nil, nil, err
	}
	dialect, err := semantics.NewDialect(macros, j.dialectOptions())
	if err != nil {
		return nil, nil, err
	}
	u := syntax.Parse(file, pragmas)
	result, err := openmp.Analyse(u, dialect)
	if err != nil {
		return nil, nil, j.explain(a, file, pragmas, err)
	}
	if _, err := lowerAll(false, result.Module); err != nil {
		return nil, nil, err
	}
	text, err := hostcode.Rewrite(u, result, j.gccVersion())
	return syntax.ReadFile(a.Words[0], text), result.Module, err
}

// explain chooses the error for a file that could not be translated. The cause may simply be invalid C, so the host
// compiler first checks the file with its directives blanked out. If that check fails, the host compiler's diagnostics
// are reported. Otherwise explain returns cause.
func (j *job) explain(a *command.Argument, file *syntax.File, pragmas []*syntax.Pragma, cause error) error {
	text := []byte(file.Text)
	for _, p := range pragmas {
		copy(text[p.Start:p.End], strings.Repeat(" ", p.End-p.Start))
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

// dialectOptions returns the options that may change what C means.
func (j *job) dialectOptions() (options []string) {
	for _, a := range j.line {
		if word := a.Words[0]; !a.Input && dialectOption.MatchString(word) {
			options = append(options, a.Words...)
		}
	}
	return options
}

// askMacros returns the macros that the host's compiler predefines under dialectOptions.
func (j *job) askMacros() (map[string]string, error) {
	text, _, err := j.output(slices.Concat(j.dialectOptions(), []string{"-E", "-dM", "-w", "-x", "c", os.DevNull})...)
	macros := map[string]string{}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimPrefix(strings.TrimSpace(line), "#define "), " ")
		macros[name] = value
	}
	return macros, err
}

var dialectOption = regexp.MustCompile(`^(-[fmO]|--?std=|-ansi|--?target)`)

// report prints a source.Error as a compiler does, followed by the source line, and returns ErrReported. It returns any
// other error unchanged.
func (j *job) report(err error) error {
	var fault *source.Error
	if !errors.As(err, &fault) {
		return err
	}
	fmt.Fprintln(j.Stderr, fault)
	text, _ := os.ReadFile(fault.Position.File) // if the file is unreadable, the line is not shown
	if lines := strings.Split(string(text), "\n"); len(text) > 0 && fault.Position.Line >= 1 && fault.Position.Line <= len(lines) {
		fmt.Fprintf(j.Stderr, "%5d | %s\n", fault.Position.Line, strings.TrimRight(lines[fault.Position.Line-1], "\r"))
	}
	return ErrReported
}
