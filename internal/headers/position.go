package headers

import (
	"strconv"
	"strings"
)

// A position is the file name and line number that the compiler should report for a line.
type position struct {
	name string
	line int
}

// after returns the position that follows the user's own #line.
func (p position) after(argument string) position {
	number, name, _ := strings.Cut(argument, " ")
	if line, err := strconv.Atoi(number); err == nil {
		p.line = line
	}
	if name, err := strconv.Unquote(strings.TrimSpace(name)); err == nil {
		p.name = name
	}
	return p
}

var escapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`)

// quote makes a C string literal.
func quote(s string) string { return `"` + escapes.Replace(strings.ToValidUTF8(s, "?")) + `"` }
