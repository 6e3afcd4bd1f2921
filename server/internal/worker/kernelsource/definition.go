package kernelsource

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// definition is the text of a function as the user wrote it, without the enclosing brackets.
type definition struct{ params, body string }

var (
	// inert matches comments and literals. Brackets and names inside them are not code.
	inert       = regexp.MustCompile(`(?s)//(?:\\\n|[^\n])*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'`)
	macroChange = regexp.MustCompile(`(?m)^\s*#\s*(?:define|undef)\s+(\w+)`)
	attribute   = regexp.MustCompile(`^__attribute(?:__)?\s*\(`)
)

// blankInert returns source with spaces in place of its comments and literals. The length stays
// the same, so an index into the result is also one into source.
func blankInert(source string) string {
	return inert.ReplaceAllStringFunc(source, func(text string) string { return strings.Repeat(" ", len(text)) })
}

// findDefinition finds the definition of the named function, so that it can be copied to the end of
// source. The argument code is blankInert(source). The search fails if a macro writes the function,
// if #if chooses among several definitions, or if a later macro would change the copy's meaning.
func findDefinition(source, code, name string) (d definition, ok bool) {
	found := 0
	for _, at := range regexp.MustCompile(`\b`+regexp.QuoteMeta(name)+`\s*\(`).FindAllStringIndex(code, -1) {
		paramsEnd := closing(code, at[1], '(', ')')
		rest := afterAttributes(after(code, paramsEnd))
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

// afterAttributes returns code without the attributes that it begins with.
func afterAttributes(code string) string {
	for attribute.MatchString(code) {
		code = after(code, closing(code, len(attribute.FindString(code)), '(', ')'))
	}
	return code
}

var (
	kernelKeyword = regexp.MustCompile(`\b(?:__)?kernel\s+`)
	voidFunction  = regexp.MustCompile(`^void\s+(\w+)\s*\(`)
	directive     = regexp.MustCompile(`(?m)^[ \t]*#[ \t]*(\w*)(?:\\\n|[^\n])*`)
)

// PlainKernels returns the names of the kernels that the source is certain to define. It misses
// those that a macro writes or marks as kernels, and those under an #if.
func (s *Source) PlainKernels() (names []string) {
	code := unconditional(blankInert(s.text))
	for _, at := range kernelKeyword.FindAllStringIndex(code, -1) {
		rest := afterAttributes(code[at[1]:])
		head := voidFunction.FindStringSubmatch(rest)
		if head != nil && strings.HasPrefix(afterAttributes(after(rest, closing(rest, len(head[0]), '(', ')'))), "{") {
			names = append(names, head[1])
		}
	}
	return names
}

// unconditional returns code without its directives, and without all that lies under an #if.
func unconditional(code string) string {
	var kept strings.Builder
	from, depth := 0, 0
	for _, at := range directive.FindAllStringSubmatchIndex(code, -1) {
		if depth == 0 {
			kept.WriteString(code[from:at[0]])
		}
		if name := code[at[2]:at[3]]; strings.HasPrefix(name, "if") {
			depth++
		} else if name == "endif" {
			depth--
		}
		from = at[1]
	}
	return kept.String() + code[from:]
}

// RequireUndeclared returns generated code that compiles only if the function has not been declared.
func RequireUndeclared(function string) string {
	return fmt.Sprintf("#undef %s\nenum { %[1]s };\n", function)
}

// RequireDefined returns generated code that compiles only after a definition of the function. It
// never compiles for a device that has no aliases.
func RequireDefined(function string) string {
	return fmt.Sprintf("void tofrom_defined(void) __attribute__((alias(%q)));\n", function)
}

// changesMeaning reports whether later defines or undefines a macro that earlier code may depend on.
func changesMeaning(earlier, later string) bool {
	return slices.ContainsFunc(macroChange.FindAllStringSubmatch(later, -1), func(m []string) bool {
		return regexp.MustCompile(`\b` + m[1] + `\b`).MatchString(earlier)
	})
}

// after returns the code that follows index i, without its leading white space.
func after(code string, i int) string { return strings.TrimLeft(code[min(i+1, len(code)):], " \t\r\n") }

// closing returns the index of the bracket that closes the one just before index from.
// If there is none, it returns the length of code.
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
