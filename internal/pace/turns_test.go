package pace

import (
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// A chunk is written as the letter of its operation and its number. The copies a and z are long.
func TestShortCopiesTakeTurnsWithLongOnes(t *testing.T) {
	for pushed, want := range map[string]string{
		"a1 a2 a3":             "a1 a2 a3",
		"a1 b1 c1":             "a1 b1 c1",
		"a1 a2 a3 a4 b1 b2":    "a1 b1 a2 b2 a3 a4",
		"a1 a2 a3 a4 b1 b2 c1": "a1 b1 a2 b2 a3 c1 a4",
		"b1 b2 b3 c1 c2":       "b1 b2 b3 c1 c2",
		"a1 a2 a3 z1 z2":       "a1 a2 a3 z1 z2",
		"b1 b2 b3 a1":          "b1 b2 b3 a1",
	} {
		var waiting scheduler.Queue[string]
		for chunk := range strings.FieldsSeq(pushed) {
			PushInTurn(&waiting, chunk, func(chunk string) Copy {
				if strings.ContainsAny(chunk, "az") {
					return Copy{uint64(chunk[0]), 100}
				}
				return Copy{uint64(chunk[0]), 3}
			})
		}
		var got []string
		for waiting.Len() > 0 {
			got = append(got, waiting.Pop())
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s left as %v, want %s", pushed, got, want)
		}
	}
}
