package binding

import (
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/arrayfile"
)

func TestNumbersAsTextDoNotPassForRawBinary(t *testing.T) {
	floats := parameter{Scalar: "float", Lanes: 1, Size: 4}
	chars := parameter{Scalar: "uchar", Lanes: 1, Size: 1}
	for content, isText := range map[string]bool{
		"  0\n  1\n":                       true,
		"\ufeff1.5e-3;NaN\r\n-2;4.000\r\n": true,
		"# x\ty\n1\t2000\n":                true,
		strings.Repeat("1.0 ", 1<<15):      true,
		"":                                 false,
		"1234":                             false,
		"\n\n\n\n":                         false,
		"1\n\x80\x3f":                      false,
		strings.Repeat("\x00", 1<<17):      false,
	} {
		array := &arrayfile.Array{Raw: true, Data: []byte(content)}
		if err := floats.accepts(array); (err != nil) != isText || isText && !strings.Contains(err.Error(), "as text") {
			t.Errorf("%.20q as floats: %v", content, err)
		}
		if err := chars.accepts(array); err != nil {
			t.Errorf("%.20q as bytes: %v", content, err)
		}
	}
}
