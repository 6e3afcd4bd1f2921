package headers

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// This file replaces macros as C's preprocessor does, for the operand of an #include.

const (
	maxTokens  = 1 << 18 // produced for one operand, over all its readings
	maxText    = 1 << 16 // bytes of one token
	maxNesting = 200     // of macros in arguments
)

var errTooLong = errors.New("its expansion is too long")

type token struct {
	text   string   // empty for an empty argument beside ##
	spaced bool     // white space comes before it
	from   *lineage // the macros that produced the token, which must not expand it again
}

type lineage struct {
	name   string
	parent *lineage
}

func (l *lineage) has(name string) bool {
	for ; l != nil; l = l.parent {
		if l.name == name {
			return true
		}
	}
	return false
}

// tokenPattern matches a literal, a number, a name or a punctuator, after any white space.
var tokenPattern = regexp.MustCompile(`(\s*)("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\.?\d(?:[eEpP][+-]|[\w.])*|(?:[\w$[:^ascii:]]|\\[uU])+|##|\.\.\.|\S)`)

func tokenize(text string) []token {
	var tokens []token
	for _, m := range tokenPattern.FindAllStringSubmatch(text, -1) {
		tokens = append(tokens, token{text: m[2], spaced: m[1] != ""})
	}
	return tokens
}

func (t token) isName() bool {
	return t.text != "" && (t.text[0] > '9' || t.text[0] == '$') && leadingWord(t.text) == t.text
}

// spell returns the text of tokens, with one space wherever there was any.
func spell(tokens []token) string {
	var out strings.Builder
	for i, t := range tokens {
		if t.spaced && i > 0 {
			out.WriteByte(' ')
		}
		if out.WriteString(t.text); out.Len() > maxText {
			break // no header has such a name, and a token of this length is refused
		}
	}
	return out.String()
}

// stringify is the operator #.
func stringify(argument []token) token {
	escaped := slices.Clone(argument)
	for i, t := range escaped {
		if strings.HasPrefix(t.text, `"`) || strings.HasPrefix(t.text, "'") {
			escaped[i].text = escapes.Replace(t.text)
		}
	}
	return token{text: `"` + spell(escaped) + `"`}
}

type macro struct {
	takesArguments, variadic bool
	params                   []string
	body                     []token
}

// parseMacro reads what follows #define.
func parseMacro(text string) *macro {
	m, rest := &macro{}, text[len(leadingWord(text)):]
	if list, ok := strings.CutPrefix(rest, "("); ok {
		list, rest, _ = strings.Cut(list, ")")
		m.takesArguments = true
		for param := range strings.SplitSeq(list, ",") {
			param, m.variadic = strings.CutSuffix(strings.TrimSpace(param), "...")
			if m.variadic && param == "" {
				param = "__VA_ARGS__"
			}
			m.params = append(m.params, strings.TrimSpace(param))
		}
	}
	m.body = tokenize(rest)
	return m
}

// cutArguments splits tokens, which follow the opening bracket of a call of m, into the arguments
// and the rest, which begins with the closing bracket.
func (m *macro) cutArguments(tokens []token) (arguments [][]token, rest []token, ok bool) {
	depth, start := 0, 0
	for i, t := range tokens {
		switch {
		case t.text == "(":
			depth++
		case t.text == ")" && depth > 0:
			depth--
		case t.text == ")":
			arguments = append(arguments, tokens[start:i])
			if m.variadic && len(arguments) == len(m.params)-1 {
				arguments = append(arguments, nil)
			}
			return arguments, tokens[i:], len(arguments) == len(m.params)
		case t.text == "," && depth == 0 && (!m.variadic || len(arguments) < len(m.params)-1):
			arguments, start = append(arguments, tokens[start:i]), i+1
		}
	}
	return nil, nil, false
}

// expand replaces all macros in tokens. On failure it sets r.err.
func (r *reading) expand(tokens []token, nesting int) []token {
	if nesting > maxNesting {
		r.err = errTooLong
	}
	var out []token
	for len(tokens) > 0 && r.err == nil {
		name, rest := tokens[0], tokens[1:]
		var m *macro
		if name.isName() && !name.from.has(name.text) {
			m = r.lookUp(name.text)
		}
		if m == nil || m.takesArguments && (len(rest) == 0 || rest[0].text != "(") {
			out, tokens = append(out, name), rest
			continue
		}
		var arguments [][]token
		parent := name.from
		if m.takesArguments {
			var ok bool
			if arguments, rest, ok = m.cutArguments(rest[1:]); !ok {
				r.err = fmt.Errorf("%s has the wrong number of arguments", name.text)
				break
			}
			// From here on, only the macros that produced the closing bracket are barred from being expanded again.
			parent, rest = rest[0].from, rest[1:]
		}
		replacement := r.substitute(m, arguments, &lineage{name.text, parent}, nesting)
		tokens = slices.Concat(replacement, rest)
		if len(tokens) > 0 {
			tokens[0].spaced = name.spaced || len(replacement) == 0 && tokens[0].spaced
		}
		r.spend(len(tokens) + 1)
	}
	return out
}

func (r *reading) spend(tokens int) {
	if *r.budget -= tokens; *r.budget < 0 {
		r.err = errTooLong
	}
}

// substitute returns m's body with the arguments in place, and # and ## applied.
func (r *reading) substitute(m *macro, arguments [][]token, from *lineage, nesting int) []token {
	argumentAt := func(i int) ([]token, bool) {
		if i < len(m.body) {
			if n := slices.Index(m.params, m.body[i].text); n >= 0 {
				return arguments[n], true
			}
		}
		return nil, false
	}
	isPaste := func(i int) bool { return i > 0 && i < len(m.body)-1 && m.body[i].text == "##" }

	var out []token
	for i := 0; i < len(m.body) && r.err == nil; i++ {
		if isPaste(i) {
			continue
		}
		written, pasted := m.body[i], isPaste(i-1) && len(out) > 0
		piece := []token{written}
		if argument, ok := argumentAt(i + 1); ok && written.text == "#" {
			piece = []token{stringify(argument)}
			i++
		} else if argument, ok := argumentAt(i); ok && (pasted || isPaste(i+1)) {
			piece = slices.Clone(argument)
		} else if ok {
			piece = r.expand(argument, nesting+1)
		}
		if len(piece) == 0 {
			piece = []token{{}}
		}
		piece[0].spaced = written.spaced
		if pasted {
			last := len(out) - 1
			piece[0] = token{text: out[last].text + piece[0].text, spaced: out[last].spaced}
			out = out[:last]
		}
		if len(piece[0].text) > maxText {
			r.err = errTooLong
		}
		r.spend(len(piece) + len(piece[0].text)/16)
		out = append(out, piece...)
	}
	return adopt(out, from)
}

// adopt drops the empty tokens, and notes the macros that have produced the others.
func adopt(tokens []token, from *lineage) []token {
	var kept []token
	spaced := false
	for _, t := range tokens {
		if spaced = spaced || t.spaced; t.text == "" {
			continue
		}
		origin := from
		if t.from.has(t.text) {
			origin = &lineage{t.text, from} // C never expands a name that it has once declined to expand
		}
		kept, spaced = append(kept, token{t.text, spaced, origin}), false
	}
	return kept
}
