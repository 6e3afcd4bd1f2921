package devicemem

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// space is the size of the tests' host memory. Address 0 is not used.
const space = 48

// model is the rules with one entry for each byte, and no cleverness.
type model struct {
	blocks [space + 1]*modelBlock
}

type modelBlock struct {
	at           Range
	mapped, held int
	infinite     bool
	associated   bool
}

// moved is the bytes that a construct copies, to and from the device.
type moved [2][space + 1]bool

func (m *moved) add(item *Item, within Range) {
	for at := item.Start; at < item.End(); at++ {
		for way, direction := range [...]MapType{To, From} {
			m[way][at] = m[way][at] || item.Type.Copies(direction) && within.Contains(Range{at, 1})
		}
	}
}

func (m *model) clone() *model {
	c := &model{}
	for _, b := range m.touched(Range{0, space}) {
		c.set(b.at, new(*b))
	}
	return c
}

func (m *model) set(r Range, b *modelBlock) {
	for at := r.Start; at < r.End(); at++ {
		m.blocks[at] = b
	}
}

func (m *model) touched(r Range) (blocks []*modelBlock) {
	for _, b := range m.blocks[r.Start:r.probe().End()] {
		if b != nil && !slices.Contains(blocks, b) {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

func (m *model) holder(item *Item) (*modelBlock, error) {
	switch met := m.touched(item.Range); {
	case len(met) == 0:
		return nil, nil
	case len(met) == 1 && (item.Implicit || met[0].at.Contains(item.Range)):
		return met[0], nil
	default:
		return nil, ErrOverlap
	}
}

// run does a construct. After an error the model must be dropped.
func (m *model) run(construct Construct, items []Item) (copied moved, err error) {
	for _, item := range items {
		if met := m.touched(item.Range); item.Present && (len(met) != 1 || !met[0].at.Contains(item.Range)) {
			return copied, ErrNotPresent
		}
	}
	switch first := items[0].Range; construct {
	case Update:
		for _, item := range items {
			for _, b := range m.touched(item.Range) {
				copied.add(&item, b.at)
			}
		}
	case Associate:
		switch met := m.touched(first); {
		case first.Size == 0:
			err = ErrInvalid
		case len(met) == 0:
			m.set(first, &modelBlock{at: first, infinite: true, associated: true})
		case !met[0].associated || met[0].at != first:
			err = ErrOverlap
		}
	case Disassociate:
		b := m.blocks[first.Start]
		if b == nil || !b.associated || b.at.Start != first.Start {
			return copied, ErrNotPresent
		}
		m.set(b.at, nil)
	case Exit:
		return m.exit(items)
	default:
		return m.enter(construct, items)
	}
	return copied, err
}

func (m *model) enter(construct Construct, items []Item) (copied moved, err error) {
	holders, fresh := make([]*modelBlock, len(items)), map[*modelBlock]bool{}
	for _, implicit := range []bool{false, true} {
		before := *m
		// The widest first, so that a section finds its array.
		for size := uint64(space); size > 0; size-- {
			for i, item := range items {
				if item.Size != size || item.Implicit != implicit {
					continue
				}
				if holders[i], err = before.holder(&item); holders[i] == nil && err == nil {
					item.Implicit = false
					holders[i], err = m.holder(&item)
				}
				if err != nil {
					return copied, err
				}
				if holders[i] == nil {
					holders[i] = &modelBlock{at: item.Range}
					m.set(item.Range, holders[i])
					fresh[holders[i]] = true
				}
			}
		}
	}
	counts := map[*int]bool{}
	for i, item := range items {
		b := holders[i]
		if item.Size == 0 {
			b = m.blocks[item.Start]
		}
		if b == nil {
			continue
		}
		if fresh[b] || item.Always {
			copied.add(&item, b.at)
		}
		if b.infinite = b.infinite || construct == Declare; construct == Enter {
			counts[b.counter(&item)] = true
		}
	}
	for count := range counts {
		*count++
	}
	for b := range fresh {
		if construct == Region {
			m.set(b.at, nil)
		}
	}
	return copied, nil
}

func (b *modelBlock) counter(item *Item) *int {
	if item.Hold {
		return &b.held
	}
	return &b.mapped
}

func (m *model) exit(items []Item) (copied moved, err error) {
	holders, counts := make([]*modelBlock, len(items)), map[*int]bool{}
	for i, item := range items {
		if holders[i], err = m.holder(&item); err != nil {
			return copied, err
		}
		if b := holders[i]; b != nil {
			counts[b.counter(&item)] = true
			if item.Type == Delete {
				b.mapped = 0
			}
		}
	}
	for count := range counts {
		*count = max(*count-1, 0)
	}
	for i, b := range holders {
		last := b != nil && !b.infinite && b.mapped+b.held == 0
		if last || b != nil && items[i].Always {
			copied.add(&items[i], b.at)
		}
		if last {
			m.set(b.at, nil)
		}
	}
	return copied, nil
}

func (m *model) String() (text string) {
	for _, b := range m.touched(Range{0, space}) {
		if b.infinite {
			text += fmt.Sprint(b.at, " infinite; ")
		} else {
			text += fmt.Sprint(b.at, counts{uint64(b.mapped), uint64(b.held)}, "; ")
		}
	}
	return text
}

func describe(table *Table[int]) (text string) {
	for at, b := range table.blocks.overlapping(Range{0, space}) {
		if _, finite := b.Count(); finite {
			text += fmt.Sprint(at, b.counts, "; ")
		} else {
			text += fmt.Sprint(at, " infinite; ")
		}
	}
	return text
}

func movedBy(p *Plan[int]) (copied moved) {
	for way, copies := range [...][]Copy[int]{p.To, p.From} {
		for _, c := range copies {
			for _, at := range addresses(c.Host) {
				copied[way][at] = true
			}
		}
	}
	return copied
}

func randomConstruct(random *rand.Rand) (Construct, []Item) {
	construct := []Construct{Region, Region, Enter, Enter, Enter, Exit, Exit, Exit, Exit, Update, Associate, Disassociate, Disassociate}[random.IntN(13)]
	if random.IntN(100) == 0 {
		construct = Declare
	}
	items := make([]Item, 1+random.IntN(3))
	for i := range items {
		item := &items[i]
		// Most ranges are whole cells, so that they meet one another.
		if item.Range = (Range{6 + 6*random.Uint64N(6), 6}); random.IntN(3) == 0 {
			item.Range = Range{1 + random.Uint64N(space-10), random.Uint64N(9)}
		}
		for ok := false; !ok; ok, _ = construct.Accepts(item.Type) {
			item.Type = To + MapType(random.IntN(6))
		}
		if construct >= Associate {
			return construct, items[:1]
		}
		item.Modifiers = Modifiers{Always: random.IntN(5) == 0, Present: random.IntN(12) == 0, Hold: item.Type != Delete && random.IntN(6) == 0, Implicit: random.IntN(5) == 0}
	}
	return construct, items
}

func TestTableMatchesANaiveModel(t *testing.T) {
	for seed := range uint64(150) {
		random, table, want := rand.New(rand.NewPCG(seed, 0)), &Table[int]{}, &model{}
		for range 60 {
			construct, items := randomConstruct(random)
			next := want.clone()
			wantCopied, wantErr := next.run(construct, items)
			plan, err := table.Plan(construct, items, nil)
			if !errors.Is(err, wantErr) || err == nil && movedBy(plan) != wantCopied {
				t.Fatalf("seed %d: %v of %+v on %v: got %+v and %v, want %v and %v", seed, construct, items, want, plan, err, wantCopied, wantErr)
			}
			if succeeds := random.IntN(8) > 0; err == nil {
				plan.Begin()
				if plan.End(succeeds); succeeds {
					want = next
				}
			}
			if err := table.checkInvariants(); err != nil {
				t.Fatalf("seed %d: after %v of %+v: %v", seed, construct, items, err)
			}
			if got := describe(table); got != want.String() {
				t.Fatalf("seed %d: after %v of %+v the table is %s, want %v", seed, construct, items, got, want)
			}
		}
	}
}

// The client's mirror relies on this: it learns of the ends in another order than the daemon's.
func TestPlansThatRunTogetherCommute(t *testing.T) {
	for seed := range uint64(100) {
		random, table, want := rand.New(rand.NewPCG(seed, 1)), &Table[int]{}, &model{}
		var running []*Plan[int]
		end := func() {
			i := random.IntN(len(running))
			running[i].End(true)
			running = slices.Delete(running, i, i+1)
		}
		for range 60 {
			construct, items := randomConstruct(random)
			retried := new(flag)
			plan, err := table.Plan(construct, items, retried)
			for ; errors.Is(err, ErrBusy); plan, err = table.Plan(construct, items, retried) {
				for *retried = false; !*retried; {
					end()
				}
			}
			next := want.clone()
			wantCopied, wantErr := next.run(construct, items)
			if !errors.Is(err, wantErr) || err == nil && movedBy(plan) != wantCopied {
				t.Fatalf("seed %d: %v of %+v on %v: got %+v and %v, want %v", seed, construct, items, want, plan, err, wantErr)
			}
			if err == nil {
				for _, other := range running {
					if slices.ContainsFunc(plan.changes, func(c change[int]) bool { return slices.Contains(other.Blocks, c.block) }) {
						t.Fatalf("seed %d: %v of %+v changes a block that %+v uses", seed, construct, items, other.items)
					}
				}
				plan.Begin()
				running, want = append(running, plan), next
			}
		}
		for len(running) > 0 {
			end()
		}
		if got := describe(table); got != want.String() {
			t.Fatalf("seed %d: the table is %s, want %v", seed, got, want)
		}
	}
}

type flag bool

func (f *flag) Retry() { *f = true }
