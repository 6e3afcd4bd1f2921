// Mandelbrot draws the Mandelbrot set on a device, checks it against the host, and
// shows it in the terminal and as a PNG file. It is what "make demo" runs.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"time"

	"github.com/tofrom-dev/tofrom/client"
)

const source = `
#pragma OPENCL FP_CONTRACT OFF // so that the host can repeat every rounding

kernel void escape(global float *steps, float2 corner, float pixel, int limit) {
	float2 c = corner + pixel * (float2)(get_global_id(0), get_global_id(1)), z = 0;
	int n = 0;
	for (; n < limit && z.x * z.x + z.y * z.y < 256; n++)
		z = (float2)(z.x * z.x - z.y * z.y, 2 * z.x * z.y) + c;
	// The fraction makes the bands of colour smooth.
	steps[get_global_id(1) * get_global_size(0) + get_global_id(0)] = n < limit ? n + 4 - log2(log2(dot(z, z))) : 0;
}`

const limit = 500

var (
	corner = [2]float32{-2.3, -1.2}
	size   = flag.Int("n", 1800, "pixels across")
	path   = flag.String("o", "mandelbrot.png", "picture to write")
)

func main() {
	flag.Parse()
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	conn, err := client.Dial(ctx, client.Mandatory())
	if err != nil {
		return err
	}
	defer conn.Close()
	dev := conn.DefaultDevice()
	escape, err := dev.Kernel(ctx, source, "escape")
	if err != nil {
		return err
	}

	width, height := *size, *size*2/3
	pixel := 3.6 / float32(width)
	steps := make([]float32, width*height)
	start := time.Now()
	if err := dev.Target(ctx, escape.Over(width, height), client.From(steps), corner, pixel, limit); err != nil {
		return err
	}
	took := time.Since(start).Round(time.Millisecond)

	for i, got := range steps {
		want := onHost(corner[0]+float32(pixel*float32(i%width)), corner[1]+float32(pixel*float32(i/width)))
		if !(math.Abs(float64(got)-want) < 0.01) {
			return fmt.Errorf("pixel %d, %d escaped after %v steps, want %v", i%width, i/width, got, want)
		}
	}
	if err := show(paint(steps, width), *path); err != nil {
		return err
	}
	fmt.Printf("%s drew %d×%d pixels in %v, and all match the host's.\n", dev.Info().Name, width, height, took)
	fmt.Printf("The picture is in %s, and the program in examples/mandelbrot.\n", *path)
	return nil
}

// onHost converts each product, which keeps Go from fusing it with a sum.
func onHost(cx, cy float32) float64 {
	var x, y float32
	for n := range limit {
		xx, yy := float32(x*x), float32(y*y)
		if xx+yy >= 256 {
			return float64(n) + 4 - math.Log2(math.Log2(float64(xx+yy)))
		}
		x, y = xx-yy+cx, float32(2*x*y)+cy
	}
	return 0
}
