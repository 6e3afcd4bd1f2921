package omp

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/desugar"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var fortranTarget = regexp.MustCompile(`(?im)^[ \t]*[!c*]\$omp[ \t]+(declare[ \t]*)?target`)

// read returns the preprocessed text of a C or C++ source, or the plain text of a Fortran source, which must have no
// device code. For any other argument it returns a nil file.
func (j *job) read(a *command.Argument) (file *syntax.File, warnings string, err error) {
	preprocessed := strings.HasSuffix(a.Language, "cpp-output")
	if !a.IsC() && !a.IsCPP() && !a.IsFortran() {
		return nil, "", nil
	}
	if err := j.saveStdin(a); err != nil {
		return nil, "", err
	}
	path := a.Words[0]
	if preprocessed || a.IsFortran() {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, "", err
		}
		file = syntax.ReadFile(path, string(text))
		if at := fortranTarget.FindIndex(text); a.IsFortran() && at != nil {
			return nil, "", &source.Error{Position: file.Position(at[0]), Reason: "this file is Fortran, and has device code; compile it with tofrom fortran"}
		}
		return file, "", nil
	}
	options := slices.Concat(j.line.Preprocessing(path), j.openMP(), []string{"-E", "-x", a.Language, path})
	text, warnings, err := j.output(options...)
	if err != nil {
		return nil, "", err
	}
	file = syntax.ReadFile(path, text)
	if slices.ContainsFunc(file.Lines, desugar.IsNewToGCC) && j.gccVersion() > 0 { // Clang expands every directive
		file, err = j.expandMacros(path, options)
	}
	return file, warnings, err
}

// saveStdin copies standard input to a temporary file if the argument is "-", and makes the argument name that file,
// because a source is read more than once.
func (j *job) saveStdin(a *command.Argument) error {
	if a.Words[0] != "-" {
		return nil
	}
	text, err := io.ReadAll(j.Stdin)
	if err != nil {
		return err
	}
	a.Words[0], err = j.write("stdin", "", string(text))
	return err
}

// expandMacros expands the macros in the directives that GCC may not know, which its preprocessor leaves unexpanded. It
// preprocesses the file again with -dD to keep the macro definitions, and writes a script of those definitions with the
// directives between them as ordinary text. Preprocessing the script yields the expanded directives, which replace the
// originals in the returned file.
func (j *job) expandMacros(path string, options []string) (*syntax.File, error) {
	text, _, err := j.output(append(options, "-dD")...)
	if err != nil {
		return nil, err
	}
	const mark = "__tofrom_directive "
	file := syntax.ReadFile(path, text)
	isDefinition := func(line syntax.Line) bool {
		return strings.HasPrefix(text[line.Start:], "#define ") || strings.HasPrefix(text[line.Start:], "#undef ")
	}
	var script strings.Builder
	for _, line := range file.Lines {
		if directive, _ := line.OpenMP(); desugar.IsNewToGCC(line) {
			at := file.Position(line.Start) // for __FILE__ and __LINE__
			fmt.Fprintf(&script, "#line %d %s\n%s%s\n", at.Line, source.Quote(at.File), mark, directive)
		} else if isDefinition(line) {
			script.WriteString(text[line.Start:line.End] + "\n")
		}
	}
	scriptPath, err := j.write("macros", ".c", script.String())
	if err != nil {
		return nil, err
	}
	expanded, _, err := j.output("-E", "-P", "-w", scriptPath)
	if err != nil {
		return nil, err
	}
	directives := strings.Split(expanded, mark)[1:]
	var out strings.Builder
	done := 0
	for _, line := range file.Lines {
		if !desugar.IsNewToGCC(line) && !isDefinition(line) {
			continue
		}
		out.WriteString(text[done:line.Start])
		if done = line.End; desugar.IsNewToGCC(line) && len(directives) > 0 {
			out.WriteString("#pragma omp " + strings.TrimSpace(strings.ReplaceAll(directives[0], "\n", " ")))
			directives = directives[1:]
		}
	}
	return syntax.ReadFile(path, out.String()+text[done:]), nil
}
