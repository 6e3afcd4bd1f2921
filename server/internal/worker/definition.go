package worker

import (
	"regexp"
	"slices"
	"strings"
)

// definition is the text of a function, as written.
type definition struct{ params, body string }

var (
	// inert is what may hold brackets and names that do not count: comments, strings and characters.
	inert       = regexp.MustCompile(`(?s)//(?:\\\n|[^\n])*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'`)
	macroChange = regexp.MustCompile(`(?m)^\s*#\s*(?:define|undef)\s+(\w+)`)
	attribute   = regexp.MustCompile(`^__attribute(?:__)?\s*\(`)
)

// blankInert returns source with spaces for its comments and literals.
func blankInert(source string) string {
	return inert.ReplaceAllStringFunc(source, func(text string) string { return strings.Repeat(" ", len(text)) })
}

// findDefinition finds the one definition of a function in source, of which code is the blankInert.
// It fails if a macro writes it, if #if chooses among several, or if it would mean something else at the end of source.
func findDefinition(source, code, name string) (d definition, ok bool) {
	found := 0
	for _, at := range regexp.MustCompile(`\b`+regexp.QuoteMeta(name)+`\s*\(`).FindAllStringIndex(code, -1) {
		paramsEnd := closing(code, at[1], '(', ')')
		rest := after(code, paramsEnd)
		for attribute.MatchString(rest) {
			rest = after(rest, closing(rest, len(attribute.FindString(rest)), '(', ')'))
		}
		if !strings.HasPrefix(rest, "{") {
			continue
		}
		body := len(code) - len(rest) + 1
		end := closing(code, body, '{', '}')
		d = definition{params: source[at[1]:paramsEnd], body: source[body:end]}
		if found++; changesMeaning(code[:end], code[end:]) {
			return d, false
		}
	}
	return d, found == 1
}

// changesMeaning reports whether later defines or undefines a macro that earlier code may depend on.
func changesMeaning(earlier, later string) bool {
	return slices.ContainsFunc(macroChange.FindAllStringSubmatch(later, -1), func(m []string) bool {
		return regexp.MustCompile(`\b` + m[1] + `\b`).MatchString(earlier)
	})
}

// after returns the code from the first word past index i.
func after(code string, i int) string { return strings.TrimLeft(code[min(i+1, len(code)):], " \t\r\n") }

// closing returns the index of the bracket that closes the one before from, or the length of code.
func closing(code string, from int, left, right byte) int {
	depth := 1
	for i := from; i < len(code); i++ {
		switch code[i] {
		case left:
			depth++
		case right:
			if depth--; depth == 0 {
				return i
			}
		}
	}
	return len(code)
}
