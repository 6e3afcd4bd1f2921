package source

import (
	"fmt"
	"strings"
)

// Quote returns text as a C string literal.
func Quote(text string) string {
	var out strings.Builder
	for _, c := range []byte(text) {
		switch {
		case c == '\n':
			out.WriteString(`\n`)
		case c < ' ' || c > '~' || c == '"' || c == '\\' || c == '?':
			fmt.Fprintf(&out, `\%03o`, c)
		default:
			out.WriteByte(c)
		}
	}
	return `"` + out.String() + `"`
}
