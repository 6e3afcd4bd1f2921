// Linkedlist builds a list in device memory, one allocation a node, and has a
// kernel walk it. Stored pointers need a device with shared virtual memory.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/tofrom-dev/tofrom/client"
)

const source = `
typedef struct node { global struct node *next; long value; } node;

kernel void sum(global const node *list, global long *total) {
	for (; list; list = list->next) *total += list->value;
}`

type node struct {
	next  uint64 // an address on the device
	value int64
}

const length = 100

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
	dev, err := conn.LeastBusy(ctx, func(d client.DeviceInfo) bool { return d.SVM })
	if err != nil {
		return err
	}
	sum, err := dev.Kernel(ctx, source, "sum")
	if err != nil {
		return err
	}

	var head client.Ptr[node]
	var want int64
	for value := range int64(length) {
		first := node{next: head.Address(), value: value * value}
		if head, err = client.Alloc[node](ctx, dev, 1); err != nil {
			return err
		}
		if err := conn.Memcpy(ctx, head, &first, 1); err != nil {
			return err
		}
		want += first.value
	}

	var total int64
	if err := dev.Target(ctx, sum.Over(1), head, client.ToFrom(&total)); err != nil {
		return err
	}
	if total != want {
		return fmt.Errorf("the sum is %d, want %d", total, want)
	}

	// Closing the connection would free the nodes too; this follows the list from the host.
	for !head.IsNil() {
		var first node
		if err := errors.Join(conn.Memcpy(ctx, &first, head, 1), head.Free(ctx)); err != nil {
			return err
		}
		head = client.PtrAt[node](dev, first.next)
	}
	fmt.Printf("the sums of %d nodes match: %d\n", length, total)
	return nil
}
