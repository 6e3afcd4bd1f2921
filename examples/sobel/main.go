// Sobel finds the edges in a picture, with a launch in two dimensions.
//
//	sobel IN.png OUT.png
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"log"
	"os"

	"github.com/tofrom-dev/tofrom/client"
)

const source = `
#define AT(dx, dy) in[clamp(y + dy, 0, height - 1) * width + clamp(x + dx, 0, width - 1)]

kernel void sobel(global const uchar *in, global uchar *out, int width, int height) {
	int x = get_global_id(0), y = get_global_id(1);
	int across = AT(1, -1) + 2 * AT(1, 0) + AT(1, 1) - AT(-1, -1) - 2 * AT(-1, 0) - AT(-1, 1);
	int down = AT(-1, 1) + 2 * AT(0, 1) + AT(1, 1) - AT(-1, -1) - 2 * AT(0, -1) - AT(1, -1);
	out[y * width + x] = convert_uchar_sat(abs(across) + abs(down));
}`

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	if len(os.Args) != 3 {
		return errors.New("usage: sobel IN.png OUT.png")
	}
	in, err := readGray(os.Args[1])
	if err != nil {
		return err
	}
	conn, err := client.Dial(ctx, client.Mandatory())
	if err != nil {
		return err
	}
	defer conn.Close()
	dev := conn.DefaultDevice()
	sobel, err := dev.Kernel(ctx, source, "sobel")
	if err != nil {
		return err
	}

	out := image.NewGray(in.Rect)
	width, height := in.Rect.Dx(), in.Rect.Dy()
	if err := dev.Target(ctx, sobel.Over(width, height), client.To(in.Pix), client.From(out.Pix), width, height); err != nil {
		return err
	}

	for i, got := range out.Pix {
		if want := onHost(in, i%width, i/width); got != want {
			return fmt.Errorf("pixel %d, %d is %d, want %d", i%width, i/width, got, want)
		}
	}
	var file bytes.Buffer
	if err := png.Encode(&file, out); err != nil {
		return err
	}
	fmt.Printf("%d×%d pixels match the host's\n", width, height)
	return os.WriteFile(os.Args[2], file.Bytes(), 0o666)
}

func readGray(path string) (*image.Gray, error) {
	file, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	picture, err := png.Decode(bytes.NewReader(file))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	gray := image.NewGray(picture.Bounds())
	draw.Draw(gray, gray.Rect, picture, image.Point{}, draw.Src)
	return gray, nil
}

func onHost(in *image.Gray, x, y int) uint8 {
	var across, down int
	for dy := -1; dy <= 1; dy++ {
		for dx := -1; dx <= 1; dx++ {
			value := int(in.GrayAt(min(max(x+dx, 0), in.Rect.Dx()-1), min(max(y+dy, 0), in.Rect.Dy()-1)).Y)
			across += dx * (2 - dy*dy) * value
			down += dy * (2 - dx*dx) * value
		}
	}
	return uint8(min(max(across, -across)+max(down, -down), 255))
}
