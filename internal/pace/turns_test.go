package pace

import (
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// A chunk is written as the letter of its operation and its number.
func TestOperationsTakeTurns(t *testing.T) {
	for pushed, want := range map[string]string{
		"a1 a2 a3":             "a1 a2 a3",
		"a1 b1 c1":             "a1 b1 c1",
		"a1 a2 a3 a4 b1 b2":    "a1 b1 a2 b2 a3 a4",
		"a1 a2 a3 b1 b2 c1 a4": "a1 b1 c1 a2 b2 a3 a4",
		"a1 b1 b2 b3 a2":       "a1 b1 a2 b2 b3",
	} {
		var waiting scheduler.Queue[string]
		for chunk := range strings.FieldsSeq(pushed) {
			PushInTurn(&waiting, chunk, func(chunk string) uint64 { return uint64(chunk[0]) })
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
