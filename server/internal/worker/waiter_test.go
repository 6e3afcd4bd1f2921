package worker

import (
	"errors"
	"testing"
	"time"
)

func TestPollingSleepsAndIsLittleLate(t *testing.T) {
	const question = time.Microsecond
	failure := errors.New("the command failed")
	for _, length := range []time.Duration{0, 50 * time.Microsecond, time.Millisecond, 10 * time.Millisecond, time.Minute} {
		var elapsed, slept time.Duration
		err := poll(func() (bool, error) {
			elapsed += question
			return elapsed >= length, failure
		}, func() time.Time { return time.Time{}.Add(elapsed) }, func(pause time.Duration) {
			elapsed, slept = elapsed+pause, slept+pause
		})
		late, busy := elapsed-length, elapsed-slept
		if !errors.Is(err, failure) || late > question+min(length/25, longestPause) || busy > spinTime+length/10 {
			t.Errorf("a command of %v was seen %v late, after %v of asking, with %v", length, late, busy, err)
		}
	}
}
