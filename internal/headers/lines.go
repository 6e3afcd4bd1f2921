package headers

import (
	"io/fs"
	"strings"
	"unicode"
)

type file struct {
	info     fs.FileInfo // nil if the text is in no file
	lines    []line
	balanced bool   // each #if has its #endif
	guard    string // the macro of a guard around the whole file, if any
	once     string // the macro that stands in for its #pragma once, if any
	open     int    // how many expansions of it are under way
}

// A line is what the preprocessor takes as one: backslashes and comments can
// spread it over several lines of the file.
type line struct {
	text      string  // as written, with its newline
	blank     bool    // nothing but spaces and comments
	directive string  // the word after a leading #
	argument  string  // the rest of a directive, without comments
	branch    *branch // the branch that this line begins, if any
	restores  string  // the macro that it names in a pop_macro pragma, if any
	onceCall  string  // a leading call such as PRAGMA(once), if any; see refuseOnce
}

// macro returns the name that a #define, #undef or #ifndef is about.
func (l line) macro() string { return leadingWord(l.argument) }

// leadingWord returns the name or number that s begins with. Compilers allow $ in names, and letters
// outside ASCII, which may be written as \u or \U and a number.
func leadingWord(s string) string {
	for i, r := range s {
		plain := r == '_' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
		escaped := strings.HasPrefix(s[i:], `\u`) || strings.HasPrefix(s[i:], `\U`)
		if !plain && !escaped && r != '$' && (r <= unicode.MaxASCII || unicode.IsSpace(r)) {
			return s[:i]
		}
	}
	return s
}

func splitLines(text string) []line {
	var lines []line
	for text != "" {
		size, code, ending := scanLine(text)
		code = strings.TrimSpace(code)
		l := line{text: text[:size] + ending, blank: code == ""}
		rest, ok := strings.CutPrefix(code, "#")
		if !ok {
			rest, ok = strings.CutPrefix(code, "%:") // C's other way to write #
		}
		if ok {
			rest = strings.TrimSpace(rest)
			l.directive = leadingWord(rest)
			l.argument = strings.TrimSpace(rest[len(l.directive):])
		}
		lines = append(lines, readPragmas(l, code)...)
		text = text[size:]
	}
	return lines
}

// scanLine returns the size of the first logical line of text, and that line without comments and backslash-newline
// splices. If the text ends before the line does, ending is the text to append so that the line does not run on into
// whatever follows it.
func scanLine(text string) (size int, code, ending string) {
	const (
		inCode = iota
		inLiteral
		inLineComment
		inBlockComment
	)
	var (
		out             []byte
		state           = inCode
		previous, quote byte // previous is 0 after the second character of a pair such as */
	)
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '\\' {
			// Compilers allow spaces between the backslash and the newline.
			if rest := strings.TrimLeft(text[i+1:], " \t"); strings.HasPrefix(rest, "\n") {
				i = len(text) - len(rest)
				continue
			}
		}
		switch {
		case state == inBlockComment:
			if previous == '*' && c == '/' {
				state, c = inCode, 0
			}
		case c == '\n':
			return i + 1, string(out), ""
		case state == inLineComment:
		case state == inLiteral:
			out = append(out, c)
			if previous == '\\' {
				c = 0
			} else if c == quote {
				state = inCode
			}
		case previous == '/' && c == '/':
			out[len(out)-1], state = ' ', inLineComment
		case previous == '/' && c == '*':
			out[len(out)-1], state, c = ' ', inBlockComment, 0
		default:
			out = append(out, c)
			if c == '"' || c == '\'' {
				state, quote = inLiteral, c
			}
		}
		previous = c
	}
	if state == inBlockComment {
		return len(text), string(out), "*/\n#error \"the file ends inside a comment\"\n"
	}
	if previous == '\\' {
		return len(text), string(out), "\n\n"
	}
	return len(text), string(out), "\n"
}
