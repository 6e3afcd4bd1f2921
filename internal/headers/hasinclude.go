package headers

import (
	"fmt"
	"regexp"
	"strings"
)

// hasInclude matches the start of a __has_include call. It also matches string and character literals, so that text
// inside a literal is not mistaken for a call.
var hasInclude = regexp.MustCompile(`\b__has_include(_next|)\s*\(\s*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'`)

// replaceHasInclude replaces each __has_include and __has_include_next in text with its answer.
func replaceHasInclude(text string, answer func(operand string, next bool) string) string {
	var out strings.Builder
	for {
		call := hasInclude.FindStringSubmatchIndex(text)
		if call == nil {
			return out.String() + text
		}
		if call[2] < 0 {
			out.WriteString(text[:call[1]])
			text = text[call[1]:]
			continue
		}
		operand, rest, ok := cutOperand(text[call[1]:])
		if !ok {
			return out.String() + text // the compiler will report the missing bracket
		}
		out.WriteString(text[:call[0]] + answer(operand, call[3] > call[2]))
		text = rest
	}
}

// answerHasInclude returns the argument of a directive in the file that was found at here, with each __has_include
// replaced by its value. The compiler would otherwise look for the header on the daemon's disk.
func (e *expander) answerHasInclude(l line, here place) string {
	switch l.directive {
	case "if", "elif":
		return replaceHasInclude(l.argument, func(operand string, next bool) string {
			return e.hasInclude(operand, search{here, next})
		})
	case "define":
		// The answer must be right wherever the macro is used. If there is no such answer, the call is replaced by an
		// undefined name, which makes Clang fail with a message that shows the name.
		return l.macro() + replaceHasInclude(l.argument[len(l.macro()):], func(operand string, next bool) string {
			header, anywhere := headerName.FindString(operand), search{from: place{path: Unnamed}}
			if header != "" && !next && !parseMacro(l.argument).takesArguments {
				if _, err := e.find(header, anywhere); err == nil || header[0] == '<' {
					return e.hasInclude(header, anywhere)
				}
			}
			return "TOFROM_NEEDS_HAS_INCLUDE_DIRECTLY_IN_THE_IF(1)"
		})
	}
	return l.argument
}

// cutOperand splits text at the bracket that ends the operand of __has_include.
func cutOperand(text string) (operand, rest string, ok bool) {
	depth := 1
	for i := len(headerName.FindString(text)); i < len(text); i++ {
		switch text[i] {
		case '(':
			depth++
		case ')':
			depth--
		}
		if depth == 0 {
			return text[:i], text[i+1:], true
		}
	}
	return "", "", false
}

// hasInclude returns an expression that has the value of __has_include(operand).
func (e *expander) hasInclude(operand string, s search) string {
	// An expression cannot hold an #error, so an unknown answer is a division by zero. The compiler fails on it only if
	// it needs the value.
	const unknown = "1/0"
	answer := func(header string) string {
		if header == "" {
			return unknown
		}
		if _, err := e.find(header, s); err == nil {
			return "1"
		}
		if e.leftToDriver(header) {
			return "__has_include(" + header + ")"
		}
		return "0"
	}
	if header := headerName.FindString(operand); header != "" {
		return answer(header)
	}
	choices, _ := e.macros.choices(operand) // without choices, the answer is unknown
	var cases strings.Builder
	for _, c := range choices {
		fmt.Fprintf(&cases, "(%s) ? %s : ", c.condition, answer(c.header))
	}
	return "(" + cases.String() + unknown + ")"
}
