package client_test

import (
	"context"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// The checks share a session, to save the start of a worker for each.
func TestWhatCrossesTheNetwork(t *testing.T) {
	throughProxy(t, func(r *rig, network *testbed.Proxy) {
		// costs checks the round trips of f, and its bytes in both directions together.
		costs := func(what string, trips, bytes int, f func()) {
			r.Helper()
			r.roundTrip()
			network.ResetTraffic()
			f()
			got := network.Traffic()
			if got.Turns[testbed.ToServer] > trips || got.Bytes[testbed.ToServer]+got.Bytes[testbed.ToClient] > int64(bytes) {
				r.Errorf("%s: %+v, want %d round trips and %d bytes at most", what, got, trips, bytes)
			}
		}
		const overhead = 512
		small, other := ramp(1024), ramp(1024)
		costs("a small region", 1, 3*4096+overhead, func() { r.target("blend", 16, client.ToFrom(small), client.To(other), 1) })
		r.enter(client.To(small))
		costs("present data", 1, overhead, func() { r.target("blend", 16, client.ToFrom(small), client.To(small[512:]), 1) })

		const links = 1000
		x, launch := ramp(1), r.over("add", 1)
		r.enter(client.To(x))
		chain := func(ctx context.Context) error {
			for range links {
				r.dev.TargetNowait(ctx, launch, x, 1, client.InOut(x))
			}
			return nil
		}
		// The chain is submitted while no answer can come.
		costs("a chain of dependent kernels", links/20, links*overhead, func() {
			resume := network.Stall()
			r.ok(chain(r.ctx))
			resume()
			r.ok(r.conn.Taskwait(r.ctx))
		})
		graph := must(r.conn.RecordGraph(r.ctx, chain))(r)
		costs("a replay", 1, overhead, func() { r.ok(graph.Replay(r.ctx)) })
		r.holds(r.onDevice(x), 2*links)

		const side = 4096
		matrix := make([]byte, side*side)
		r.enter(client.Storage(matrix))
		column := client.Section(matrix, client.Dim{Count: side}, client.Dim{Length: side, Start: 7, Count: 1})
		matrix[7], matrix[(side-1)*side+7] = 1, 2
		costs("an update of a column", 1, side+overhead, func() { r.update(client.To(column)) })
		onDevice, packed := must(client.MappedPtr(r.ctx, r.dev, matrix))(r), make([]byte, side)
		costs("a copy of a column", 1, side+overhead, func() {
			r.ok(r.conn.MemcpyRect(r.ctx, client.Array{Data: packed, Dimensions: []int{side, 1}},
				client.Array{Data: onDevice, Dimensions: []int{side, side}, Offsets: []int{0, 7}}, []int{side, 1}))
		})
		r.equal([]byte{packed[0], packed[side-1]}, []byte{1, 2})

		for _, d := range r.conn.Devices() {
			p := must(client.Alloc[byte](r.ctx, d, len(matrix)))(r)
			costs("a copy between devices", 1, overhead, func() { r.ok(r.conn.Memcpy(r.ctx, p, onDevice, len(matrix))) })
			r.ok(r.conn.Memcpy(r.ctx, packed, p.Add((side-1)*side), 8))
			r.equal(packed[7], byte(2))
		}
	})
}
