// Jacobi relaxes a square plate with one hot edge inside a data region. The grid
// crosses the network once each way; between sweeps only the convergence check does.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"slices"

	"github.com/tofrom-dev/tofrom/client"
)

const source = `
kernel void sweep(global const float *old, global float *new, int n, global uint *change) {
	int i = (get_global_id(1) + 1) * n + get_global_id(0) + 1;
	new[i] = 0.25f * (old[i - 1] + old[i + 1] + old[i - n] + old[i + n]);
	// Floats above zero are ordered as their bits are.
	atomic_max(change, as_uint(fabs(new[i] - old[i])));
}`

const tolerance = 1e-4

var size = flag.Int("n", 128, "points along an edge")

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
	sweep, err := dev.Kernel(ctx, source, "sweep")
	if err != nil {
		return err
	}

	n := *size
	grid, spare := plate(n), plate(n)
	sweeps := 0
	err = dev.TargetData(ctx, func() error {
		for change := float32(1); change > tolerance; sweeps++ {
			var bits uint32
			// Both grids are present, so only bits moves.
			if err := dev.Target(ctx, sweep.Over(n-2, n-2), grid, spare, n, client.ToFrom(&bits)); err != nil {
				return err
			}
			grid, spare, change = spare, grid, math.Float32frombits(bits)
		}
		return dev.Update(ctx, client.From(grid))
	}, client.To(grid), client.To(spare))
	if err != nil {
		return err
	}

	if !slices.EqualFunc(grid, onHost(n, sweeps), near) {
		return fmt.Errorf("after %d sweeps the grid differs from the host's", sweeps)
	}
	sent, received := conn.Transferred()
	fmt.Printf("%d sweeps match the host's; %d bytes were sent and %d received\n", sweeps, sent, received)
	return nil
}

func plate(n int) []float32 {
	grid := make([]float32, n*n)
	for i := range n {
		grid[i] = 1
	}
	return grid
}

func onHost(n, sweeps int) []float32 {
	old, next := plate(n), plate(n)
	for range sweeps {
		for row := n; row < n*(n-1); row += n {
			for i := row + 1; i < row+n-1; i++ {
				next[i] = 0.25 * (old[i-1] + old[i+1] + old[i-n] + old[i+n])
			}
		}
		old, next = next, old
	}
	return old
}

// near allows for devices that flush tiny numbers to zero.
func near(a, b float32) bool { return max(a-b, b-a) < 1e-6 }
