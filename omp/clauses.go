package omp

// This file refuses the clauses that Clang accepts but silently compiles wrongly.

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var (
	metadirective    = regexp.MustCompile(`(?m)^[ \t]*#[ \t]*pragma[ \t]+omp[ \t]+(?:begin[ \t]+)?metadirective\b.*$`)
	userCondition    = regexp.MustCompile(`\bcondition\s*\((?:\s*score\s*\([^:]*:)?`)
	runtimeCondition = regexp.MustCompile(`(?m)^(.+):(\d+):\d+: error: constexpr if condition is not a constant expression`)
)

// checkConditions refuses a C++ metadirective whose condition is not a constant, because Clang treats such a condition
// as false. To find these conditions, it has Clang check a copy of the source in which each condition(c) has become an
// "if constexpr (c)", and looks for the resulting error.
func (u *unit) checkConditions() error {
	if u.steps.Fortran || !bytes.Contains(u.text, []byte("metadirective")) || !userCondition.Match(u.text) {
		return nil
	}
	path, err := u.write(u.path, ".ii", metadirective.ReplaceAllStringFunc(u.preprocessed(), func(line string) (tests string) {
		for _, at := range userCondition.FindAllStringIndex(line, -1) {
			tests += "if constexpr ((" + beforeClosing(line[at[1]:]) + ") ? true : false) {} else "
		}
		return tests
	}))
	if err != nil {
		return err
	}
	// The rewriting may cause other errors in the copy, which are no faults of the source and are ignored.
	words := slices.Concat(u.steps.Options.Only("-std=").Words(), []string{"-fsyntax-only", "-w", "-ferror-limit=0", path})
	_, diagnostics, _ := u.capture(u.ctx, u.driver, words)
	if match := runtimeCondition.FindStringSubmatch(diagnostics); match != nil {
		return &source.Error{Position: position(match[1], match[2]), Reason: "Clang 22 takes a condition of a metadirective for false " +
			"unless it is a constant; choose between the directives with an if statement"}
	}
	return nil
}

var (
	anyIterator  = regexp.MustCompile(`[(,]\s*iterator\s*\(`)
	dataIterator = regexp.MustCompile(`^\s*#\s*pragma\s+omp\s.*\b(?:map|to|from)\s*\((?:[\w\s,]|\([^()]*\))*\biterator\s*\([^()]*=`)
)

// checkIterators refuses the iterator modifier of map, to and from in C++. Clang accepts the modifier, but generates no
// loop over its range.
func (u *unit) checkIterators() error {
	if u.steps.Fortran || !anyIterator.Match(u.text) {
		return nil
	}
	for at, line := range numberedLines(u.path, u.preprocessed()) {
		if dataIterator.MatchString(line) {
			return &source.Error{Position: at, Reason: "Clang 22 ignores the iterator of map, to and from; " +
				"write a loop around target enter data, target exit data or target update"}
		}
	}
	return nil
}

// beforeClosing takes the text after an opening parenthesis, and returns the part before the matching closing
// parenthesis: "f(x) > 0) rest" gives "f(x) > 0". It returns "" if the parenthesis is never closed.
func beforeClosing(text string) string {
	depth := 1
	end := strings.IndexFunc(text, func(c rune) bool {
		switch c {
		case '(':
			depth++
		case ')':
			depth--
		}
		return depth == 0
	})
	return text[:max(end, 0)]
}
