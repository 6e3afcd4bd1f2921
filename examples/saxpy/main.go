// Saxpy is the smallest offload: y += a·x as one target region.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"

	"github.com/tofrom-dev/tofrom/client"
)

const source = `
kernel void saxpy(float a, global const float *x, global float *y) {
	size_t i = get_global_id(0);
	y[i] += a * x[i];
}`

var n = flag.Int("n", 1<<20, "elements")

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
	saxpy, err := dev.Kernel(ctx, source, "saxpy")
	if err != nil {
		return err
	}

	x, y := make([]float32, *n), make([]float32, *n)
	for i := range x {
		x[i], y[i] = float32(i), 1
	}
	if err := dev.Target(ctx, saxpy.Over(len(y)), float32(2), client.To(x), client.ToFrom(y)); err != nil {
		return err
	}

	for i := range y {
		if want := 2*x[i] + 1; y[i] != want {
			return fmt.Errorf("y[%d] = %v, want %v", i, y[i], want)
		}
	}
	fmt.Printf("%d elements from %s match the host's\n", len(y), dev.Info().Name)
	return nil
}
