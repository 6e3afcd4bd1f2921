package units

import (
	"testing"
	"time"
)

func TestUnits(t *testing.T) {
	for text, want := range map[string]uint64{
		"2GiB": 2 << 30, "2 GB": 2e9, "512m": 512 << 20, "1.5g": 3 << 29, "4Gi": 4 << 30,
		"1\u00a0kB": 1000, "4096": 4096, "010 bytes": 10, ".5 TiB": 1 << 39,
	} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "-1g", "1.5", "1,024m", "2 GX", "GB", "9000p"} {
		if got, err := ParseSize(text); err == nil {
			t.Errorf("ParseSize(%q) = %d", text, got)
		}
	}
	for text, want := range map[string]time.Duration{
		"90s": 90 * time.Second, "1h30m": 90 * time.Minute, "1 hour 30 min": 90 * time.Minute,
		"1.5H": 90 * time.Minute, "30d": 720 * time.Hour, "250ms": time.Second / 4, "0": 0,
	} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("ParseDuration(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "90", "-1s", "1h30", "1 moon", "999y"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("ParseDuration(%q) = %v", text, got)
		}
	}
}

func TestTimes(t *testing.T) {
	want := time.Date(2030, 1, 31, 0, 0, 0, 0, time.UTC)
	for _, text := range []string{"2030-01-31", "2030/01/31", "2030-01-31T00:00:00Z", "2030-01-31T02:00:00+0200", "2030-01-30 19:00:00-05:00"} {
		if got, err := ParseTime(text); err != nil || !got.Equal(want) {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	if got, err := ParseTime("01/02/2030"); err == nil {
		t.Errorf("a date that has two readings was taken for %v", got)
	}
}
