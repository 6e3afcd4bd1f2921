// Outofcore runs a stencil over a grid that need not fit the device or the quota.
// Pipeline cuts it into bands of rows, sends each with a halo, and overlaps
// upload, kernel and download. The kernel is written as for the whole grid.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/tofrom-dev/tofrom/client"
)

const source = `
kernel void laplace(global const int *in, global int *out, long n) {
	long x = get_global_id(0), y = get_global_id(1), i = y * n + x;
	bool inside = x > 0 && x < n - 1 && y > 0 && y < n - 1;
	out[i] = inside ? in[i - 1] + in[i + 1] + in[i - n] + in[i + n] - 4 * in[i] : 0;
}`

var size = flag.Int("n", 8192, "points along an edge")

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
	laplace, err := dev.Kernel(ctx, source, "laplace")
	if err != nil {
		return err
	}

	n := *size
	in, out := make([]int32, n*n), make([]int32, n*n)
	for i := range in {
		in[i] = rand.Int32N(1000)
	}
	// Each iteration of the last dimension uses a row of n, and reads one more on each side.
	if err := dev.Pipeline(ctx, laplace.Over(n, n), client.To(in).Sliced(n, 1), client.From(out).Sliced(n, 0), n); err != nil {
		return err
	}

	for i, got := range out {
		var want int32
		if x, y := i%n, i/n; x > 0 && x < n-1 && y > 0 && y < n-1 {
			want = in[i-1] + in[i+1] + in[i-n] + in[i+n] - 4*in[i]
		}
		if got != want {
			return fmt.Errorf("out[%d] = %d, want %d", i, got, want)
		}
	}
	fmt.Printf("%d×%d points, %d MiB in all, match the host's\n", n, n, 8*n*n>>20)
	return nil
}
