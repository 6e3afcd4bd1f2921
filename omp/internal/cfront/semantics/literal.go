package semantics

import (
	"encoding/binary"
	"errors"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

var (
	integerLiteral  = regexp.MustCompile(`^(0x[0-9a-f]+|0b[01]+|0o[0-7]+|[0-9]+)([ulij]*)$`)
	floatingLiteral = regexp.MustCompile(`^(0x[0-9a-f.]+p[-+]?[0-9]+|[0-9.]+(?:e[-+]?[0-9]+)?)([a-z0-9]*)$`)
)

// number returns the value of an integer or floating constant.
func (c *Checker) number(e *syntax.Expr) Constant {
	text := strings.ToLower(strings.ReplaceAll(e.Op, "'", ""))
	var value Constant
	parts := integerLiteral.FindStringSubmatch(text)
	if parts != nil {
		value = c.integerLiteral(e, parts[1], parts[2])
	} else if parts = floatingLiteral.FindStringSubmatch(text); parts != nil {
		value = c.floatingLiteral(e, parts[1], strings.Trim(parts[2], "ij"))
	} else {
		c.fail(e.Start, "the constant %s cannot be used on a device", e.Op)
	}
	if strings.ContainsAny(parts[2], "ij") {
		return Constant{Type: complexOf(value.Type), Imaginary: value.float()}
	}
	return value
}

func (c *Checker) integerLiteral(e *syntax.Expr, digits, suffix string) Constant {
	n, err := strconv.ParseUint(digits, 0, 64)
	if err != nil {
		c.fail(e.Start, "the constant %s cannot be used on a device", e.Op)
	}
	unsigned, decimal, longs := strings.Contains(suffix, "u"), digits[0] != '0', strings.Count(suffix, "l")
	var t *Type
	switch {
	case longs == 0 && n <= math.MaxInt32:
		t = integerOf(4, !unsigned)
	case longs == 0 && n <= math.MaxUint32 && (unsigned || !decimal):
		t = integerOf(4, false)
	case longs < 2:
		t = integerOf(8, !unsigned && n <= math.MaxInt64)
	default:
		t = namedInteger("long long", 8, !unsigned && n <= math.MaxInt64)
	}
	return Constant{Type: t, Int: int64(n)}
}

func (c *Checker) floatingLiteral(e *syntax.Expr, digits, suffix string) Constant {
	name := map[string]string{
		"": "double", "d": "double", "f": "float", "l": "__float80", "w": "__float80", "q": "_Float128", "f16": "_Float16",
		"f32": "_Float32", "f64": "_Float64", "f128": "_Float128", "f32x": "_Float32x", "f64x": "_Float64x",
	}[suffix]
	if suffix == "" && c.dialect.floatConstants {
		name = "float"
	}
	value := Constant{Type: c.keywordType([]string{name})}
	var err error
	// Round the digits only once, directly to the type's precision. A _Float16 constant keeps a float's precision,
	// since arithmetic on it is done in float.
	if value.Type.size > 8 {
		value.wide, _, err = big.ParseFloat(digits, 0, widePrecision(value.Type), big.ToNearestEven)
	} else if value.Real, err = strconv.ParseFloat(digits, 8*int(max(value.Type.size, 4))); errors.Is(err, strconv.ErrRange) {
		err = nil
	}
	if name == "" || err != nil {
		c.fail(e.Start, "the constant %s cannot be used on a device", e.Op)
	}
	if value.wide != nil {
		value.Real, _ = value.wide.Float64()
	}
	return value
}

// elementOf returns the type of the characters of a literal with a prefix.
func (c *Checker) elementOf(prefix string) *Type {
	switch strings.TrimSuffix(prefix, "R") {
	case "L":
		return c.dialect.wideChar
	case "u":
		return integerOf(2, false)
	case "U":
		return integerOf(4, false)
	case "u8":
		if c.dialect.c23 {
			return integerOf(1, false)
		}
	}
	return c.charType()
}

func (c *Checker) character(e *syntax.Expr) Constant {
	prefix, body, _ := strings.Cut(e.Op[:len(e.Op)-1], "'")
	element := c.elementOf(prefix)
	units := codeUnits(body, element.size)
	switch {
	case len(units) == 0:
		c.fail(e.Start, "the character constant is empty")
	case prefix == "u8":
		return Constant{Type: integerOf(1, false), Int: units[0]}
	case prefix != "":
		return Constant{Type: element, Int: truncate(units[len(units)-1], element)}
	case len(units) == 1:
		return Constant{Type: intType, Int: truncate(units[0], element)}
	}
	var n int64
	for _, unit := range units {
		n = n<<8 | unit&0xff
	}
	return Constant{Type: intType, Int: truncate(n, intType)}
}

// text returns the type and the bytes of a string literal, with its final zero.
func (c *Checker) text(e *syntax.Expr) (*Type, []byte) {
	element := c.charType()
	for _, piece := range e.Pieces {
		if prefix, _, _ := strings.Cut(piece, `"`); prefix != "" && prefix != "R" {
			element = c.elementOf(prefix)
		}
	}
	var units []int64
	for _, piece := range e.Pieces {
		prefix, body, _ := strings.Cut(piece[:len(piece)-1], `"`)
		if delimiter, raw, found := strings.Cut(body, "("); found && strings.HasSuffix(prefix, "R") {
			body = strings.ReplaceAll(strings.TrimSuffix(raw, ")"+delimiter), `\`, `\\`)
		}
		units = append(units, codeUnits(body, element.size)...)
	}
	var bytes []byte
	for _, unit := range append(units, 0) {
		bytes = binary.LittleEndian.AppendUint64(bytes, uint64(unit))[:len(bytes)+int(element.size)]
	}
	return arrayOf(element, int64(len(units)+1)), bytes
}

var escapeSequence = regexp.MustCompile(`(?s)^\\([0-7]{1,3}|x[[:xdigit:]]+|u[[:xdigit:]]{4}|U[[:xdigit:]]{8}|.)`)

// codeUnits decodes the text between the quotes of a literal, with its escapes, into code units. They are UTF-8, UTF-16
// or UTF-32 for a size of 1, 2 or 4 bytes.
func codeUnits(body string, size int64) (units []int64) {
	for body != "" {
		r, length := utf8.DecodeRuneInString(body)
		switch {
		case r == '\\' && len(body) > 1:
			escape := escapeSequence.FindString(body)
			units, length = append(units, escapedUnits(escape[1:], size)...), len(escape)
		case size == 1: // the byte stays as it is, even if it is no part of valid UTF-8
			units, length = append(units, int64(body[0])), 1
		default:
			units = append(units, encode(r, size)...)
		}
		body = body[length:]
	}
	return units
}

func escapedUnits(escape string, size int64) []int64 {
	// Parse errors are ignored: escapeSequence matches only digits here, and the host's compiler refuses an overflow.
	switch letter := escape[0]; {
	case letter >= '0' && letter <= '7':
		n, _ := strconv.ParseInt(escape, 8, 64)
		return []int64{n}
	case letter == 'x':
		n, _ := strconv.ParseInt(escape[1:], 16, 64)
		return []int64{n}
	case letter == 'u', letter == 'U':
		n, _ := strconv.ParseInt(escape[1:], 16, 32)
		return encode(rune(n), size)
	}
	if i := strings.Index("abeEfnrtv", escape); i >= 0 {
		return []int64{int64("\a\b\x1b\x1b\f\n\r\t\v"[i])}
	}
	return codeUnits(escape, size)
}

func encode(r rune, size int64) (units []int64) {
	switch size {
	case 1:
		for _, b := range []byte(string(r)) {
			units = append(units, int64(b))
		}
	case 2:
		for _, unit := range utf16.AppendRune(nil, r) {
			units = append(units, int64(unit))
		}
	default:
		units = []int64{int64(r)}
	}
	return units
}
