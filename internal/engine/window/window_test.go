package window

import (
	"maps"
	"slices"
	"testing"
)

func TestWindowFillsByBytesAndAdmitsInOrder(t *testing.T) {
	var w Window[string, int]
	small, skipped, huge := w.NextID(), w.NextID(), w.NextID()
	w.Add(small, "small", 1)
	if !w.HasRoom() {
		t.Fatal("one byte has filled the window")
	}
	w.Add(huge, "huge", 2*MaxBytes)
	w.Wait(1)
	w.Wait(2)
	if waiter, ok := w.Admit(); ok || w.HasRoom() {
		t.Fatalf("a full window admitted %d", waiter)
	}
	if all := maps.Collect(w.All()); !slices.Equal(w.IDs(), []uint64{1, 3}) || len(all) != 2 || all[huge] != w.Get(huge) {
		t.Errorf("the window lists %v and %v", w.IDs(), all)
	}
	if got := w.Remove(skipped) + w.Remove(huge) + w.Remove(huge); got != "huge" {
		t.Errorf("removed %q, want the huge operation once", got)
	}
	var admitted []int
	for waiter, ok := w.Admit(); ok; waiter, ok = w.Admit() {
		admitted = append(admitted, waiter)
	}
	if err := w.CheckInvariants(); err != nil || !slices.Equal(admitted, []int{1, 2}) {
		t.Errorf("admitted %v; invariants: %v", admitted, err)
	}
}

func TestWindowFillsByCount(t *testing.T) {
	var w Window[bool, int]
	for w.HasRoom() {
		w.Add(w.NextID(), true, 0)
	}
	if w.Len() != MaxOperations {
		t.Errorf("the window took %d operations, want %d", w.Len(), MaxOperations)
	}
}

func TestInvariantsNoticeMisuse(t *testing.T) {
	var unnumbered, repeated Window[bool, int]
	unnumbered.Add(1, true, 1)
	id := repeated.NextID()
	repeated.Add(id, true, 1)
	repeated.Add(id, true, 1)
	if a, b := unnumbered.CheckInvariants(), repeated.CheckInvariants(); a == nil || b == nil {
		t.Errorf("an invented number gives %v, and a repeated one %v", a, b)
	}
}
