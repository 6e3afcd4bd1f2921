package syntax

import (
	"fmt"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Span is a half-open range of offsets in a File.
type Span struct{ Start, End int }

// Contains reports whether offset lies in the span.
func (s Span) Contains(offset int) bool { return s.Start <= offset && offset < s.End }

// Line is a line that starts with #.
type Line struct {
	Span
	Pragma string // what follows "#pragma"; empty on other lines
}

// OpenMP returns the directive on the line, without "#pragma omp".
func (l Line) OpenMP() (string, bool) {
	tokens := ctoken.Scan(l.Pragma)
	if len(tokens) == 0 || tokens[0].Text != "omp" {
		return "", false
	}
	return strings.TrimSpace(l.Pragma[tokens[0].End():]), true
}

// File is the output of a C preprocessor, with an index of its # lines and of the source positions that they set.
type File struct {
	Text  string
	Lines []Line

	newlines []int
	markers  []marker
}

// marker records a line marker: the line of File.Text with this index comes from the source position at.
type marker struct {
	index  int
	at     source.Position
	system bool // the position is in a system header
}

// ReadFile scans the preprocessed text of the named file.
func ReadFile(name, text string) *File {
	f := &File{Text: text, markers: []marker{{at: source.Position{File: name, Line: 1}}}}
	for i := range len(text) {
		if text[i] == '\n' {
			f.newlines = append(f.newlines, i)
		}
	}
	for _, t := range ctoken.Scan(text) {
		if t.Kind == ctoken.HashLine {
			f.addLine(t)
		}
	}
	return f
}

// addLine records a pragma or line marker.
func (f *File) addLine(t ctoken.Token) {
	line := Line{Span: Span{t.Offset, t.End()}}
	rest := t.Text[1:]
	words := ctoken.Scan(rest)
	if len(words) > 0 && words[0].Text == "line" {
		words = words[1:]
	}
	switch {
	case len(words) > 0 && words[0].Text == "pragma":
		line.Pragma = strings.TrimSpace(rest[words[0].End():])
	case len(words) > 1:
		number, numberErr := strconv.Atoi(words[0].Text)
		name, nameErr := strconv.Unquote(words[1].Text)
		if numberErr == nil && nameErr == nil {
			system := slices.ContainsFunc(words[2:], func(flag ctoken.Token) bool { return flag.Text == "3" })
			f.markers = append(f.markers, marker{f.lineIndex(t.Offset) + 1, source.Position{File: name, Line: number}, system})
		}
	}
	f.Lines = append(f.Lines, line)
}

func (f *File) lineIndex(offset int) int { return sort.SearchInts(f.newlines, offset) }

func (f *File) markerOf(index int) marker {
	return f.markers[sort.Search(len(f.markers), func(i int) bool { return f.markers[i].index > index })-1]
}

// Position returns the place in the user's files that an offset came from.
func (f *File) Position(offset int) source.Position {
	index := f.lineIndex(offset)
	m := f.markerOf(index)
	return source.Position{File: m.at.File, Line: m.at.Line + index - m.index}
}

// InSystemHeader reports whether an offset came from a header of the system or the compiler.
func (f *File) InSystemHeader(offset int) bool { return f.markerOf(f.lineIndex(offset)).system }

// LineMarker returns a line marker that sets the source position of the following line. If generated is set, it flags
// the following code as a system header's, so that the host compiler gives no warnings about it.
func LineMarker(at source.Position, generated bool) string {
	text := fmt.Sprintf("# %d %s", at.Line, source.Quote(at.File))
	if generated {
		text += " 3"
	}
	return text + "\n"
}
