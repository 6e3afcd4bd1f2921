package ctxwatch

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
)

func TestEndedContextYieldsItsValuesInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ended := make(chan (<-chan struct{}), 3)
		w := New[int](func(done <-chan struct{}) { ended <- done })
		ctx, cancel := context.WithCancel(t.Context())
		dropped, cancelDropped := context.WithCancel(t.Context())
		type key struct{}
		var entries [6]Entry[int]
		for i, c := range []context.Context{ctx, ctx, context.WithValue(ctx, key{}, 0), dropped, t.Context(), context.Background()} {
			w.Add(c, &entries[i], i)
		}
		for _, i := range []int{1, 1, 3, 5} {
			w.Remove(&entries[i])
		}
		cancel()
		cancelDropped()
		synctest.Wait()
		if len(ended) != 1 {
			t.Fatalf("%d contexts were reported, want the one that still has values", len(ended))
		}
		var got []int
		done := <-ended
		for value, ok := w.Pop(done); ok; value, ok = w.Pop(done) {
			got = append(got, value)
		}
		if err := w.CheckInvariants(); err != nil || !slices.Equal(got, []int{0, 2}) || w.Len() != 1 {
			t.Errorf("got %v and %d are left; invariants: %v", got, w.Len(), err)
		}
	})
}

func TestInvariantsNoticeAReusedEntry(t *testing.T) {
	w := New[int](func(<-chan struct{}) {})
	var entry Entry[int]
	w.Add(t.Context(), &entry, 1)
	entry = Entry[int]{}
	if w.CheckInvariants() == nil {
		t.Error("the invariants hold")
	}
}
