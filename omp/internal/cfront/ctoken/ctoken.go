// Package ctoken splits preprocessed C into tokens.
package ctoken

import (
	"strings"
)

// Kind is the class of a token.
type Kind uint8

// The classes of token.
const (
	Punctuator Kind = iota
	Identifier
	Literal  // a number, character or string
	HashLine // a whole line that starts with #: a pragma or a line marker
)

// Token is a piece of the scanned text.
type Token struct {
	Kind   Kind
	Text   string
	Offset int
}

// End is the offset just past the token.
func (t Token) End() int { return t.Offset + len(t.Text) }

// Scan returns the tokens of text. It accepts any input; an unclosed literal ends with its line.
func Scan(text string) []Token {
	var tokens []Token
	lineStart := true
	for i := 0; i < len(text); {
		c := text[i]
		switch {
		case c == '\n':
			lineStart = true
			i++
		case c == ' ' || c == '\t' || c == '\r' || c == '\f' || c == '\v':
			i++
		case strings.HasPrefix(text[i:], "//"):
			i = find(text, i, "\n")
		case strings.HasPrefix(text[i:], "/*"):
			i = find(text, i+2, "*/") + 2
		default:
			kind, end := next(text, i, lineStart)
			tokens = append(tokens, Token{kind, text[i:end], i})
			i, lineStart = end, false
		}
	}
	return tokens
}

// find returns the offset of the first s at or after from, or the end of text.
func find(text string, from int, s string) int {
	if n := strings.Index(text[from:], s); n >= 0 {
		return from + n
	}
	return len(text)
}

func next(text string, start int, lineStart bool) (Kind, int) {
	c, i := text[start], start+1
	switch {
	case c == '#' && lineStart:
		return HashLine, find(text, i, "\n")
	case c == '"' || c == '\'':
		for i < len(text) && text[i] != c && text[i] != '\n' {
			if text[i] == '\\' {
				i++
			}
			i++
		}
		return Literal, min(i+1, len(text))
	case isDigit(c):
		for i < len(text) && (isWord(text[i]) || text[i] == '.') {
			i++
		}
		return Literal, i
	case isWord(c):
		for i < len(text) && isWord(text[i]) {
			i++
		}
		return Identifier, i
	}
	for _, pair := range [...]string{"->", "&&", "||"} {
		if strings.HasPrefix(text[start:], pair) {
			return Punctuator, start + 2
		}
	}
	return Punctuator, i
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isWord(c byte) bool {
	return isDigit(c) || c == '_' || c == '$' || c >= 0x80 || 'a' <= c|0x20 && c|0x20 <= 'z'
}

// Rename replaces the identifier name in text, except where it names a member.
func Rename(text, name, replacement string) string {
	var out strings.Builder
	done, previous := 0, ""
	for _, t := range Scan(text) {
		if t.Text == name && previous != "." && previous != "->" {
			out.WriteString(text[done:t.Offset])
			out.WriteString(replacement)
			done = t.End()
		}
		previous = t.Text
	}
	return out.String() + text[done:]
}
