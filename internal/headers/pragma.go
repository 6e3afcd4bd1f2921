package headers

import (
	"regexp"
	"slices"
	"strings"
)

var (
	// popMacro matches in a #pragma, and in the string of a _Pragma.
	popMacro = regexp.MustCompile(`\bpop_macro\s*\(\s*\\?"([^"]+?)\\?"`)

	onceOperator = regexp.MustCompile(`\b_Pragma\s*\(\s*"\s*once\s*"\s*\)`)
	onceCall     = regexp.MustCompile(`^\w+\s*\(\s*"?once"?\s*\)`)
)

func (l line) isOnce() bool { return l.directive == "pragma" && l.macro() == "once" }

// readPragmas looks for pragmas in the line l, and returns the lines to use in its place. code is the text of l without
// comments.
func readPragmas(l line, code string) []line {
	if strings.Contains(code, "pop_macro") {
		if m := popMacro.FindStringSubmatch(code); m != nil {
			l.restores = m[1]
		}
	}
	if !strings.Contains(code, "_Pragma") || !onceOperator.MatchString(code) {
		if strings.Contains(code, "once") {
			l.onceCall = onceCall.FindString(code)
		}
		return []line{l}
	}
	var lines []line
	if match := onceOperator.FindStringIndex(code); match[0] == 0 {
		lines, code = []line{{directive: "pragma", argument: "once"}}, code[match[1]:]
		l.blank = code == ""
	}
	// Anywhere else, only the compiler knows whether the operator takes effect, and in which file.
	const refusal = `_Pragma("GCC error \"once works only at the start of a line; use #pragma once\"")`
	l.text = onceOperator.ReplaceAllLiteralString(code, refusal) + strings.Repeat("\n", strings.Count(l.text, "\n"))
	return append(lines, l)
}

// refuseOnce writes an #error if a call such as PRAGMA(once) may become _Pragma("once"), which the compiler would
// ignore in the result. It reports whether it wrote the #error.
func (e *expander) refuseOnce(call string) bool {
	choices, _ := e.macros.choices(call)
	if !slices.ContainsFunc(choices, func(c choice) bool { return onceOperator.MatchString(c.expansion) }) {
		return false
	}
	e.fail("%s is not supported; use #pragma once", call)
	return true
}
