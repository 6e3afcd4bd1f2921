// Spmv multiplies a sparse matrix by a vector. A mapper takes the matrix and its
// three arrays to the device in one clause, with the pointers attached. That needs
// a device with shared virtual memory.
package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/tofrom-dev/tofrom/client"
)

// On the device a struct keeps Go's layout, and a slice is a pointer and two lengths.
const source = `
#define SLICE(T) struct { global T *data; long len, cap; }
typedef struct { SLICE(int) starts, columns; SLICE(float) values; } csr;

kernel void spmv(global const csr *a, global const float *x, global float *y) {
	size_t row = get_global_id(0);
	float sum = 0;
	for (int i = a->starts.data[row]; i < a->starts.data[row + 1]; i++)
		sum += a->values.data[i] * x[a->columns.data[i]];
	y[row] = sum;
}`

// csr is a matrix in compressed sparse rows.
type csr struct {
	starts, columns []int32
	values          []float32
}

// Maps is the type's default mapper.
func (a *csr) Maps() []client.Map {
	return []client.Map{client.To(a.starts), client.To(a.columns), client.To(a.values)}
}

const n = 10000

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
	spmv, err := dev.Kernel(ctx, source, "spmv")
	if err != nil {
		return err
	}

	// Small whole numbers make the sums exact.
	a := &csr{starts: []int32{0}}
	x, y := make([]float32, n), make([]float32, n)
	for row := range n {
		x[row] = float32(rand.IntN(100))
		for range rand.IntN(20) {
			a.columns, a.values = append(a.columns, rand.Int32N(n)), append(a.values, float32(rand.IntN(100)))
		}
		a.starts = append(a.starts, int32(len(a.values)))
	}
	if err := dev.Target(ctx, spmv.Over(n), client.To(a), client.To(x), client.From(y)); err != nil {
		return err
	}

	for row, got := range y {
		var want float32
		for i := a.starts[row]; i < a.starts[row+1]; i++ {
			want += a.values[i] * x[a.columns[i]]
		}
		if got != want {
			return fmt.Errorf("y[%d] = %v, want %v", row, got, want)
		}
	}
	fmt.Printf("%d rows with %d entries match the host's\n", n, len(a.values))
	return nil
}
