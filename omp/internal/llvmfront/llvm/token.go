package llvm

import (
	"fmt"
	"strconv"
	"strings"
)

// tokenKind is a token's sigil (such as '%') or punctuation mark, or one of the constants below.
type tokenKind byte

const (
	endToken    tokenKind = 0
	wordToken   tokenKind = 'w' // a keyword, a number or a label
	stringToken tokenKind = '"'
)

// token is a word of the text. A name or a string is held without its sigil, quotes and escapes.
type token struct {
	kind       tokenKind
	text       string
	start, end int
}

// syntaxError is the value of a panic that Parse recovers from.
type syntaxError struct {
	offset  int
	message string
}

// scanner splits text into statements. A statement is one line, unless it leaves a square bracket open, as a switch
// does, or the next line continues it.
type scanner struct {
	text string
	at   int
}

func isWordByte(c byte) bool {
	return c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9' || strings.IndexByte("_.$-+", c) >= 0
}

// statement returns the tokens of the next statement, or none at the end of the text. The brace that opens a function's
// body ends its statement.
func (s *scanner) statement() (tokens []token) {
	for open := 0; s.at < len(s.text); {
		switch c := s.text[s.at]; c {
		case ';':
			comment, _, _ := strings.Cut(s.text[s.at:], "\n")
			s.at += len(comment)
		case '\n':
			s.at++
			if tokens != nil && open <= 0 && !s.continues() {
				return tokens
			}
		case ' ', '\t', '\r':
			s.at++
		default:
			t := s.token()
			tokens = append(tokens, t)
			switch t.kind {
			case '[':
				open++
			case ']':
				open--
			}
		}
	}
	return tokens
}

// continues reports whether the next line belongs to an invoke or a landingpad, which LLVM indents further.
func (s *scanner) continues() bool { return strings.HasPrefix(s.text[s.at:], "          ") }

func (s *scanner) token() token {
	t := token{kind: tokenKind(s.text[s.at]), start: s.at}
	switch {
	case strings.IndexByte("%@!#", s.text[s.at]) >= 0:
		s.at++
		if strings.HasPrefix(s.text[s.at:], `"`) {
			t.text = s.quoted()
			if t.kind == '!' {
				t.kind = stringToken
			}
		} else {
			t.text = s.word()
		}
	case t.kind == stringToken:
		t.text = s.quoted()
	case isWordByte(s.text[s.at]):
		t.kind, t.text = wordToken, s.word()
	case t.kind == endToken:
		panic(syntaxError{s.at, "a zero byte"})
	default:
		s.at++
	}
	t.end = s.at
	return t
}

func (s *scanner) word() string {
	start := s.at
	for s.at < len(s.text) && isWordByte(s.text[s.at]) {
		s.at++
	}
	return s.text[start:s.at]
}

func (s *scanner) quoted() string {
	rest, _, closed := strings.Cut(s.text[s.at+1:], `"`)
	if !closed {
		panic(syntaxError{s.at, "a string does not end"})
	}
	s.at += len(rest) + 2
	var text strings.Builder
	for {
		plain, escape, found := strings.Cut(rest, `\`)
		if !found && text.Len() == 0 {
			return plain
		}
		text.WriteString(plain)
		code, err := strconv.ParseUint(escape[:min(2, len(escape))], 16, 8)
		switch {
		case !found:
			return text.String()
		case err == nil && len(escape) >= 2:
			text.WriteByte(byte(code))
			rest = escape[2:]
		default:
			text.WriteByte('\\')
			rest = strings.TrimPrefix(escape, `\`)
		}
	}
}

// maxNesting is the maximum nesting depth of types and constants.
const maxNesting = 500

// reader reads one statement.
type reader struct {
	module *Module
	text   string
	tokens []token
	next   int
	depth  int

	function *Function // the function that holds the statement, or nil
}

func (r *reader) fail(format string, args ...any) {
	panic(syntaxError{r.peek().start, fmt.Sprintf(format, args...)})
}

func (r *reader) peek() token { return r.ahead(0) }

func (r *reader) ahead(count int) token {
	if r.next+count < len(r.tokens) {
		return r.tokens[r.next+count]
	}
	end := r.tokens[len(r.tokens)-1].end
	return token{start: end, end: end}
}

func (r *reader) take() token {
	t := r.peek()
	if t.kind == endToken {
		r.fail("the line ends early")
	}
	r.next++
	return t
}

// skip consumes the next token if it has the given kind, and reports whether it did.
func (r *reader) skip(kind tokenKind) bool {
	if r.peek().kind != kind {
		return false
	}
	r.next++
	return true
}

func (t token) is(word string) bool { return t.kind == wordToken && t.text == word }

func (r *reader) skipWord(word string) bool { return r.peek().is(word) && r.skip(wordToken) }

func (r *reader) expect(kind tokenKind) token {
	if t := r.peek(); t.kind != kind {
		r.fail("unexpected %q", r.text[t.start:min(t.end, t.start+40)])
	}
	return r.take()
}

func (r *reader) expectWord(word string) {
	if !r.skipWord(word) {
		r.fail("%s is missing", word)
	}
}

// number reads an integer from 0 to most.
func (r *reader) number(most int64) int64 {
	n, err := strconv.ParseInt(r.expect(wordToken).text, 10, 64)
	if err != nil || n < 0 || n > most {
		r.fail("a number is not between 0 and %d", most)
	}
	return n
}

// list reads a comma-separated list by calling item for each element, and then consumes the token end.
func (r *reader) list(end tokenKind, item func()) {
	for first := true; !r.skip(end); first = false {
		if !first {
			r.expect(',')
		}
		item()
	}
}

// skipItem passes over an item of a list, whatever it holds.
func (r *reader) skipItem() {
	for open := 0; ; r.take() {
		switch r.peek().kind {
		case '(', '[', '{':
			open++
		case ')', ']', '}':
			if open--; open < 0 {
				return
			}
		case ',':
			if open == 0 {
				return
			}
		}
	}
}

// since returns the text from an offset to the end of the last token taken.
func (r *reader) since(start int) string {
	if r.next == 0 {
		return ""
	}
	return r.text[start:max(start, r.tokens[r.next-1].end)]
}

// nest counts one more level of nesting, until the function that it returns is called.
func (r *reader) nest() func() {
	if r.depth++; r.depth > maxNesting {
		r.fail("more than %d types or constants are nested", maxNesting)
	}
	return func() { r.depth-- }
}
