package timeline

import (
	"strings"
	"testing"
	"time"
)

func TestRoundTripsCountOnceAndSuggestOnlyARealSaving(t *testing.T) {
	for name, c := range map[string]struct {
		each, open time.Duration
		avoidable  bool
		want       string
	}{
		"large":         {10 * time.Millisecond, time.Second, true, "took 500ms of 1s\nhint: 100 of those waits brought nothing back; TOFROM_AHEAD=1 would skip them and save up to 500ms\n"},
		"unavoidable":   {10 * time.Millisecond, time.Second, false, "took 500ms of 1s\n"},
		"a small share": {10 * time.Millisecond, time.Minute, true, "took 500ms of 1m0s\n"},
		"a short time":  {time.Millisecond, time.Second / 10, true, "took 50ms of 100ms\n"},
	} {
		var profile Profile
		for i := range 100 { // two threads wait together
			profile.AddRoundTrip(time.Unix(0, 0).Add(time.Duration(i/2)*c.each), c.each, 0, c.avoidable)
		}
		var text strings.Builder
		if profile.Write(&text, c.open); !strings.HasSuffix(text.String(), "round trips: 100, which "+c.want) {
			t.Errorf("%s: the profile is\n%s", name, &text)
		}
	}
}

func TestLongWaitsOnTheDaemonAreShownAndCountOnce(t *testing.T) {
	var profile Profile
	for i := range 100 { // two threads wait together
		profile.AddRoundTrip(time.Unix(0, 0).Add(time.Duration(i/2)*30*time.Millisecond), 10*time.Millisecond, 20*time.Millisecond, false)
	}
	var text strings.Builder
	if profile.Write(&text, 1512345*time.Microsecond); !strings.Contains(text.String(), "took 500ms of 1.51s\nwaits on the daemon: 1s, ") {
		t.Errorf("the profile is\n%s", &text)
	}
}
