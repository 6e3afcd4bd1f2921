package syntax

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

// maxNesting limits how deeply statements, expressions and declarators may be nested.
const maxNesting = 10000

// parser reads the tokens of a file, or of some text in a directive.
type parser struct {
	unit    *Unit
	text    string
	tokens  []ctoken.Token
	next    int
	pragmas map[int]*Pragma // by offset
	// line is the directive that the text comes from, or nil if the text is the file's.
	line *Pragma

	scope       *scope
	function    *Decl
	construct   *Pragma
	declaration *Stmt // the declaration being parsed; nil if a tag defined here would not be in scope after it
	nesting     int
}

// spellings maps alternative keywords and digraphs to the canonical spelling that the parser compares against.
var spellings = map[string]string{
	"<%": "{", "%>": "}", "<:": "[", ":>": "]",
	"__const": "const", "__const__": "const", "__volatile": "volatile", "__volatile__": "volatile",
	"__signed": "signed", "__signed__": "signed", "__complex": "_Complex", "__complex__": "_Complex",
	"__restrict": "__restrict__", "__inline": "__inline__", "__typeof": "__typeof__", "__typeof_unqual": "__typeof_unqual__",
	"__asm": "__asm__", "__attribute": "__attribute__", "__thread": "_Thread_local", "__int128__": "__int128",
	"__alignof": "_Alignof", "__alignof__": "_Alignof", "__real": "__real__", "__imag": "__imag__",
}

// laterKeywords maps the words that are keywords only in some dialects of C to their canonical spellings. The parser
// treats such a word as a keyword unless the program has declared it as a name.
var laterKeywords = map[string]string{
	"restrict": "__restrict__", "inline": "__inline__", "typeof": "__typeof__", "typeof_unqual": "__typeof_unqual__",
	"asm": "__asm__", "thread_local": "_Thread_local", "alignof": "_Alignof", "alignas": "_Alignas",
	"static_assert": "_Static_assert", "bool": "_Bool",
}

func (p *parser) atEnd() bool { return p.next >= len(p.tokens) }

func (p *parser) token(ahead int) ctoken.Token {
	if p.next+ahead >= len(p.tokens) {
		return ctoken.Token{Offset: len(p.text)}
	}
	return p.tokens[p.next+ahead]
}

// peek returns the canonical spelling of an unread token, where ahead is 0 for the next one. Past the end it returns
// "".
func (p *parser) peek(ahead int) string {
	text := p.token(ahead).Text
	if usual := spellings[text]; usual != "" {
		return usual
	}
	if usual := laterKeywords[text]; usual != "" && p.lookup(text) == nil {
		return usual
	}
	return text
}

func (p *parser) is(text string) bool { return p.peek(0) == text }

func (p *parser) take() string {
	text := p.peek(0)
	if p.atEnd() {
		p.fail("the text ends too early")
	}
	p.next++
	return text
}

func (p *parser) accept(text string) bool {
	found := p.is(text)
	if found {
		p.next++
	}
	return found
}

func (p *parser) expect(text string) {
	if !p.accept(text) {
		p.unexpected(strconv.Quote(text))
	}
}

func (p *parser) unexpected(wanted string) {
	p.fail("tofrom cannot read this: it expected %s before %q", wanted, p.token(0).Text)
}

func (p *parser) fail(format string, args ...any) { p.unit.Fail(p.offset(), format, args...) }

// offset returns where the next token starts in the file.
func (p *parser) offset() int {
	if p.line != nil {
		return p.line.Start
	}
	return p.token(0).Offset
}

// end returns where the last token that was read ends in the file.
func (p *parser) end() int {
	if p.line != nil {
		return p.line.End
	}
	return p.tokens[max(p.next-1, 0)].End()
}

// textFrom returns the text from the token at index first to the last token read.
func (p *parser) textFrom(first int) string {
	if first >= p.next {
		return ""
	}
	return p.text[p.tokens[first].Offset:p.tokens[p.next-1].End()]
}

func (p *parser) atName() bool {
	t := p.token(0)
	return t.Kind == ctoken.Identifier && (!keywords[p.peek(0)] || laterKeywords[t.Text] != "")
}

func (p *parser) name() string {
	if !p.atName() {
		p.unexpected("a name")
	}
	p.next++
	return plainName(p.tokens[p.next-1].Text)
}

var universalCharacter = regexp.MustCompile(`\\u[[:xdigit:]]{4}|\\U[[:xdigit:]]{8}`)

// plainName converts the \u and \U escapes that GCC's preprocessor writes in identifiers to UTF-8, as the linker spells
// them.
func plainName(name string) string {
	if !strings.Contains(name, `\`) {
		return name
	}
	return universalCharacter.ReplaceAllStringFunc(name, func(escape string) string {
		code, _ := strconv.ParseInt(escape[2:], 16, 64) // the pattern allows only digits
		return fmt.Sprintf("%c", code)
	})
}

// descend increments the nesting depth, failing at maxNesting. It returns a function that decrements the depth again.
func (p *parser) descend() (ascend func()) {
	if p.nesting >= maxNesting {
		p.fail("this code is nested more than %d levels deep", maxNesting)
	}
	p.nesting++
	return func() { p.nesting-- }
}

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}
