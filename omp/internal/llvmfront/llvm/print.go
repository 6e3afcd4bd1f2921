package llvm

import (
	"fmt"
	"strings"
)

// piece is a stretch of an instruction's text, and the operand that follows it. At most one of the indexes is not 0.
type piece struct {
	text             string
	argument, target int // counted from 1
}

// Quote returns a name or a string as IR spells it, without a sigil.
func Quote(text string) string {
	var quoted strings.Builder
	quoted.WriteByte('"')
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			fmt.Fprintf(&quoted, `\%02X`, c)
		} else {
			quoted.WriteByte(c)
		}
	}
	return quoted.String() + `"`
}
