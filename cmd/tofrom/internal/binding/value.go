package binding

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/x448/float16"

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/arrayfile"
)

// Sizes reads a list such as "1024,768", in which no number is below least.
func Sizes(text string, least int) (sizes []int, err error) {
	for field := range strings.SplitSeq(text, ",") {
		if field = strings.TrimSpace(field); len(sizes) > 0 && len(field) == 3 && field[0] == '0' && field[1] != 'x' {
			return nil, fmt.Errorf("commas part dimensions, not thousands; write %s", strings.ReplaceAll(text, ",", ""))
		}
		n := parseWhole(field)
		if n == nil || !n.IsInt64() || n.Int64() < int64(least) {
			return nil, fmt.Errorf("%q is not a size; give whole numbers from %d, with commas between dimensions", field, least)
		}
		sizes = append(sizes, int(n.Int64()))
	}
	return sizes, nil
}

// The exponent is kept short so that reading it stays cheap.
var wholeNumber = regexp.MustCompile(`^[+-]?(0[xX][[:xdigit:]]+|[0-9][0-9_]*(\.[0-9]*)?([eE][+-]?[0-9]{1,3})?)$`)

// parseWhole reads "12", "0xff", "1e6" and "3.0" exactly. A leading zero does not mean octal.
func parseWhole(text string) *big.Int {
	text = strings.TrimSpace(text)
	if !wholeNumber.MatchString(text) {
		return nil
	}
	if n, ok := new(big.Rat).SetString(text); ok && n.IsInt() {
		return n.Num()
	}
	return nil
}

// parseValue returns a scalar or vector as the device lays it out. One number fills a whole vector.
func parseValue(p parameter, text string) (data []byte, err error) {
	if p.Scalar == "" {
		return nil, fmt.Errorf("a struct cannot be typed; put its %d bytes in a file, and give --to %s=FILE", p.Size, p.Name)
	}
	fields := strings.Split(text, ",")
	if len(fields) != 1 && len(fields) != p.Lanes {
		if p.Lanes == 1 {
			return nil, fmt.Errorf("%s takes one number, with a point for decimals and no commas", p)
		}
		return nil, fmt.Errorf("%s takes %d numbers or one, not %d", p, p.Lanes, len(fields))
	}
	element, count := p.element()
	for lane := range count {
		bits, err := parseNumber(element, strings.TrimSpace(fields[lane%len(fields)]))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p, err)
		}
		data = binary.LittleEndian.AppendUint64(data, bits)[:len(data)+element.Size]
	}
	return data, nil
}

func parseNumber(t arrayfile.Type, text string) (bits uint64, err error) {
	if t.Kind == arrayfile.Float {
		return parseReal(t, text)
	}
	if truth, ok := map[string]uint64{"false": 0, "true": 1}[strings.ToLower(text)]; ok {
		return truth, nil
	}
	n := parseWhole(text)
	if n == nil {
		return 0, fmt.Errorf("%q is not a whole number", text)
	}
	if t.Kind == arrayfile.Uint {
		bits, err = strconv.ParseUint(n.String(), 10, 8*t.Size)
	} else {
		_, err = strconv.ParseInt(n.String(), 10, 8*t.Size)
		bits = uint64(n.Int64())
	}
	if err != nil {
		return 0, fmt.Errorf("%s is out of range", text)
	}
	return bits, nil
}

var floatSuffix = regexp.MustCompile(`([0-9.])[fF]$`)

func parseReal(t arrayfile.Type, text string) (uint64, error) {
	x, err := strconv.ParseFloat(floatSuffix.ReplaceAllString(text, "$1"), max(8*t.Size, 32))
	half := float16.Fromfloat32(float32(x))
	switch {
	case errors.Is(err, strconv.ErrRange), t.Size == 2 && half.IsInf(0) && !math.IsInf(x, 0):
		return 0, fmt.Errorf("%s is out of range", text)
	case err != nil:
		return 0, fmt.Errorf("%q is not a number", text)
	case t.Size == 2:
		return uint64(half.Bits()), nil
	case t.Size == 4:
		return uint64(math.Float32bits(float32(x))), nil
	}
	return math.Float64bits(x), nil
}
