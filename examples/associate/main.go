// Associate streams a large array through one small device buffer. Each piece in
// turn is made present in that buffer, as omp_target_associate_ptr does, so nothing
// is allocated in the loop.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"slices"

	"github.com/tofrom-dev/tofrom/client"
)

const source = `
kernel void square(global long *x) { x[get_global_id(0)] *= x[get_global_id(0)]; }`

var n = flag.Int("n", 1<<22, "elements")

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
	square, err := dev.Kernel(ctx, source, "square")
	if err != nil {
		return err
	}

	data := make([]int64, *n)
	for i := range data {
		data[i] = int64(i)
	}
	room := len(data)/16 + 1
	buffer, err := client.Alloc[int64](ctx, dev, room)
	if err != nil {
		return err
	}
	for piece := range slices.Chunk(data, room) {
		if err := client.Associate(ctx, piece, buffer); err != nil {
			return err
		}
		// Associated data is always present, so only Always copies it.
		err := dev.Target(ctx, square.Over(len(piece)), client.ToFrom(piece).Always())
		if err := errors.Join(err, dev.Disassociate(ctx, piece)); err != nil {
			return err
		}
	}

	for i, got := range data {
		if want := int64(i) * int64(i); got != want {
			return fmt.Errorf("data[%d] = %d, want %d", i, got, want)
		}
	}
	fmt.Printf("%d elements through a buffer of %d match the host's\n", len(data), room)
	return buffer.Free(ctx)
}
