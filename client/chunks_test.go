package client_test

import (
	"context"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// A device without SVM on a Unix socket gets the chunks that a GPU gets: up to 8 MiB, in pinned
// memory, and each shared among several goroutines.
func TestLargeChunks(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4)) // with fewer, one goroutine copies alone
	config := writeFile(t, t.TempDir(), "tofrom.yaml", "version: 1\ndevices: {0: {svm: false}}\n")
	shared := newRig(t, testbed.Start(t, testbed.Options{Driver: testbed.Drivers()[0], Listen: []string{testbed.UnixSocket}, Config: config}))
	run := func(name string, test func(r *rig)) {
		t.Run(name, func(t *testing.T) {
			r := *shared
			r.T = t
			test(&r)
		})
	}
	const n = 5<<18 + 3 // three chunks, of which the last ends within a piece

	run("more chunks than slots", func(r *rig) {
		want := ramp(14<<20 + 3)
		p := r.upload(want)
		r.holds(r.read(p, len(want)), want...)
		r.holds(r.read(p.Add(len(want)-n), n), want[len(want)-n:]...)
		r.ok(p.Free(r.ctx))
	})
	run("several arrays in one region", func(r *rig) {
		x, y := make([]int32, n), ramp(n)
		r.target("move", n, client.ToFrom(x), client.ToFrom(y))
		r.holds(x, ramp(n)...)
		r.holds(y, ramp(n)...)
	})
	run("strides", func(r *rig) {
		checkStridedRoundTrip(r, 60)
	})
	run("replays on several streams", func(r *rig) {
		in, out := make([][]int32, 3), make([][]int32, 3)
		var memory []client.Ptr[int32]
		for i := range in {
			in[i], out[i] = ramp(n), make([]int32, n)
			memory = append(memory, must(client.Alloc[int32](r.ctx, r.dev, n))(r))
		}
		graph := must(r.conn.RecordGraph(r.ctx, func(ctx context.Context) error {
			for i, p := range memory {
				stream := r.conn.NewStream()
				r.conn.MemcpyNowait(ctx, p, in[i], n, stream)
				r.conn.MemcpyNowait(ctx, out[i], p, n, stream)
			}
			return nil
		}))(r)
		for round := range 2 {
			for i := range in {
				slices.Reverse(in[i][i+round:])
			}
			r.ok(graph.Replay(r.ctx))
			for i := range in {
				r.holds(out[i], in[i]...)
			}
		}
	})
	// There are more rounds than slots, so a slot that is lost shows as a hang.
	run("faults and cancellations", func(r *rig) {
		holed, want := guarded(r, n, syscall.PROT_READ), ramp(n)
		r.ok(syscall.Mprotect(unsafe.Slice((*byte)(unsafe.Pointer(&holed[3<<18])), syscall.Getpagesize()), syscall.PROT_NONE))
		p, x := r.upload(want), make([]int32, n)
		raw := client.Raw(unsafe.Pointer(&holed[0]), 4*n)
		round := func() (inTheMiddle bool) {
			r.fails(r.conn.Memcpy(r.ctx, client.Cast[byte](p), raw, 4*n), client.ErrInvalid, "cannot be read")
			r.fails(r.conn.Memcpy(r.ctx, raw, client.Cast[byte](p), 4*n), client.ErrInvalid, "cannot be written")

			inTheMiddle = r.cancelDownload(x, p)
			clear(x) // the race detector sees a goroutine that still writes
			return inTheMiddle
		}
		testbed.Eventually(r, "a cancellation in the middle", round)
		for range 6 {
			round()
		}
		_ = r.conn.Taskwait(r.ctx) // it forgets the failures above
		r.ok(r.conn.Memcpy(r.ctx, p, want, n))
		r.holds(r.read(p, n), want...)
	})
}
