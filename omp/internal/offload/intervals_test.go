package offload

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestIntervalsAgreeWithAList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var tree intervals[interval]
	var list []interval
	for step := range uintptr(3000) {
		if i := random.IntN(60); i < len(list) {
			tree.remove(list[i])
			list = slices.Delete(list, i, i+1)
		} else {
			low := uintptr(random.IntN(300))
			added := between(low+uintptr(random.IntN(40)), low, step)
			tree.insert(added, added)
			list = append(list, added)
		}
		address := uintptr(random.IntN(350))
		holding := slices.DeleteFunc(slices.Clone(list), func(v interval) bool { return address < v.low || v.high < address })
		got, found := tree.find(address)
		if found != (len(holding) > 0) || found && got != slices.MaxFunc(holding, interval.compare) {
			t.Fatalf("step %d: %d is in %v, but the tree found %v", step, address, holding, got)
		}
	}
}

func TestExtensionsGoWithTheirBlocks(t *testing.T) {
	// Each hundred addresses are a block.
	gone := map[uintptr]bool{}
	x := extendedRanges{inOneBlock: func(a, b uintptr) bool { return a/100 == b/100 && !gone[a/100] }}
	for _, anchor := range []uintptr{110, 120, 130, 210, 310} {
		x.add(extension{anchor: anchor, base: anchor - 100, origin: anchor})
	}
	x.add(extension{anchor: 105, base: 5, origin: 105})
	if count := x.byAnchor.Len(); count != 4 {
		t.Errorf("there are %d extensions, want 4: those that another of their block covers add nothing", count)
	}
	gone[1] = true
	x.prune([]Item{{start: 107}})
	if count := x.byAnchor.Len(); count != 2 {
		t.Errorf("%d extensions are left, want those of the two other blocks", count)
	}
	gone[3] = true
	if e, found := x.find(250); found {
		t.Errorf("found %v, whose block has gone", e)
	}
	if e, _ := x.find(150); e.anchor != 210 {
		t.Errorf("found %v, want the extension of the block at 200", e)
	}
}
