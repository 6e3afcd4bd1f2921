package client_test

import (
	"context"
	"fmt"
	"log"

	"github.com/tofrom-dev/tofrom/client"
)

// The examples need a daemon, such as the one of `tofrom local -- go test`.

const saxpySource = `
kernel void saxpy(float a, global const float *x, global float *y) {
	size_t i = get_global_id(0);
	y[i] += a * x[i];
}`

func Example() {
	ctx := context.Background()
	conn, err := client.Dial(ctx)
	if err != nil {
		log.Panic(err)
	}
	defer conn.Close()
	dev := conn.DefaultDevice()
	saxpy, err := dev.Kernel(ctx, saxpySource, "saxpy")
	if err != nil {
		log.Panic(err)
	}

	x, y := []float32{1, 2, 3, 4}, []float32{10, 10, 10, 10}
	err = dev.Target(ctx, saxpy.Over(len(y)), float32(2), client.To(x), client.ToFrom(y))
	fmt.Println(y, err)
	// Output: [12 14 16 18] <nil>
}

// setUp begins as the package's example does.
func setUp() (context.Context, *client.Conn, *client.Kernel) {
	ctx := context.Background()
	conn, err := client.Dial(ctx)
	if err != nil {
		log.Panic(err)
	}
	saxpy, err := conn.DefaultDevice().Kernel(ctx, saxpySource, "saxpy")
	if err != nil {
		log.Panic(err)
	}
	return ctx, conn, saxpy
}

// Inside a data region the arrays are present, so a hundred launches move nothing.
func ExampleDevice_TargetData() {
	ctx, conn, saxpy := setUp()
	defer conn.Close()
	dev := conn.DefaultDevice()

	x, y := []float32{1, 2, 3, 4}, make([]float32, 4)
	err := dev.TargetData(ctx, func() error {
		for range 100 {
			if err := dev.Target(ctx, saxpy.Over(len(y)), float32(1), x, y); err != nil {
				return err
			}
		}
		return nil
	}, client.To(x), client.ToFrom(y))
	fmt.Println(y, err)
	fmt.Println(conn.Transferred())
	// Output:
	// [100 200 300 400] <nil>
	// 32 16
}

// A host task fills an array, and a region that depends on it sees the values.
func ExampleDevice_TargetNowait() {
	ctx, conn, saxpy := setUp()
	defer conn.Close()

	x, y := make([]float32, 4), make([]float32, 4)
	conn.Task(ctx, func(context.Context) error {
		copy(x, []float32{1, 2, 3, 4})
		return nil
	}, client.Out(x))
	conn.DefaultDevice().TargetNowait(ctx, saxpy.Over(len(y)), float32(3), client.To(x), client.ToFrom(y), client.In(x), client.Out(y))
	err := conn.Taskwait(ctx)
	fmt.Println(y, err)
	// Output: [3 6 9 12] <nil>
}

// Device memory that mirrors nothing is filled by a copy and passed by pointer.
func ExampleAlloc() {
	ctx, conn, saxpy := setUp()
	defer conn.Close()
	dev := conn.DefaultDevice()

	x, err := client.Alloc[float32](ctx, dev, 6)
	if err != nil {
		log.Panic(err)
	}
	if err := conn.Memcpy(ctx, x, []float32{1, 2, 3, 4, 5, 6}, 6); err != nil {
		log.Panic(err)
	}
	y := make([]float32, 4)
	err = dev.Target(ctx, saxpy.Over(len(y)), float32(1), x.Add(2), y)
	fmt.Println(y, err, x.Free(ctx))
	// Output: [3 4 5 6] <nil> <nil>
}

// Each replay is one request, and reads the variable anew.
func ExampleConn_RecordGraph() {
	ctx, conn, saxpy := setUp()
	defer conn.Close()

	var a float32
	x, y := []float32{1, 2, 3, 4}, make([]float32, 4)
	graph, err := conn.RecordGraph(ctx, func(ctx context.Context) error {
		return conn.DefaultDevice().Target(ctx, saxpy.Over(len(y)), client.Var(&a), client.To(x), client.ToFrom(y))
	})
	if err != nil {
		log.Panic(err)
	}
	for _, a = range []float32{1, 10} {
		err := graph.Replay(ctx)
		fmt.Println(y, err)
	}
	// Output:
	// [1 2 3 4] <nil>
	// [11 22 33 44] <nil>
}

// Each device gets chunks of the loop, and only their parts of the arrays.
func ExampleConn_Split() {
	ctx, conn, saxpy := setUp()
	defer conn.Close()

	x, y := []float32{1, 2, 3, 4, 5, 6, 7, 8}, make([]float32, 8)
	err := conn.Split(ctx, conn.Devices(), saxpy.Over(len(y)), float32(2), client.To(x).Sliced(1, 0), client.ToFrom(y).Sliced(1, 0))
	fmt.Println(y, err)
	// Output: [2 4 6 8 10 12 14 16] <nil>
}

// A mapper lets a struct that holds slices be mapped in one clause.
func ExampleNewMapper() {
	ctx, conn, _ := setUp()
	defer conn.Close()
	dev := conn.DefaultDevice()

	type samples struct {
		values []float32
		sum    float32
	}
	withValues := client.NewMapper(func(s *samples) []client.Map { return []client.Map{client.To(s.values)} })
	total, err := dev.Kernel(ctx, `
		typedef struct { global float *data; long len, cap; } floats;
		typedef struct { floats values; float sum; } samples;
		kernel void total(global samples *s) {
			for (long i = 0; i < s->values.len; i++) s->sum += s->values.data[i];
		}`, "total")
	if err != nil {
		log.Panic(err)
	}
	s := samples{values: []float32{1, 2, 3}}
	err = dev.Target(ctx, total.Over(1), client.ToFrom(&s).Using(withValues))
	fmt.Println(s.sum, err)
	// Output: 6 <nil>
}
