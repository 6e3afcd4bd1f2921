package docs_test

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var benchLink = flag.String("bench-link", "", "with -redraw, a file with the output of make bench-link, which replaces the slow link's table")

// The layout of both charts.
const chartTop, chartRow = 40, 22

func number(text string) float64 {
	value, _ := strconv.ParseFloat(strings.TrimSuffix(strings.TrimSpace(text), " s"), 64)
	return value
}

func overheadChart(page string) string {
	const left, floorLength = 120, 160
	rows := regexp.MustCompile("(?m)^\\| `(\\w+)` \\| [\\d.]+ (\\S+) \\|[^|]+\\| ([\\d.]+) \\| [\\d.]+–").FindAllStringSubmatch(page, -1)
	bottom := chartTop + len(rows)*chartRow
	var p picture
	p.text(left, 22, "", "Time as a multiple of the floor's; shorter is better")
	for multiple := range 4 {
		x := left + multiple*floorLength
		p.add(`<path d="M%d %dV%d" stroke="#ccc"/>`, x, chartTop, bottom)
		p.text(x, bottom+18, centred, fmt.Sprint(multiple, "×"))
	}
	for i, row := range rows {
		ratio := number(row[3])
		if row[2] == "GB/s" {
			ratio = 1 / ratio
		}
		y := chartTop + i*chartRow
		p.text(left-8, y+16, leftward, row[1])
		p.bar(left, y+4, ratio*floorLength, blue)
	}
	return p.file(640, bottom+28, "white")
}

// The slow link's table has a row for each of linkRows, and a column for each of linkColumns before that of the bytes.
var (
	linkRows    = [][2]string{{"C", "c"}, {"C++", "cpp"}, {"Fortran", "fortran"}, {"PoCL-Remote", "peer"}}
	linkColumns = []string{"steps/%s/loopback", "steps/%s/link", "steps/%s/link-ahead", "matrix/%s/loopback", "matrix/%s/link"}
)

func linkRow(title string) *regexp.Regexp {
	return regexp.MustCompile(`(?m)^\| ` + regexp.QuoteMeta(title) + ` \|((?:[^|\n]*\|){5})[^|\n]*MiB \|$`)
}

// withLinkTable puts the figures of the benchmark's output into the page's table.
func withLinkTable(page, output string) string {
	figure := func(benchmark, unit string) float64 {
		if match := regexp.MustCompile(`SlowLink/` + benchmark + `-\d+\s.*?([\d.]+) ` + unit + `\s`).FindStringSubmatch(output); match != nil {
			return number(match[1])
		}
		return 0
	}
	for _, row := range linkRows {
		line := "| " + row[0] + " |"
		for _, column := range linkColumns {
			switch seconds := figure(fmt.Sprintf(column, row[1]), "s"); {
			case seconds >= 10:
				line += fmt.Sprintf(" %.1f s", seconds)
			case seconds > 0:
				line += fmt.Sprintf(" %.2f s", seconds)
			}
			line += " |"
		}
		matrix := "matrix/" + row[1] + "/link"
		line += fmt.Sprintf(" %.0f MiB |", figure(matrix, "MiB-to")+figure(matrix, "MiB-from"))
		page = linkRow(row[0]).ReplaceAllLiteralString(page, line)
	}
	return page
}

func slowLinkChart(t *testing.T, page string) string {
	seconds := func(row string, column int) float64 {
		match := linkRow(row).FindStringSubmatch(page)
		if match == nil {
			t.Fatalf("the slow link's table has no row for %s", row)
		}
		return number(strings.Split(match[1], "|")[column])
	}
	type bar struct {
		label, colour string
		seconds       float64
	}
	groups := []struct {
		title string
		bars  []bar
	}{
		{"1,200 small regions", []bar{
			{"tofrom, on loopback", grey, seconds("C", 0)},
			{"tofrom", blue, seconds("C", 1)},
			{"tofrom, TOFROM_AHEAD=1", blue, seconds("C", 2)},
			{"PoCL-Remote", orange, seconds("PoCL-Remote", 1)},
		}},
		{"A matrix of 32 MiB, mapped 30 times", []bar{
			{"tofrom, on loopback", grey, seconds("C", 3)},
			{"tofrom", blue, seconds("C", 4)},
			{"PoCL-Remote", orange, seconds("PoCL-Remote", 4)},
		}},
	}
	const left, longestBar = 200, 380
	longest := 0.0
	for _, group := range groups {
		for _, b := range group.bars {
			longest = max(longest, b.seconds)
		}
	}
	var p picture
	p.text(12, 22, "", "Whole runs through a round trip of 10 ms at 1 Gbit/s; shorter is better")
	y := chartTop
	for _, group := range groups {
		p.text(12, y+14, `font-weight="bold"`, group.title)
		y += chartRow
		for _, b := range group.bars {
			length := b.seconds / longest * longestBar
			p.text(left-8, y+12, leftward, b.label)
			p.bar(left, y, length, b.colour)
			p.text(left+int(length)+6, y+12, "", fmt.Sprint(b.seconds, " s"))
			y += chartRow
		}
		y += chartRow / 3
	}
	return p.file(640, y, "white")
}

func TestChartsShowTheTables(t *testing.T) {
	page := read(t, "docs/performance.md")
	if *redraw && *benchLink != "" {
		output, err := os.ReadFile(*benchLink)
		if err != nil {
			t.Fatal(err)
		}
		page = withLinkTable(page, string(output))
		write(t, "docs/performance.md", page)
	}
	for file, chart := range map[string]string{"docs/overhead.svg": overheadChart(page), "docs/slow-link.svg": slowLinkChart(t, page)} {
		if *redraw {
			write(t, file, chart)
		}
		if chart != read(t, file) {
			t.Errorf("%s is stale: run go test ./docs -run Charts -redraw", file)
		}
	}
}
