// Halo plays Conway's Life on two devices, which may belong to two daemons:
//
//	TOFROM_SERVER=gpu1,gpu2 halo
//
// Each device keeps half the board and one row of the other half. Dependences
// order the steps and the exchange of those rows, so the host never waits in the loop.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"slices"

	"github.com/tofrom-dev/tofrom/client"
)

const source = `
kernel void life(global const uchar *old, global uchar *new, int n) {
	int x = get_global_id(0), y = get_global_id(1) + 1, around = -old[y * n + x];
	for (int dy = -1; dy <= 1; dy++)
		for (int dx = n - 1; dx <= n + 1; dx++) around += old[(y + dy) * n + (x + dx) % n];
	new[y * n + x] = (around | old[y * n + x]) == 3;
}`

var (
	size  = flag.Int("n", 256, "columns, and rows on each device")
	steps = flag.Int("steps", 100, "generations")
)

// A half is n rows of the board on one device, with a row more above and below.
type half struct {
	dev      *client.Device
	old, new client.Ptr[byte]
}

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
	devices := conn.Devices()
	if len(devices) < 2 {
		return errors.New("this needs two devices; list two daemons in TOFROM_SERVER")
	}
	life, err := devices[0].Kernel(ctx, source, "life")
	if err != nil {
		return err
	}

	// The board wraps from side to side, and its first and last rows stay dead.
	n := *size
	board := make([]byte, (2*n+2)*n)
	for i := n; i < len(board)-n; i++ {
		board[i] = rand.N[byte](2)
	}
	want := onHost(board, n)

	upper, lower := &half{dev: devices[0]}, &half{dev: devices[len(devices)-1]}
	halves := []*half{upper, lower}
	for i, h := range halves {
		for _, buffer := range []*client.Ptr[byte]{&h.old, &h.new} {
			if *buffer, err = client.Alloc[byte](ctx, h.dev, (n+2)*n); err != nil {
				return err
			}
			conn.MemcpyNowait(ctx, *buffer, board[i*n*n:], (n+2)*n, client.Out(*buffer))
		}
	}
	for range *steps {
		for _, h := range halves {
			h.dev.TargetNowait(ctx, life.Over(n, n), h.old, h.new, n, client.In(h.old), client.Out(h.new))
			h.old, h.new = h.new, h.old
		}
		// The two copies touch different rows, so they may run together.
		exchange := client.InOutSet(upper.old, lower.old)
		conn.MemcpyNowait(ctx, lower.old, upper.old.Add(n*n), n, exchange)
		conn.MemcpyNowait(ctx, upper.old.Add((n+1)*n), lower.old.Add(n), n, exchange)
	}
	for i, h := range halves {
		conn.MemcpyNowait(ctx, board[(i*n+1)*n:], h.old.Add(n), n*n, client.AllMemory())
	}
	if err := conn.Taskwait(ctx); err != nil {
		return err
	}

	if !slices.Equal(board, want) {
		return errors.New("the board differs from the host's")
	}
	fmt.Printf("%d generations on %s and %s match the host's\n", *steps, upper.dev.Info().Server, lower.dev.Info().Server)
	return nil
}

func onHost(board []byte, n int) []byte {
	old, next := slices.Clone(board), slices.Clone(board)
	for range *steps {
		for i := n; i < len(old)-n; i++ {
			x, around := i%n, -old[i]
			for row := i - x - n; row <= i-x+n; row += n {
				around += old[row+(x+n-1)%n] + old[row+x] + old[row+(x+1)%n]
			}
			if next[i] = 0; around|old[i] == 3 {
				next[i] = 1
			}
		}
		old, next = next, old
	}
	return old
}
