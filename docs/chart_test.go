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

var redraw = flag.Bool("redraw", false, "write performance.svg from the table in performance.md")

// The chart's layout, in pixels.
const (
	chartLeft, chartTop = 120, 40
	chartUnit           = 160 // the floor's length
	chartRow            = 24
)

var benchRow = regexp.MustCompile("(?m)^\\| `(\\w+)` \\| [\\d.]+ (\\S+) \\|[^|]+\\| ([\\d.]+) \\| [\\d.]+–")

func drawChart(page string) string {
	rows := benchRow.FindAllStringSubmatch(page, -1)
	bottom := chartTop + len(rows)*chartRow
	var svg strings.Builder
	draw := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	draw(`<svg xmlns="http://www.w3.org/2000/svg" width="640" height="%d" font-family="sans-serif" font-size="13">`, bottom+28)
	draw(`<rect width="100%%" height="100%%" fill="white"/>`)
	draw(`<text x="%d" y="22">Time as a multiple of the floor's</text>`, chartLeft)
	for multiple := range 4 {
		x := chartLeft + multiple*chartUnit
		draw(`<path d="M%d %dV%d" stroke="#ccc"/><text x="%[1]d" y="%[4]d" text-anchor="middle">%d×</text>`, x, chartTop, bottom, bottom+18, multiple)
	}
	for i, row := range rows {
		ratio, _ := strconv.ParseFloat(row[3], 64)
		if row[2] == "GB/s" {
			ratio = 1 / ratio
		}
		y := chartTop + i*chartRow
		draw(`<text x="%d" y="%d" text-anchor="end">%s</text>`, chartLeft-8, y+16, row[1])
		draw(`<rect x="%d" y="%d" width="%.0f" height="14" fill="#4878a8"/>`, chartLeft, y+5, ratio*chartUnit)
	}
	draw(`</svg>`)
	return svg.String()
}

func TestChartShowsTheTable(t *testing.T) {
	chart := drawChart(read(t, "docs/performance.md"))
	if *redraw {
		if err := os.WriteFile("performance.svg", []byte(chart), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if chart != read(t, "docs/performance.svg") {
		t.Error("the chart is stale: run go test ./docs -run Chart -redraw")
	}
}
