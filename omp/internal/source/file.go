// Package source holds a preprocessed C file: its pragmas, its function bodies, and the user's file and line for each
// offset.
package source

import (
	"sort"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

// Span is a half-open range of offsets in a File.
type Span struct{ Start, End int }

// Contains reports whether offset lies in the span.
func (s Span) Contains(offset int) bool { return s.Start <= offset && offset < s.End }

// Line is a line that starts with #.
type Line struct {
	Span
	Pragma    string // what follows "#pragma"; empty on other lines
	FileScope bool
}

// OpenMP returns the directive on the line, without "#pragma omp".
func (l Line) OpenMP() (string, bool) {
	tokens := ctoken.Scan(l.Pragma)
	if len(tokens) == 0 || tokens[0].Text != "omp" {
		return "", false
	}
	return strings.TrimSpace(l.Pragma[tokens[0].End():]), true
}

// Function is a function definition as far as it can be told without parsing.
type Function struct {
	Head     Span
	Body     Span
	Names    []string // the identifiers before a parenthesis in its head; one is its name
	Mentions []string // the identifiers in its body, those in pragmas included
}

// File is the output of a C preprocessor.
type File struct {
	Text      string
	Lines     []Line
	Functions []Function

	newlines []int
	markers  []marker
}

// marker says that the text's line with the given index is at a position.
type marker struct {
	index int
	at    Position
}

// Read scans the preprocessed text of the named file.
func Read(name, text string) *File {
	f := &File{Text: text, markers: []marker{{0, Position{name, 1}}}}
	for i := range len(text) {
		if text[i] == '\n' {
			f.newlines = append(f.newlines, i)
		}
	}
	var (
		current    Function
		oldStyle   Function // the last head that went on to declare its parameters, as in int f(n) int n;
		depth      int
		inFunction bool
		assigned   bool
		previous   ctoken.Token

		parentheses       int
		beforeParentheses string // the word before the last outermost ones
	)
	for _, t := range ctoken.Scan(text) {
		switch {
		case t.Kind == ctoken.HashLine:
			mentions := f.addLine(t, depth == 0)
			if inFunction {
				current.Mentions = append(current.Mentions, mentions...)
			}
			continue
		case t.Kind == ctoken.Identifier && inFunction:
			current.Mentions = append(current.Mentions, t.Text)
		case t.Text == "{":
			if depth == 0 && previous.Text == ";" {
				current = oldStyle
			}
			if depth == 0 && parentheses == 0 && !assigned && opensBody(previous, beforeParentheses) {
				inFunction, current.Head.End, current.Body.Start = true, t.Offset, t.Offset
			}
			depth++
		case t.Text == "}":
			if depth--; depth == 0 && inFunction {
				current.Body.End = t.End()
				f.Functions = append(f.Functions, current)
				inFunction, current = false, Function{Head: Span{Start: t.End()}}
			}
		case depth > 0:
		case t.Text == "(":
			if parentheses++; parentheses == 1 {
				beforeParentheses = previous.Text
			}
			if previous.Kind == ctoken.Identifier {
				current.Names = append(current.Names, previous.Text)
			}
		case t.Text == ")":
			parentheses--
		case t.Kind == ctoken.Identifier && previous.Text == ")" && current.Names != nil && !strings.HasPrefix(t.Text, "__"):
			oldStyle = current
		case t.Text == "=":
			assigned = true
		case t.Text == ";":
			assigned, current = false, Function{Head: Span{Start: t.End()}}
		}
		previous = t
	}
	return f
}

// opensBody tells a function's brace from that of a struct, which may follow the parentheses of an attribute.
func opensBody(previous ctoken.Token, beforeParentheses string) bool {
	return previous.Text == ";" || previous.Text == "]" || previous.Text == ")" && !strings.HasPrefix(beforeParentheses, "__attribute")
}

// addLine records a pragma or line marker and returns the identifiers on it.
func (f *File) addLine(t ctoken.Token, fileScope bool) (identifiers []string) {
	line := Line{Span: Span{t.Offset, t.End()}, FileScope: fileScope}
	rest := t.Text[1:]
	words := ctoken.Scan(rest)
	if len(words) > 0 && words[0].Text == "line" {
		words = words[1:]
	}
	switch {
	case len(words) > 0 && words[0].Text == "pragma":
		line.Pragma = strings.TrimSpace(rest[words[0].End():])
		for _, w := range words {
			if w.Kind == ctoken.Identifier {
				identifiers = append(identifiers, w.Text)
			}
		}
	case len(words) > 1:
		number, numberErr := strconv.Atoi(words[0].Text)
		name, nameErr := strconv.Unquote(words[1].Text)
		if numberErr == nil && nameErr == nil {
			f.markers = append(f.markers, marker{f.lineIndex(t.Offset) + 1, Position{name, number}})
		}
	}
	f.Lines = append(f.Lines, line)
	return identifiers
}

func (f *File) lineIndex(offset int) int { return sort.SearchInts(f.newlines, offset) }

// Offset returns the offset of a line and column of the text, both counted from 1. It stays on that line.
func (f *File) Offset(line, column int) int {
	start, end := 0, len(f.Text)
	if line > len(f.newlines)+1 {
		return end
	}
	if line > 1 {
		start = f.newlines[line-2] + 1
	}
	if line <= len(f.newlines) {
		end = f.newlines[line-1]
	}
	return min(start+column-1, end)
}

// Position returns the place in the user's files that an offset came from.
func (f *File) Position(offset int) Position {
	index := f.lineIndex(offset)
	m := f.markers[sort.Search(len(f.markers), func(i int) bool { return f.markers[i].index > index })-1]
	return Position{m.at.File, m.at.Line + index - m.index}
}
