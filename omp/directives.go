package omp

import (
	"bytes"
	"cmp"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/hostir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/toolchain"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// These patterns scan source lines without parsing them. A false match of deviceDirective costs only time: the source
// is then compiled as if it had device code.
var (
	deviceDirective = regexp.MustCompile(`(?i)(pragma\s+omp|\$omp|omp\s*::|using\s+omp\s*:).*(target|requires)`)
	unmetClause     = regexp.MustCompile(`(?i)^\s*(?:#\s*pragma\s+omp|[!c*]\$omp)\s.*\b(unified_shared_memory|self_maps|reverse_offload|ancestor\s*:)`)
	lineMarker      = regexp.MustCompile(`^#(?: (\d+) "(.*)"|line (?:"(.*)" )?(\d+))`) // Clang's, or Flang's
)

// hasVisibleDeviceCode reports whether text appears to have device code. It does not preprocess the text, so it misses code
// from macros and included files; see hasDeviceCodeAfterPreprocessing.
func (u *unit) hasVisibleDeviceCode(text []byte) bool {
	if u.steps.Fortran {
		text = bytes.ToLower(text)
		if u.line.Has("-fdo-concurrent-to-openmp=device") && bytes.Contains(text, []byte("concurrent")) {
			return true
		}
	}
	for line := range bytes.Lines(text) {
		mayMatch := bytes.Contains(line, []byte("target")) || bytes.Contains(line, []byte("requires"))
		if mayMatch && bytes.Contains(line, []byte("omp")) && deviceDirective.Match(line) {
			return true
		}
	}
	return false
}

// hasDeviceCodeAfterPreprocessing reports whether a macro, an included file or a C++ module may bring device code into the source.
func (u *unit) hasDeviceCodeAfterPreprocessing() bool {
	if len(u.steps.Options.Only("-fmodule-file", "-fprebuilt-module-path")) > 0 {
		return true
	}
	if u.steps.Fortran {
		text := bytes.ToLower(u.text)
		if !bytes.Contains(text, []byte("include")) && !bytes.Contains(text, []byte("$omp")) {
			return false
		}
	}
	return u.hasVisibleDeviceCode([]byte(u.preprocessed()))
}

// preprocessed returns the source after preprocessing. It ignores errors, because the compilation proper reports them.
func (u *unit) preprocessed() string {
	if strings.HasSuffix(u.input[min(1, len(u.input)-1)], "c++-cpp-output") {
		return string(u.text)
	}
	options := u.steps.Options.Without("-M", "-Wp,-M", "-P", "-C", "-save-temps", "--save-temps").Words()
	if u.steps.Fortran {
		options = append(options, "-Xflang", "-fpreprocess-include-lines")
	}
	text, _, _ := u.capture(u.ctx, u.driver, slices.Concat(options, u.steps.OpenMP(u.steps.Versions()[0]), u.openMP(), u.input, []string{"-E"}))
	return text
}

// checkRequirements refuses a source that needs unified shared memory or reverse offload. No device of a daemon has
// either, but Clang and Flang would accept the source.
func (u *unit) checkRequirements(host *hostir.Module) error {
	const noAccess = " cannot be met: a daemon's device has no access to this process's memory; map the data instead"
	shares := host.RequiresSharedMemory()
	if _, clause := findUnmetClause(u.path, string(u.text)); clause == "" && !shares {
		return nil
	}
	switch at, clause := findUnmetClause(u.path, u.preprocessed()); {
	case clause == "unified_shared_memory", clause == "self_maps":
		return &source.Error{Position: at, Reason: clause + noAccess}
	case clause != "":
		return &source.Error{Position: at, Reason: clause + " cannot be met: a kernel cannot call back to the host"}
	case shares:
		return &source.Error{Position: source.Position{File: u.path, Line: 1}, Reason: "unified_shared_memory, which a module requires," + noAccess}
	}
	return nil
}

// findUnmetClause returns the first clause in a text that cannot be met, or "".
func findUnmetClause(path, text string) (at source.Position, clause string) {
	for at, line := range numberedLines(path, text) {
		if match := unmetClause.FindStringSubmatch(line); match != nil {
			return at, strings.ToLower(strings.TrimRight(match[1], " \t:"))
		}
	}
	return at, ""
}

// checkConcurrentLoops refuses the do concurrent loops that would give wrong results on a device.
func (u *unit) checkConcurrentLoops() error {
	if !u.line.Has("-fdo-concurrent-to-openmp=device") {
		return nil
	}
	var statements []toolchain.Statement
	continued := false
	for at, line := range numberedLines(u.path, u.preprocessed()) {
		line, _, _ = strings.Cut(fortranString.ReplaceAllString(strings.ToLower(line), "''"), "!")
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		for i, text := range strings.Split(strings.Trim(line, "&"), ";") {
			if continued && i == 0 {
				statements[len(statements)-1].Text += text
			} else {
				statements = append(statements, toolchain.Statement{At: at, Text: strings.TrimLeft(text, " ")})
			}
		}
		continued = strings.HasSuffix(line, "&")
	}
	return toolchain.CheckConcurrentLoops(statements)
}

var fortranString = regexp.MustCompile(`"[^"]*"|'[^']*'`)

// numberedLines yields the lines of a text, at the positions that a preprocessor's markers give them.
func numberedLines(path, text string) iter.Seq2[source.Position, string] {
	return func(yield func(source.Position, string) bool) {
		at := source.Position{File: path}
		for line := range strings.Lines(text) {
			at.Line++
			if match := lineMarker.FindStringSubmatch(line); match != nil {
				at = position(cmp.Or(match[2], strings.TrimPrefix(match[3], "./"), at.File), match[1]+match[4])
				at.Line--
			} else if !yield(at, line) {
				return
			}
		}
	}
}

func position(file, line string) source.Position {
	number, _ := strconv.Atoi(line) // the callers have matched digits
	return source.Position{File: file, Line: number}
}
