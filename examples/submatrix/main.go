// Submatrix works on one block of a large matrix. As with omp_target_memcpy_rect,
// only the block crosses the network, in one request each way.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/tofrom-dev/tofrom/client"
)

const source = `
kernel void negate(global float *x) { x[get_global_id(0)] *= -1; }`

const (
	rows, columns = 1000, 2000
	top, left     = 300, 700
	height, width = 40, 50
)

func main() {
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
	negate, err := dev.Kernel(ctx, source, "negate")
	if err != nil {
		return err
	}

	matrix := make([]float32, rows*columns)
	for i := range matrix {
		matrix[i] = float32(i)
	}
	block, err := client.Alloc[float32](ctx, dev, height*width)
	if err != nil {
		return err
	}
	volume := []int{height, width}
	onHost := client.Array{Data: matrix, Dimensions: []int{rows, columns}, Offsets: []int{top, left}}
	onDevice := client.Array{Data: block, Dimensions: volume}

	// A stream runs the three steps in order, and its Wait reports the first failure.
	stream := conn.NewStream()
	conn.MemcpyRectNowait(ctx, onDevice, onHost, volume, stream)
	dev.TargetNowait(ctx, negate.Over(height*width), block, stream)
	conn.MemcpyRectNowait(ctx, onHost, onDevice, volume, stream)
	if err := stream.Wait(ctx); err != nil {
		return err
	}

	for i, got := range matrix {
		want, row, column := float32(i), i/columns, i%columns
		if top <= row && row < top+height && left <= column && column < left+width {
			want = -want
		}
		if got != want {
			return fmt.Errorf("row %d, column %d is %v, want %v", row, column, got, want)
		}
	}
	sent, _ := conn.Transferred()
	fmt.Printf("all %d elements match the host's; %d bytes were sent\n", len(matrix), sent)
	return block.Free(ctx)
}
