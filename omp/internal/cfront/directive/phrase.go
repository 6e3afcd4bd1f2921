package directive

import (
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

// phrase is a sequence of consecutive tokens from a directive. text is the whole text that their offsets refer to.
type phrase struct {
	text   string
	tokens []ctoken.Token
}

func scan(text string) phrase { return phrase{text, ctoken.Scan(text)} }

func texts(phrases []phrase) []string {
	all := make([]string, len(phrases))
	for i, p := range phrases {
		all[i] = p.String()
	}
	return all
}

func (p phrase) empty() bool       { return len(p.tokens) == 0 }
func (p phrase) from(i int) phrase { return phrase{p.text, p.tokens[min(i, len(p.tokens)):]} }
func (p phrase) upTo(i int) phrase { return phrase{p.text, p.tokens[:i]} }

func (p phrase) String() string {
	if p.empty() {
		return ""
	}
	return p.text[p.tokens[0].Offset:p.tokens[len(p.tokens)-1].End()]
}

func (p phrase) word(i int) string {
	if i < len(p.tokens) {
		return p.tokens[i].Text
	}
	return ""
}

func (p phrase) words() []string {
	words := make([]string, len(p.tokens))
	for i, t := range p.tokens {
		words[i] = t.Text
	}
	return words
}

func (p phrase) expr() *Expr {
	if p.empty() {
		return nil
	}
	return &Expr{p.String()}
}

const openers, closers = "([{", ")]}"

func (p phrase) balanced() bool {
	var open []int
	for _, word := range p.words() {
		if kind := strings.Index(openers, word); kind >= 0 {
			open = append(open, kind)
		} else if kind := strings.Index(closers, word); kind >= 0 {
			if len(open) == 0 || open[len(open)-1] != kind {
				return false
			}
			open = open[:len(open)-1]
		}
	}
	return len(open) == 0
}

// closing returns the index of the bracket that closes token i, or i if token i is not an opening bracket.
func (p phrase) closing(i int) int {
	for depth := 0; i < len(p.tokens)-1; i++ {
		if strings.Contains(openers, p.word(i)) {
			depth++
		} else if strings.Contains(closers, p.word(i)) {
			depth--
		}
		if depth <= 0 {
			break
		}
	}
	return i
}

// parenthesised splits off a leading "(...)".
func (p phrase) parenthesised() (inside, rest phrase, found bool) {
	end := p.closing(0)
	if p.word(0) != "(" || end == 0 {
		return phrase{}, p, false
	}
	return p.upTo(end).from(1), p.from(end + 1), true
}

// unwrap turns "name(x)" into "x" and leaves anything else alone.
func (p phrase) unwrap(name string) phrase {
	if inside, rest, found := p.from(1).parenthesised(); found && rest.empty() && p.word(0) == name {
		return inside
	}
	return p
}

// split divides the phrase at each separator outside brackets and conditional expressions.
func (p phrase) split(separator string) []phrase {
	var parts []phrase
	start, questions := 0, 0
	for i := 0; i < len(p.tokens); i = p.closing(i) + 1 {
		switch word := p.word(i); {
		case word == "?":
			questions++
		case word == ":" && questions > 0:
			questions--
		case word == separator && questions == 0:
			parts = append(parts, p.upTo(i).from(start))
			start = i + 1
		}
	}
	return append(parts, p.from(start))
}
