package devicemem

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"
)

func item(kind MapType, start, size uint64) Item {
	return Item{Layout: Layout{Range: Range{start, size}}, Type: kind}
}

func begin(t testing.TB, table *Table[int], construct Construct, items ...Item) *Plan[int] {
	plan, err := table.Plan(construct, items, nil)
	if err != nil {
		t.Fatal(err)
	}
	plan.Begin()
	return plan
}

func TestMembersShareAnAlignedBlock(t *testing.T) {
	first, last := item(To, 1140, 4), item(To, 1200, 8)
	first.Base, last.Base = 1000, 1000
	plan := begin(t, &Table[int]{}, Enter, last, first)
	if len(plan.Created) != 1 || plan.Created[0].Range != (Range{1140, 68}) || plan.Created[0].Lead != 12 || len(plan.To) != 2 {
		t.Errorf("got %+v", plan)
	}
}

func TestAttachment(t *testing.T) {
	table := &Table[int]{}
	begin(t, table, Enter, item(To, 100, 24)).End(true)
	holder := table.Find(Range{Start: 100})
	attach := func(start, value uint64, succeeds bool) {
		pointee := item(To, start, 8)
		pointee.Pointer, pointee.Bias = 108, 16
		plan := begin(t, table, Enter, pointee)
		if a := plan.Attaches[0]; a.Block != holder || a.Copied || int64(a.Offset) != -16 {
			t.Fatalf("got %+v", a)
		}
		plan.Attaches[0].Set(value)
		plan.End(succeeds)
	}
	if attach(200, 1, false); holder.HasPointers() {
		t.Error("a failed plan left its pointer attached")
	}
	attach(200, 2, true)
	attach(300, 3, false)
	if got := maps.Collect(holder.Pointers(holder.Range)); !maps.Equal(got, map[Range]uint64{{108, 8}: 2}) {
		t.Errorf("the pointers are %v", got)
	}
	got := maps.Collect(holder.Pieces(Layout{Range{102, 8}, []Stride{{2, 12}}}, Range{Size: 16}))
	if !maps.Equal(got, map[Range]bool{{102, 6}: false, {108, 2}: true, {114, 2}: true, {116, 6}: false}) {
		t.Errorf("the pieces are %v", got)
	}
}

func TestOnlyAnEmptyItemWithAlwaysAttachesOldBlocks(t *testing.T) {
	table := &Table[int]{}
	begin(t, table, Enter, item(To, 100, 24), item(To, 200, 8)).End(true)
	for _, c := range []struct {
		size     uint64
		always   bool
		attaches int
	}{{8, false, 0}, {8, true, 0}, {0, false, 0}, {0, true, 1}} {
		pointee := item(To, 200, c.size)
		pointee.Pointer, pointee.Always = 108, c.always
		plan := begin(t, table, Region, pointee)
		if len(plan.Attaches) != c.attaches {
			t.Errorf("%+v: got %d attachments", c, len(plan.Attaches))
		}
		plan.End(true)
	}
}

func TestNewUsersQueueBehindAWaitingExit(t *testing.T) {
	table, region, exit := &Table[int]{}, item(ToFrom, 8, 8), new(flag)
	begin(t, table, Enter, item(To, 8, 8)).End(true)
	running := begin(t, table, Region, region)
	_, exitErr := table.Plan(Exit, []Item{item(From, 8, 8)}, exit)
	_, regionErr := table.Plan(Region, []Item{region}, new(flag))
	if running.End(true); !errors.Is(exitErr, ErrBusy) || !errors.Is(regionErr, ErrBusy) || !bool(*exit) {
		t.Errorf("the exit got %v and the region %v; retried: %v", exitErr, regionErr, *exit)
	}
}

func TestMalformedItems(t *testing.T) {
	for _, bad := range []Item{
		item(0, 8, 8),
		item(To, math.MaxUint64-4, 8),
		{Type: To, Layout: Layout{Range{8, 8}, []Stride{{2, 4}}}},
		{Type: To, Layout: Layout{Range{8, 8}, []Stride{{1 << 61, 8}}}},
		{Type: To, Layout: Layout{Range{8, 8}, slices.Repeat([]Stride{{1, 8}}, MaxDimensions+1)}},
		{Type: To, Layout: Layout{Range: Range{8, 8}}, Base: 9},
		{Type: To, Pointer: math.MaxUint64},
	} {
		if _, err := new(Table[int]).Plan(Update, []Item{bad}, nil); !errors.Is(err, ErrInvalid) {
			t.Errorf("%+v gave %v", bad, err)
		}
	}
}

// The time should grow with the logarithm of the blocks.
func BenchmarkEnterAndExit(b *testing.B) {
	for _, blocks := range []uint64{1e2, 1e4, 1e6} {
		b.Run(fmt.Sprint(blocks, " blocks"), func(b *testing.B) {
			table := &Table[int]{}
			for i := range blocks {
				begin(b, table, Enter, item(To, 16*i, 8)).End(true)
			}
			for i := uint64(0); b.Loop(); i += 7919 {
				gap := 16*(i%blocks) + 8
				begin(b, table, Enter, item(To, gap, 8)).End(true)
				begin(b, table, Exit, item(From, gap, 8)).End(true)
			}
		})
	}
}
