package docs_test

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// TestTutorial runs the page's commands through a slow link. Times differ from run to run, so it compares the results
// and the hints with the page's, and checks that each step saves the round trips that the page says it does.
func TestTutorial(t *testing.T) {
	const server, separator = "gpu.lab.example", "@next block@\n"
	l := newLab(t)
	link := testbed.NewProxy(t, l.Address)
	link.SetDelay(5 * time.Millisecond)
	link.SetRate(1e9 / 8)

	// One shell runs all the blocks, as the reader's would.
	page := read(t, "docs/tutorial.md")
	step := regexp.MustCompile("(?ms)^```sh\n(.*?)^```\n(?:```text\n(.*?)^```\n)?")
	script := "exec 2>&1\n"
	for _, blocks := range step.FindAllStringSubmatch(page, -1) {
		script += strings.ReplaceAll(blocks[1], server, link.Address) + "printf '" + separator + "'\n"
	}
	printed := strings.NewReplacer(link.Address, server, l.dir, "~/.config").Replace(testbed.Shell(t, l.dir, l.env, script))

	if *redraw {
		outputs := strings.Split(printed, separator)
		page = step.ReplaceAllStringFunc(page, func(blocks string) string {
			blocks, _, _ = strings.Cut(blocks, "```text\n")
			if outputs[0] != "" {
				blocks += "```text\n" + outputs[0] + "```\n"
			}
			outputs = outputs[1:]
			return blocks
		})
		write(t, "docs/tutorial.md", page)
	}

	lasting := regexp.MustCompile(`(?m)^u\[1000\] = .*|^(?:DEVICE|REGION|ARRAY)\b|^hint:|a data region|TOFROM_AHEAD=1`)
	if got, want := lasting.FindAllString(printed, -1), lasting.FindAllString(testbed.Blocks(page, "text"), -1); !slices.Equal(got, want) {
		t.Errorf("the commands printed:\n%s\nwith %q, and the page has %q", printed, got, want)
	}
	var roundTrips []int
	for _, match := range regexp.MustCompile(`round trips: (\d+)`).FindAllStringSubmatch(printed, -1) {
		count, _ := strconv.Atoi(match[1])
		roundTrips = append(roundTrips, count)
	}
	if len(roundTrips) != 3 || roundTrips[0] < 200 || roundTrips[1] < 200 || roundTrips[2] > 10 {
		t.Errorf("the three profiles count %v round trips:\n%s", roundTrips, printed)
	}
}
