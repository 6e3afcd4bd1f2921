package source

import (
	"regexp"
	"strings"

	"github.com/ianlancetaylor/demangle"
)

// maxNameBits limits a demangled name to 1<<maxNameBits bytes, because a short symbol can expand to a huge name.
const maxNameBits = 10

// Demangle returns the source-level name of a symbol mangled by a C++ compiler or by Flang. It returns any other symbol
// unchanged.
func Demangle(symbol string) string {
	return demangled(symbol, demangle.MaxLength(maxNameBits))
}

var notInIdentifier = regexp.MustCompile(`[^A-Za-z0-9_]+`)

// Identifier shortens a symbol or a demangled name to a name that has only letters, digits and underscores.
func Identifier(symbol string) string {
	const longest = 48
	name := demangled(symbol, demangle.MaxLength(maxNameBits), demangle.NoParams, demangle.NoTemplateParams)
	name = strings.Trim(notInIdentifier.ReplaceAllString(name, "_"), "_")
	return name[:min(len(name), longest)]
}

// fortranPart matches a part of one of Flang's symbols: a capital for its kind, and a name without capitals.
var fortranPart = regexp.MustCompile(`(?:EC|[MSFPEC])([a-z0-9_$]*)|B\d+`)

func demangled(symbol string, options ...demangle.Option) string {
	if symbol == "_QQmain" {
		return "main"
	}
	parts, isFortran := strings.CutPrefix(symbol, "_Q")
	if !isFortran {
		return demangle.Filter(symbol, append(options, demangle.NoRust)...)
	}
	var names []string
	for _, part := range fortranPart.FindAllStringSubmatch(parts, -1) {
		if part[1] != "" {
			names = append(names, part[1])
		}
	}
	if names == nil || fortranPart.ReplaceAllString(parts, "") != "" {
		return symbol
	}
	return strings.Join(names, "::")
}
