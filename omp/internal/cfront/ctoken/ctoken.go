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
	c := text[start]
	switch {
	case c == '#' && lineStart:
		return HashLine, find(text, start, "\n")
	case c == '"' || c == '\'':
		return Literal, quotedEnd(text, start)
	case isDigit(c) || c == '.' && start+1 < len(text) && isDigit(text[start+1]):
		return Literal, numberEnd(text, start)
	case isWord(c):
		return word(text, start)
	}
	for _, punctuator := range longPunctuators[c] {
		if strings.HasPrefix(text[start:], punctuator) {
			return Punctuator, start + len(punctuator)
		}
	}
	return Punctuator, start + 1
}

// longPunctuators holds the punctuators of more than one character, indexed by their first character, longest first.
var longPunctuators = [256][]string{
	'.': {"..."}, '-': {"->", "--", "-="}, '+': {"++", "+="}, '&': {"&&", "&="}, '|': {"||", "|="},
	'<': {"<<=", "<<", "<=", "<%", "<:"}, '>': {">>=", ">>", ">="}, '%': {"%=", "%>"}, ':': {":>"},
	'*': {"*="}, '/': {"/="}, '^': {"^="}, '=': {"=="}, '!': {"!="},
}

func quotedEnd(text string, start int) int {
	i := start + 1
	for i < len(text) && text[i] != text[start] && text[i] != '\n' {
		if text[i] == '\\' {
			i++
		}
		i++
	}
	return min(i+1, len(text))
}

func numberEnd(text string, start int) int {
	i := start + 1
	for ; i < len(text); i++ {
		c := text[i]
		isSign := (c == '+' || c == '-') && strings.IndexByte("eEpP", text[i-1]) >= 0
		isSeparator := c == '\'' && i+1 < len(text) && isWord(text[i+1])
		if !isWord(c) && c != '.' && !isSign && !isSeparator {
			break
		}
	}
	return i
}

// word scans an identifier, or a literal with a prefix.
func word(text string, start int) (Kind, int) {
	i := start
	for i < len(text) && isWord(text[i]) {
		i++
	}
	if i == len(text) || text[i] != '"' && text[i] != '\'' {
		return Identifier, i
	}
	switch text[start:i] {
	case "L", "u", "U", "u8":
		return Literal, quotedEnd(text, i)
	case "R", "LR", "uR", "UR", "u8R": // GNU C has the raw strings of C++
		open := find(text, i, "(")
		closer := ")" + text[i+1:max(open, i+1)] + `"`
		return Literal, min(find(text, open, closer)+len(closer), len(text))
	}
	return Identifier, i
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isWord(c byte) bool {
	return isDigit(c) || c == '_' || c == '$' || c == '\\' || c >= 0x80 || 'a' <= c|0x20 && c|0x20 <= 'z'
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
