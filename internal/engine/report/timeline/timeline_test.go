package timeline

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

// Perfetto drops slices that overlap on a row, and arrows that miss their slices.
func TestSlicesOfARowNeverOverlap(t *testing.T) {
	const tasks = 200
	random, origin := rand.New(rand.NewPCG(1, 0)), time.Unix(1000, 0)
	var trace Trace
	for id := range uint64(tasks) {
		start := origin.Add(time.Duration(random.IntN(500)) * time.Microsecond)
		trace.Add(&Task{
			ID: id + 1, After: []uint64{id}, Name: `a "task"`, Device: random.IntN(2) - 1, Stream: random.IntN(2),
			Submitted: origin, Start: start, End: start.Add(time.Duration(random.IntN(30)) * time.Microsecond),
		})
	}
	var text bytes.Buffer
	var file struct{ TraceEvents []event }
	if err := trace.Write(&text, origin, []string{"device 0"}); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(text.Bytes(), &file); err != nil {
		t.Fatal(err)
	}
	free, starts, counts := map[int]float64{}, map[string]bool{}, map[string]int{}
	for _, e := range file.TraceEvents {
		switch at := fmt.Sprint(e.Process, e.Thread, e.Time); e.Phase {
		case "X":
			if e.Time < free[e.Thread] {
				t.Fatalf("%+v begins before %v", e, free[e.Thread])
			}
			free[e.Thread], starts[at] = e.Time+e.Duration, true
		case "s", "f":
			if !starts[at] {
				t.Fatalf("%+v meets no slice", e)
			}
		}
		counts[e.Phase]++
	}
	if counts["X"] != tasks || counts["s"] != tasks-1 || counts["f"] != tasks-1 || counts["b"] != counts["e"] {
		t.Errorf("the phases are %v", counts)
	}
}

func TestMemoryIsBounded(t *testing.T) {
	var trace Trace
	var profile Profile
	task := &Task{}
	for range maxTraced + 3 {
		trace.Add(task)
	}
	for i := range maxRows + 3 {
		profile.Add(&Task{Name: fmt.Sprint(i)})
	}
	if trace.Dropped != 3 || profile.regions["(others)"].calls != 3 {
		t.Errorf("the trace dropped %d tasks, and the profile has %d rows", trace.Dropped, len(profile.regions))
	}
}

func TestHintNamesOnlyWhatADataRegionWouldKeep(t *testing.T) {
	var profile Profile
	for i := range 3 {
		copies := []Copy{{"mapped", 1024, true, true}, {"updated", 1024, true, false}, {"sum", 8, false, true}}
		if i > 0 {
			copies = append(copies, Copy{"twice", 1024, true, true})
		}
		profile.Add(&Task{Name: "step", Copies: copies})
	}
	var text strings.Builder
	profile.Write(&text, time.Second)
	if _, hints, _ := strings.Cut(text.String(), "hint: "); !strings.HasPrefix(hints, "mapped ") || !strings.HasSuffix(hints, " 2.0 KiB\n") || strings.Contains(hints, "hint") {
		t.Errorf("the profile is:\n%s", &text)
	}
}
