package main

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"os"
	"strings"
)

// paint colours a point from dark blue through white to gold, the later it escapes. The set is black.
func paint(steps []float32, width int) *image.RGBA {
	stops := [][3]float64{{0, 4, 30}, {10, 40, 120}, {50, 130, 215}, {235, 250, 255}, {255, 175, 20}, {130, 30, 10}}
	picture := image.NewRGBA(image.Rect(0, 0, width, len(steps)/width))
	for i, n := range steps {
		var rgb [3]uint8
		if n > 0 {
			stop, part := math.Modf(min(max(math.Log(float64(n)/4), 0), 4.99))
			for c := range rgb {
				rgb[c] = uint8((1-part)*stops[int(stop)][c] + part*stops[int(stop)+1][c])
			}
		}
		picture.SetRGBA(i%width, i/width, color.RGBA{rgb[0], rgb[1], rgb[2], 255})
	}
	return picture
}

// show prints the picture, in colour on a terminal, and saves it.
func show(picture *image.RGBA, path string) error {
	const columns, rows = 78, 26
	info, err := os.Stdout.Stat()
	inColour := err == nil && info.Mode()&os.ModeCharDevice != 0 && os.Getenv("NO_COLOR") == ""
	// A character is two dots high.
	dot := func(x, y int) color.RGBA {
		return picture.RGBAAt((2*x+1)*picture.Rect.Dx()/(2*columns), (2*y+1)*picture.Rect.Dy()/(4*rows))
	}
	for y := range rows {
		var line strings.Builder
		for x := range columns {
			switch top, bottom := dot(x, 2*y), dot(x, 2*y+1); {
			case inColour:
				fmt.Fprintf(&line, "\x1b[38;2;%d;%d;%d;48;2;%d;%d;%dm▀\x1b[m", top.R, top.G, top.B, bottom.R, bottom.G, bottom.B)
			case top.B == 0:
				line.WriteByte('@')
			default:
				line.WriteByte(" .:-=+*#"[top.G/32])
			}
		}
		fmt.Println(strings.TrimRight(line.String(), " "))
	}

	var file bytes.Buffer
	if err := png.Encode(&file, picture); err != nil {
		return err
	}
	return os.WriteFile(path, file.Bytes(), 0o666)
}
