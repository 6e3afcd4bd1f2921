package docs_test

import (
	"fmt"
	"html"
	"strings"
)

const (
	blue, paleBlue     = "#4878a8", "#e3edf7"
	orange, paleOrange = "#d9822b", "#fbeedd"
	green, paleGreen   = "#4d9a5b", "#e4f2e6"
	grey               = "#8a8a8a"
)

// A picture collects the elements of an SVG file. All lengths are in pixels.
type picture struct{ elements strings.Builder }

func (p *picture) add(format string, args ...any) { fmt.Fprintf(&p.elements, format+"\n", args...) }

// text writes a line whose baseline starts at x and y. The attributes may move or style it.
func (p *picture) text(x, y int, attributes, text string) {
	p.add(`<text x="%d" y="%d" %s>%s</text>`, x, y, attributes, html.EscapeString(text))
}

const leftward, centred = `text-anchor="end"`, `text-anchor="middle"`

func (p *picture) bar(x, y int, length float64, colour string) {
	p.add(`<rect x="%d" y="%d" width="%.0f" height="14" fill="%s"/>`, x, y, length, colour)
}

// box draws a frame with a bold title, and lines of text below that.
func (p *picture) box(x, y, width, height int, stroke, fill, title string, lines ...string) {
	p.add(`<rect x="%d" y="%d" width="%d" height="%d" rx="6" stroke="%s" fill="%s"/>`, x, y, width, height, stroke, fill)
	p.text(x+width/2, y+21, centred+` font-weight="bold"`, title)
	for i, line := range lines {
		p.text(x+width/2, y+40+17*i, centred+` font-size="12"`, line)
	}
}

// arrow points to the right.
func (p *picture) arrow(from, to, y int, label string) {
	p.add(`<path d="M%d %dH%dm-7 -4l7 4l-7 4" stroke="#444" fill="none"/>`, from, y, to)
	p.text((from+to)/2, y-7, centred+` font-size="11"`, label)
}

func (p *picture) file(width, height int, background string) string {
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13">
<rect width="100%%" height="100%%" fill="%s"/>
%s</svg>
`, width, height, background, &p.elements)
}
