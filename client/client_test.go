package client_test

import (
	"testing"

	"go.uber.org/goleak"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m, func() error { return goleak.Find() }) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func dial(t testing.TB, addresses ...string) *client.Conn {
	t.Helper()
	conn, err := client.Dial(t.Context(), client.WithServer(addresses...), client.Mandatory())
	check(t, err)
	t.Cleanup(func() { check(t, conn.Close()) })
	return conn
}

const saxpySource = `kernel void saxpy(float a, global const float *x, global float *y) {
	size_t i = get_global_id(0);
	y[i] += a * x[i];
}`

func TestRegionOverEachTransport(t *testing.T) {
	testbed.EachDriver(t, func(t *testing.T, daemon *testbed.Daemon) {
		for _, address := range daemon.Addresses {
			ctx, dev := t.Context(), dial(t, address).DefaultDevice()
			saxpy, err := dev.Kernel(ctx, saxpySource, "saxpy")
			check(t, err)
			for _, size := range []int{1000, 3<<20 + 17} {
				x, y := make([]float32, size), make([]float32, size)
				for i := range x {
					x[i], y[i] = float32(i%1000), float32(i%7)
				}
				const n = 992
				check(t, dev.Target(ctx, saxpy.Over(n), float32(2), client.To(x), client.ToFrom(y)))
				check(t, dev.Pipeline(ctx, saxpy.Over(n), float32(1), client.To(x).Sliced(1, 0), client.ToFrom(y).Sliced(1, 0)))
				for i := range y {
					want := float32(i % 7)
					if i < n {
						want += 3 * x[i]
					}
					if y[i] != want {
						t.Fatalf("%s, %d elements: y[%d] = %v, want %v", address, size, i, y[i], want)
					}
				}
			}
		}
	})
}
