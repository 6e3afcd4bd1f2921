package binding

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
)

func TestValues(t *testing.T) {
	for _, c := range []struct {
		scalar      string
		lanes, size int
		text, want  string // little-endian hex, or words of the error
	}{
		{"int", 1, 4, "-2", "feffffff"},
		{"int", 1, 4, "010", "0a000000"},
		{"int", 1, 4, " 1e3", "e8030000"},
		{"int", 1, 4, "1_000", "e8030000"},
		{"int", 1, 4, "3.0", "03000000"},
		{"int", 1, 4, "True", "01000000"},
		{"int", 1, 4, "2.5", "not a whole number"},
		{"int", 1, 4, "1,000", "no commas"},
		{"int", 1, 4, "2147483648", "out of range"},
		{"uchar", 1, 1, "0xff", "ff"},
		{"uchar", 1, 1, "-1", "out of range"},
		{"ulong", 1, 8, "18446744073709551615", "ffffffffffffffff"},
		{"long", 1, 8, "9007199254740993", "0100000000002000"},
		{"float", 1, 4, "2", "00000040"},
		{"float", 1, 4, "0.5f", "0000003f"},
		{"float", 1, 4, "-inf", "000080ff"},
		{"float", 1, 4, "1e39", "out of range"},
		{"float", 1, 4, "2,5", "point for decimals"},
		{"float", 1, 4, "two", "not a number"},
		{"double", 1, 8, "0.1", "9a9999999999b93f"},
		{"half", 1, 2, "1.5", "003e"},
		{"half", 1, 2, "70000", "out of range"},
		{"short", 2, 4, "1, -1", "0100ffff"},
		{"char", 3, 4, "1,2,3", "01020301"},
		{"char", 4, 4, "7", "07070707"},
		{"char", 4, 4, "1,2", "takes 4 numbers"},
		{"", 1, 8, "1", "--to x=FILE"},
	} {
		data, err := parseValue(parameter{Name: "x", Scalar: c.scalar, Lanes: c.lanes, Size: c.size}, c.text)
		if got := hex.EncodeToString(data); got != c.want && (err == nil || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%s%d %q: got %s, %v; want %s", c.scalar, c.lanes, c.text, got, err, c.want)
		}
	}
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]string{
		"1024": "[1024]", "8, 4,2": "[8 4 2]", "1e6": "[1000000]", "100,100": "[100 100]",
		"1,000,000": "write 1000000", "0": "not a size", "": "not a size", "4x4": "not a size", "1e30": "not a size",
	} {
		if got := fmt.Sprint(Sizes(text, 1)); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}
