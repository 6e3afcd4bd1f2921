package executor

import (
	"regexp"
	"strings"
)

// definition is the text of a function, as written.
type definition struct{ params, body string }

var (
	// inert is what may hold brackets and names that do not count: comments, strings and characters.
	inert     = regexp.MustCompile(`(?s)//(?:\\\n|[^\n])*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'`)
	attribute = regexp.MustCompile(`^__attribute(?:__)?\s*\(`)
)

// blankInert returns source with spaces for its comments and literals.
func blankInert(source string) string {
	return inert.ReplaceAllStringFunc(source, func(text string) string { return strings.Repeat(" ", len(text)) })
}

// findDefinition finds the one definition of a function in source, of which code is the blankInert.
// There is none if a macro writes it, and more than one if #if chooses among them.
func findDefinition(source, code, name string) (d definition, ok bool) {
	found := 0
	for _, at := range regexp.MustCompile(`\b`+regexp.QuoteMeta(name)+`\s*\(`).FindAllStringIndex(code, -1) {
		paramsEnd := closing(code, at[1], '(', ')')
		rest := strings.TrimSpace(code[min(paramsEnd+1, len(code)):] + ".")
		for attribute.MatchString(rest) {
			end := closing(rest, len(attribute.FindString(rest)), '(', ')')
			rest = strings.TrimSpace(rest[min(end+1, len(rest)-1):])
		}
		if rest[0] != '{' {
			continue
		}
		body := len(code) - len(rest) + 2
		d = definition{params: source[at[1]:paramsEnd], body: source[body:closing(code, body, '{', '}')]}
		found++
	}
	return d, found == 1
}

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
