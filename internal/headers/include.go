package headers

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	headerName = regexp.MustCompile(`^("[^"]+"|<[^>]+>)`)
	hasInclude = regexp.MustCompile(`\b__has_include\s*\(\s*`)
)

// include writes what takes the place of an #include, which is at a position in the file at from.
func (e *expander) include(argument string, includer *file, from string, at position) error {
	if header := headerName.FindString(argument); header != "" {
		return e.includeHeader(header, includer, from)
	}
	choices, err := e.macros.choices(argument)
	if err != nil {
		e.fail("cannot include %s: %v", argument, err)
		return nil
	}
	usable := func(c choice) bool {
		if c.header == "" {
			return false
		}
		_, err := e.find(c.header, includer, from)
		return err == nil || e.leftToDriver(c.header)
	}
	// Usually one choice is usable and the others are errors. Its header is then written after the
	// branches, where its guard and its macros count as sure to be defined.
	first := slices.IndexFunc(choices, usable)
	onlyOne := first >= 0 && !slices.ContainsFunc(choices[first+1:], usable)

	before := slices.Clone(e.included)
	for i, c := range choices {
		keyword := "#elif"
		if i == 0 {
			keyword = "#if"
		}
		fmt.Fprintf(&e.out, "%s %s\n", keyword, c.condition)
		e.mark(at)
		switch {
		case c.header == "":
			e.fail("cannot include %s: it expands to %.200s, which is no file name in quotes or brackets", argument, c.expansion)
		case !onlyOne || i != first:
			e.macros.enterBranch()
			if err := e.includeHeader(c.header, includer, from); err != nil {
				return err
			}
			e.macros.leaveBranch()
			e.keepIncluded(before)
		}
	}
	e.out.WriteString("#else\n")
	e.mark(at)
	e.fail("cannot include %s: it uses a macro that the device's compiler defines; choose the header with #if", argument)
	e.out.WriteString("#endif\n")
	if onlyOne {
		e.mark(at)
		return e.includeHeader(choices[first].header, includer, from)
	}
	return nil
}

// leftToDriver reports whether the driver gets to look for a header that is not on the user's disk.
func (e *expander) leftToDriver(header string) bool { return header[0] == '<' && !e.SelfContained }

// includeHeader writes a header, given with its quotes or brackets, or else the reason why it cannot.
func (e *expander) includeHeader(header string, includer *file, from string) error {
	name := header[1 : len(header)-1]
	found, err := e.find(header, includer, from)
	if err != nil && e.leftToDriver(header) {
		fmt.Fprintf(&e.out, "#include %s\n", header)
		return nil
	}
	var f *file
	if err == nil {
		f, err = e.load(found)
	}
	switch {
	case err != nil:
		e.fail("cannot include %s: %v", name, err)
	case slices.Contains(e.included, f.once):
	case slices.Contains(e.included, f.guard):
		// The header is left out because it has been included before. If the compiler itself defines an
		// outer header's guard, it has skipped that #include, so it is made to check.
		fmt.Fprintf(&e.out, "#ifndef %s\n", f.guard)
		e.fail("cannot include %s: a predefined macro has switched off the header that first included it", name)
		e.out.WriteString("#endif\n")
	case f.open == maxRecursion:
		e.fail("cannot include %s: it includes itself; give it a guard or #pragma once", name)
	default:
		return e.expand(f, found.path)
	}
	return nil
}

// answerHasInclude settles each __has_include in the condition of an #if.
func (e *expander) answerHasInclude(condition string, includer *file, from string) string {
	var out strings.Builder
	for {
		call := hasInclude.FindStringIndex(condition)
		if call == nil {
			return out.String() + condition
		}
		operand, rest, ok := cutOperand(condition[call[1]:])
		if !ok {
			return out.String() + condition // the compiler will report the missing bracket
		}
		out.WriteString(condition[:call[0]] + e.hasInclude(operand, includer, from))
		condition = rest
	}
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
func (e *expander) hasInclude(operand string, includer *file, from string) string {
	// An expression cannot hold an #error, but the compiler fails on this where it needs its value.
	const unknown = "1/0"
	answer := func(header string) string {
		if header == "" {
			return unknown
		}
		if _, err := e.find(header, includer, from); err == nil {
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
