// Package units reads sizes, durations and times as people write them.
package units

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"time"
)

const number = `(\d+(?:\.\d*)?|\.\d+)\s*`

var (
	sizePattern     = regexp.MustCompile(`^` + number + `(?:([kmgtp])(b|ib|i)?|b|bytes?)?$`)
	durationPattern = regexp.MustCompile(`^` + number + `([a-zµ]+)\s*`)
)

func tidy(text string) string { return strings.Join(strings.Fields(strings.ToLower(text)), " ") }

// scale multiplies a decimal that matched the number pattern, exactly.
func scale(decimal string, unit *big.Int) *big.Int {
	r, ok := new(big.Rat).SetString(decimal)
	if !ok { // only for a million digits and more
		return new(big.Int).Lsh(unit, 64)
	}
	r.Mul(r, new(big.Rat).SetInt(unit))
	return new(big.Int).Quo(r.Num(), r.Denom())
}

// ParseSize reads a number of bytes. GB and its kind are powers of 1000. GiB, Gi
// and a bare G are powers of 1024, as with Slurm, Docker and systemd. A comma
// is refused, since it is a decimal point to some and a separator to others.
func ParseSize(text string) (uint64, error) {
	m := sizePattern.FindStringSubmatch(tidy(text))
	if m == nil || m[2] == "" && strings.Contains(m[1], ".") {
		return 0, fmt.Errorf("%q is not a size: write one such as 2GiB, 1.5 GB or 512m", text)
	}
	base, power := int64(1024), 0
	if m[3] == "b" {
		base = 1000
	}
	if m[2] != "" {
		power = 1 + strings.Index("kmgtp", m[2])
	}
	bytes := scale(m[1], new(big.Int).Exp(big.NewInt(base), big.NewInt(int64(power)), nil))
	if !bytes.IsInt64() {
		return 0, fmt.Errorf("the size %q is too large", text)
	}
	return bytes.Uint64(), nil
}

func durationUnit(name string) time.Duration {
	const day = 24 * time.Hour
	switch name {
	case "us", "µs":
		return time.Microsecond
	case "ms", "msec", "millisecond", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return day
	case "w", "week", "weeks":
		return 7 * day
	case "y", "year", "years":
		return 365 * day
	}
	return 0
}

// ParseDuration reads a duration such as 90s, 1h30m, 2 min or 30 days.
func ParseDuration(text string) (time.Duration, error) {
	rest := tidy(text)
	if rest == "0" {
		return 0, nil
	}
	total := new(big.Int)
	for first := true; first || rest != ""; first = false {
		m := durationPattern.FindStringSubmatch(rest)
		if m == nil || durationUnit(m[2]) == 0 {
			return 0, fmt.Errorf("%q is not a duration: write one with a unit, such as 90s, 1h30m or 30 days", text)
		}
		total.Add(total, scale(m[1], big.NewInt(int64(durationUnit(m[2])))))
		rest = rest[len(m[0]):]
	}
	if !total.IsInt64() {
		return 0, fmt.Errorf("the duration %q is too long", text)
	}
	return time.Duration(total.Int64()), nil
}

// ParseTime reads an instant in RFC 3339 form, or a date, which means its start in UTC.
func ParseTime(text string) (time.Time, error) {
	layouts := []string{
		time.RFC3339, time.DateOnly, time.DateTime,
		"2006/01/02", "2006-01-02T15:04:05", "2006-01-02T15:04:05Z0700", "2006-01-02 15:04:05Z07:00",
	}
	for _, layout := range layouts {
		if t, err := time.Parse(layout, text); err == nil && !t.IsZero() {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a time: write one such as 2030-01-31 or 2030-01-31T12:00:00Z", text)
}
