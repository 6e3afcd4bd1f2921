// Overlap keeps the host and a device working at once. Each counts Collatz steps
// for its own part of an array, and a host task that depends on both parts then
// finds the longest chain.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/client"
)

const source = `
kernel void collatz(global int *steps, long first) {
	int count = 0;
	for (long x = first + get_global_id(0); x != 1; count++) x = x % 2 ? 3 * x + 1 : x / 2;
	steps[get_global_id(0)] = count;
}`

func collatz(steps []int32, first int) []int32 {
	for i := range steps {
		for x := first + i; x != 1; steps[i]++ {
			if x%2 == 0 {
				x /= 2
			} else {
				x = 3*x + 1
			}
		}
	}
	return steps
}

var n = flag.Int("n", 4_000_000, "starting values")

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
	kernel, err := dev.Kernel(ctx, source, "collatz")
	if err != nil {
		return err
	}

	steps := make([]int32, *n)
	low, high := steps[:*n/3], steps[*n/3:]
	var longest int32

	onDevice := dev.TargetNowait(ctx, kernel.Over(len(high)), client.From(high), 1+len(low), client.Out(high))
	onHost := conn.Task(ctx, func(context.Context) error {
		collatz(low, 1)
		return nil
	}, client.Out(low))
	conn.Task(ctx, func(context.Context) error {
		longest = slices.Max(steps)
		return nil
	}, client.In(low, high))
	if err := conn.Taskwait(ctx); err != nil {
		return err
	}

	if want := collatz(make([]int32, *n), 1); !slices.Equal(steps, want) || longest != slices.Max(want) {
		return fmt.Errorf("the chains, of up to %d steps, differ from the host's", longest)
	}
	device, host := onDevice.Times(), onHost.Times()
	since := func(t time.Time) time.Duration { return t.Sub(device.Queued).Round(time.Millisecond) }
	fmt.Printf("the device worked from %v to %v, and the host from %v to %v\n", since(device.Start), since(device.End), since(host.Start), since(host.End))
	fmt.Printf("%d chains match the host's; the longest has %d steps\n", *n, longest)
	return nil
}
