package client_test

import (
	"slices"
	"syscall"
	"testing"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
)

// inlineAndChunked are lengths of arrays that travel with their request, and after it.
var inlineAndChunked = []int{1 << 14, 1 << 19}

// guarded returns an array of zeros that allows the access, and is followed by as much that allows none.
func guarded(r *rig, n, access int) []int32 {
	r.Helper()
	pages := must(syscall.Mmap(-1, 0, 8*n, syscall.PROT_NONE, syscall.MAP_PRIVATE|syscall.MAP_ANON))(r)
	r.Cleanup(func() { r.ok(syscall.Munmap(pages)) })
	r.ok(syscall.Mprotect(pages[:4*n], access))
	return unsafe.Slice((*int32)(unsafe.Pointer(&pages[0])), n)
}

func TestRawMemoryThatEndsOutsideTheProgramIsRefused(t *testing.T) {
	withLargeData(t, func(r *rig) {
		for _, n := range inlineAndChunked {
			x := guarded(r, n, syscall.PROT_READ|syscall.PROT_WRITE)
			long := client.Raw(unsafe.Pointer(&x[0]), 4*n+1)
			r.moves(0, 0, func() {
				r.fails(r.dev.EnterData(r.ctx, client.To(long).Named("x")), client.ErrInvalid, "x [0x", "reaches outside")
				r.fails(r.dev.Target(r.ctx, r.over("poke", 1), client.From(long), 0, 1), client.ErrInvalid, "reaches outside")
				r.fails(r.conn.Memcpy(r.ctx, make([]byte, 4*n+1), long, 4*n+1), client.ErrInvalid, "reaches outside")
			})
			r.present(x, false)

			r.target("poke", 1, client.ToFrom(client.Raw(unsafe.Pointer(&x[0]), 4*n)), n-1, 7)
			r.equal(x[n-1], int32(7))
		}
	})
}

func TestOnlyTheCopyIntoReadOnlyMemoryFails(t *testing.T) {
	withLargeData(t, func(r *rig) {
		for _, n := range inlineAndChunked {
			before, fixed, after := ramp(n), guarded(r, n, syscall.PROT_READ), ramp(n)
			r.enter(client.To(before), client.To(fixed), client.To(after))
			clear(before)
			clear(after)
			err := r.dev.Update(r.ctx, client.From(before), client.From(fixed).Named("fixed"), client.From(after))
			r.fails(err, client.ErrInvalid, "fixed "+rangeOf(fixed), "cannot be written")
			r.holds(slices.Concat(before, after), slices.Concat(ramp(n), ramp(n))...)

			err = r.dev.TargetData(r.ctx, func() error { return nil }, client.From(fixed).Always())
			r.fails(err, client.ErrInvalid, "cannot be written")
			for _, x := range [][]int32{before, fixed, after} {
				r.count(x, 1)
			}
			r.fails(r.conn.Memcpy(r.ctx, fixed, before, n), client.ErrInvalid, "cannot be written")
			r.fails(r.conn.Memset(r.ctx, fixed, 1, n), client.ErrInvalid, "cannot be written")
		}
	})
}

func TestRawMemoryWithAHoleIsAnError(t *testing.T) {
	withLargeData(t, func(r *rig) {
		for _, n := range inlineAndChunked {
			x := guarded(r, n, syscall.PROT_READ)
			r.ok(syscall.Mprotect(unsafe.Slice((*byte)(unsafe.Pointer(&x[n/2])), syscall.Getpagesize()), syscall.PROT_NONE))
			holed := client.Raw(unsafe.Pointer(&x[0]), 4*n)
			err := r.dev.Target(r.ctx, r.over("poke", 1), client.To(holed).Named("x"), 0, 1)
			r.fails(err, client.ErrInvalid, "x [0x", "has a part that cannot be read")
			r.present(x, false)
		}
	})
}
