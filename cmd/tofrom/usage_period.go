package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/tofrom-dev/tofrom/internal/units"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const maxTimeLength = 64

// timeFlag is a time as the user typed it. It distinguishes an empty value from an omitted flag. An empty value
// usually comes from a script's unset variable, and must not widen the billed period.
type timeFlag struct {
	text  string
	given bool
}

func (f *timeFlag) String() string { return f.text }
func (f *timeFlag) Type() string   { return "time" }

func (f *timeFlag) Set(text string) error {
	*f = timeFlag{text, true}
	return nil
}

// accountsRequest returns the request for a period, which it widens to whole seconds.
func accountsRequest(since, until timeFlag, now time.Time) (*pb.GetAccountsRequest, error) {
	request := &pb.GetAccountsRequest{}
	var start, end time.Time
	var err error
	if since.given {
		if start, err = parseMoment(since.text, now); err != nil {
			return nil, fmt.Errorf("--since: %w", err)
		}
		request.SinceUnixSeconds = max(start.Unix(), 0)
	}
	if until.given {
		if end, err = parseMoment(until.text, now); err != nil {
			return nil, fmt.Errorf("--until: %w", err)
		}
		// The daemon would read 0 as "now".
		request.UntilUnixSeconds = max(end.Add(time.Second-1).Unix(), 1)
	}
	if since.given && until.given && start.After(end) {
		return nil, fmt.Errorf("--since (%s) is after --until (%s)", formatMoment(start.Unix()), formatMoment(end.Unix()))
	}
	return request, nil
}

func parseMoment(text string, now time.Time) (time.Time, error) {
	const day = 24 * time.Hour
	if len(text) > maxTimeLength {
		return time.Time{}, fmt.Errorf("a time has at most %d characters", maxTimeLength)
	}
	lower := strings.ToLower(strings.TrimSpace(text))
	switch lower {
	case "now":
		return now, nil
	case "today":
		return now.Truncate(day), nil
	case "yesterday":
		return now.Truncate(day).Add(-day), nil
	}
	if ago, err := units.ParseDuration(strings.TrimPrefix(strings.TrimSuffix(lower, " ago"), "-")); err == nil {
		return now.Add(-ago), nil
	}
	upper := strings.ToUpper(lower) // RFC 3339 allows t and z
	if moment, err := units.ParseTime(upper); err == nil {
		return moment, nil
	}
	for _, layout := range []string{"2006-01", "2006-01-02 15:04", "2006-01-02T15:04", "2006-01-02T15:04Z07:00"} {
		if moment, err := time.Parse(layout, upper); err == nil {
			return moment, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a time: write one such as 2030-01-31 or 2030-01-31T12:00:00Z, or a duration ago such as 30d or 24h", text)
}

func formatMoment(unixSeconds int64) string {
	return time.Unix(unixSeconds, 0).UTC().Format(time.RFC3339)
}
