package tgt

// For a section of target update that may not be contiguous, Clang gives a list with the lower bound, the length and the
// step in bytes of each dimension, and then one more whose step is the size of an element. That leaves out how many
// there are, where the array begins within its variable, and the bytes from one subscript to the next. The list item's
// text supplies those where it can. Any other section is refused, as its bytes cannot be known.

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

func (d *decoder) addSection(i int) error {
	e := &d.entries[i]
	refuse := func(reason string) error {
		return fmt.Errorf("Clang does not tell the runtime where the section %s lies, because %s; "+ //nolint:staticcheck // a name
			"name it through a pointer to its first element or row", e.name(), reason)
	}
	object, subscripts := splitSubscripts(e.Name.Text)
	first := slices.IndexFunc(subscripts, isSection)
	switch {
	case first < 0 || len(subscripts) > devicemem.MaxDimensions || slices.ContainsFunc(subscriptsIn(object), isSection):
		return refuse("it does not end in its subscripts")
	case first > 0:
		return refuse("a plain subscript comes first")
	case e.Components != nil:
		return refuse("it has a mapper")
	}
	it := d.item(e)
	word := func(dimension, field int) int64 { return int64(wordAt(e.Begin + uintptr(3*dimension+field)*wordSize)) }
	it.Origin, it.ElementSize = e.Base, word(len(subscripts), 2)
	parent := e.Type.parent()
	if parent >= 0 { // only the parent tells where a member begins, and only if it has no other
		if members, _ := d.membersOf(parent); members != 1 {
			return refuse("the directive names another member too")
		}
		it.Origin = d.entries[parent].Begin
	}
	for k, parts := range subscripts {
		lower, length, step := word(k, 0), word(k, 1), word(k, 2)
		it.Dimensions = append(it.Dimensions, offload.Dimension{Length: length, Stride: 1, Bytes: step})
		if lower == 0 || parent >= 0 {
			continue
		}
		unit := it.ElementSize
		if k < len(subscripts)-1 {
			stride, known := strideOf(parts)
			if !known {
				return refuse("an outer stride is not a number")
			}
			unit = step / stride
		}
		it.Origin += uintptr(lower * unit)
	}
	if slices.ContainsFunc(it.Dimensions, func(d offload.Dimension) bool { return d.Length > 1 && d.Bytes < it.ElementSize }) {
		return fmt.Errorf("%s has a stride that is not positive", e.name())
	}
	d.add(it)
	return nil
}

func isSection(parts []string) bool { return len(parts) > 1 }

func strideOf(parts []string) (stride int64, known bool) {
	if len(parts) < 3 || parts[2] == "" {
		return 1, true
	}
	stride, err := strconv.ParseInt(strings.TrimRight(strings.TrimSpace(parts[2]), "uUlL"), 10, 64)
	return stride, err == nil && stride > 0
}

// splitSubscripts returns what comes before the subscripts that end a list item, and the parts of each.
func splitSubscripts(text string) (object string, subscripts [][]string) {
	for strings.HasSuffix(text, "]") {
		open := opening(text)
		if open < 0 {
			break
		}
		subscripts = slices.Insert(subscripts, 0, splitAtColons(text[open+1:len(text)-1]))
		text = text[:open]
	}
	return text, subscripts
}

// subscriptsIn returns the parts of all the subscripts in a list item.
func subscriptsIn(text string) (all [][]string) {
	for {
		end := strings.LastIndexByte(text, ']')
		if end < 0 {
			return all
		}
		object, subscripts := splitSubscripts(text[:end+1])
		text, all = object[:min(len(object), end)], append(all, subscripts...)
	}
}

// opening returns the index of the bracket that the last character closes, or -1.
func opening(text string) int {
	depth := 0
	for i := len(text) - 1; i >= 0; i-- {
		if text[i] == ']' {
			depth++
		} else if text[i] == '[' {
			depth--
		}
		if depth == 0 {
			return i
		}
	}
	return -1
}

// splitAtColons passes over the colons in brackets, of a conditional, and of a qualified name.
func splitAtColons(text string) (parts []string) {
	start, depth, conditionals := 0, 0, 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '(' || c == '[':
			depth++
		case c == ')' || c == ']':
			depth--
		case depth > 0:
		case c == '?':
			conditionals++
		case c != ':':
		case isQualifier(text, i):
			i++
		case conditionals > 0:
			conditionals--
		default:
			parts, start = append(parts, text[start:i]), i+1
		}
	}
	return append(parts, text[start:])
}

// isQualifier reports whether the colon at an index begins "::" before a name.
func isQualifier(text string, i int) bool {
	if i+2 >= len(text) || text[i+1] != ':' {
		return false
	}
	next := text[i+2] | 0x20
	return text[i+2] == '_' || 'a' <= next && next <= 'z'
}
