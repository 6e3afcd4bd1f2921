package printed

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// MaxField is the largest width or precision of a conversion.
const MaxField = 1 << 24

// Conversion is a part of a format that starts with a percent sign.
type Conversion struct {
	Start, End       int // in the format
	Flags            string
	Width, Precision Field
	Length           string
	Letter           byte
	Argument         int // the index among the arguments after the format; -1 for %%
}

// Field is a width or a precision. Value is the number if the format gives one, and Argument is the index of the
// argument if the format has a *. A member that does not apply is -1.
type Field struct{ Value, Argument int }

var conversionPattern = regexp.MustCompile(`(?s)%(?:([1-9]\d*)\$)?([-+ #0'I]*)(\*(?:[1-9]\d*\$)?|\d*)(\.(?:\*(?:[1-9]\d*\$)?|\d*))?(hh|ll|[hlLqjzZt]|)(.?)`)

// Parse returns the conversions of a format that is followed by count arguments. It refuses those that a device cannot
// do: %n, %m, and any for a long double or a wide character.
func Parse(format string, count int) (conversions []Conversion, err error) {
	arguments := arguments{count: count}
	for _, match := range conversionPattern.FindAllStringSubmatchIndex(format, -1) {
		group := func(n int) string { return format[max(match[2*n], 0):max(match[2*n+1], 0)] }
		c := Conversion{Start: match[0], End: match[1], Flags: group(2), Length: group(5), Argument: -1}
		if !supports(c.Length, group(6)) {
			return nil, fmt.Errorf("the conversion %q is not supported", group(0))
		}
		c.Letter = group(6)[0]
		c.Width, c.Precision = arguments.field(group(3)), arguments.field(group(4))
		if c.Letter != '%' {
			c.Argument = arguments.take(group(1))
		}
		if arguments.err != nil {
			return nil, fmt.Errorf("the conversion %q %w", group(0), arguments.err)
		}
		conversions = append(conversions, c)
	}
	return conversions, nil
}

func supports(length, letter string) bool {
	switch letter {
	case "d", "i", "o", "u", "x", "X", "b", "B":
		return true
	case "a", "A", "e", "E", "f", "F", "g", "G":
		return length == "" || length == "l"
	case "c", "s", "p", "%":
		return length == ""
	}
	return false
}

// arguments deals out the arguments of a call to its conversions.
type arguments struct {
	count, next int
	err         error
}

// take returns the index for a position that counts from 1, or the next index if the position is empty.
func (a *arguments) take(position string) int {
	index := a.next
	if position == "" {
		a.next++
	} else {
		n, _ := strconv.Atoi(position) // too many digits give the largest number
		index = n - 1
	}
	if index >= a.count {
		a.err = errors.New("has no argument")
	}
	return index
}

var errLargeField = fmt.Errorf("has a width or precision above %d", MaxField)

func (a *arguments) field(text string) Field {
	if text == "" {
		return Field{-1, -1}
	}
	text = strings.TrimPrefix(text, ".")
	if position, ok := strings.CutPrefix(text, "*"); ok {
		return Field{-1, a.take(strings.TrimSuffix(position, "$"))}
	}
	value, _ := strconv.Atoi(cmp.Or(text, "0")) // too many digits give the largest number
	if value > MaxField {
		a.err = errLargeField
	}
	return Field{value, -1}
}
