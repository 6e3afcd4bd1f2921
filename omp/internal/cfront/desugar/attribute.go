package desugar

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var mayHoldAttribute = regexp.MustCompile(`omp(__)?\s*::`)

// attributes turns directives in the attribute syntax into pragmas:
//
//	[[omp::sequence(directive(parallel), directive(for))]]    →    #pragma omp parallel
//	                                                               #pragma omp for
func (r *rewriter) attributes() {
	if !strings.Contains(r.file.Text, "::") || !mayHoldAttribute.MatchString(r.file.Text) {
		return
	}
	tokens := slices.DeleteFunc(ctoken.Scan(r.file.Text), func(t ctoken.Token) bool { return t.Kind == ctoken.HashLine })
	previous := ";" // the token before the current attribute list
	for i := 0; i+1 < len(tokens); i++ {
		if tokens[i].Text != "[" || tokens[i+1].Text != "[" {
			previous = tokens[i].Text
			continue
		}
		end := closing(tokens, i)
		list := tokens[i+2 : max(end-1, i+2)]
		if slices.ContainsFunc(divide(list), func(attribute []ctoken.Token) bool { return len(withoutPrefix(attribute)) < len(attribute) }) {
			at := r.file.Position(tokens[i].Offset)
			if !slices.Contains([]string{";", "{", "}", ")", ":", "else", "do"}, previous) {
				source.Fail(at, "an OpenMP attribute must come first in its statement or declaration; use #pragma omp")
			}
			text, hasBody := r.pragmaLines(at, list)
			if !hasBody && end+1 < len(tokens) && tokens[end+1].Text == ";" {
				end++
				previous = ";"
			}
			r.replace(syntax.Span{Start: tokens[i].Offset, End: tokens[end].End()}, text)
		}
		i = end
	}
}

// pragmaLines returns the pragmas for a list of attributes, and whether the last applies to a statement.
func (r *rewriter) pragmaLines(at source.Position, list []ctoken.Token) (text string, hasBody bool) {
	for _, attribute := range divide(list) {
		attribute = withoutPrefix(attribute)
		name, last := strings.Trim(attribute[0].Text, "_"), len(attribute)-1
		if !among(name, "directive,sequence") || last < 3 || attribute[1].Text != "(" || closing(attribute, 1) != last {
			source.Fail(at, "the attribute %s is not supported in a list with OpenMP's; use omp::directive, omp::sequence or #pragma omp", name)
		}
		var more string
		if name == "sequence" {
			more, hasBody = r.pragmaLines(at, attribute[2:last])
		} else {
			words := oneLine(r.file.Text[attribute[2].Offset:attribute[last].Offset])
			d, _ := directive.Parse(words) // its faults are reported when the pragma is read
			more, hasBody = "\n"+syntax.LineMarker(at, false)+"#pragma omp "+words, d.HasBody()
		}
		text += more
	}
	return text, hasBody
}

// withoutPrefix returns an attribute without a leading omp::.
func withoutPrefix(attribute []ctoken.Token) []ctoken.Token {
	if len(attribute) > 3 && among(attribute[0].Text, "omp,__omp__") && attribute[1].Text == ":" && attribute[2].Text == ":" {
		return attribute[3:]
	}
	return attribute
}

// closing returns the index of the bracket that closes token i, or i if token i is not an opening bracket.
func closing(tokens []ctoken.Token, i int) int {
	for depth := 0; i < len(tokens)-1; i++ {
		switch tokens[i].Text {
		case "(", "[", "{":
			depth++
		case ")", "]", "}":
			depth--
		}
		if depth <= 0 {
			break
		}
	}
	return i
}

// divide splits tokens at the commas outside brackets, and drops empty parts.
func divide(tokens []ctoken.Token) (parts [][]ctoken.Token) {
	start := 0
	for i := 0; i <= len(tokens); i = closing(tokens, i) + 1 {
		if i == len(tokens) || tokens[i].Text == "," {
			if i > start {
				parts = append(parts, tokens[start:i])
			}
			start = i + 1
		}
	}
	return parts
}
