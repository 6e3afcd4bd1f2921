package offload

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

// prebuilderOf returns a prebuilder with a group of one region for each library.
func prebuilderOf(libraries ...*link.Object) *prebuilder {
	p := &prebuilder{groupOf: map[regionKey]*regionGroup{}}
	var regions []imageRegion
	for i, library := range libraries {
		regions = append(regions, imageRegion{image: &loadedImage{Module: &link.Module{Object: library}, handle: uintptr(i)}})
	}
	p.addGroups(regions, &load{}, 1)
	for _, g := range p.groups {
		g.batches.Store(&[]*batch{{}})
	}
	return p
}

// work takes all that there is to do, and names each piece by the number of its group.
func work(p *prebuilder) string {
	var pieces []string
	for {
		switch g, b := p.nextWork(true); {
		case g != nil:
			pieces = append(pieces, fmt.Sprint("look", slices.Index(p.groups, g)))
		case b != nil:
			b.wanted.Store(true)
			pieces = append(pieces, fmt.Sprint("build", slices.IndexFunc(p.groups, func(g *regionGroup) bool { return g.madeBatches()[0] == b })))
		default:
			return strings.Join(pieces, " ")
		}
	}
}

func TestOrderOfBackgroundWork(t *testing.T) {
	d := &Device{}
	p, from := &d.prebuilder, prebuilderOf(make([]*link.Object, 5)...)
	p.groups, p.groupOf = from.groups, from.groupOf
	p.groups[0].madeBatches()[0].large = true
	expect := func(when, want string) {
		t.Helper()
		if got := work(p); got != want {
			t.Errorf("%s: got %q, want %q", when, got, want)
		}
	}
	d.beginNeed(regionKey{image: 2})
	expect("during the first need", "")
	d.beginNeed(regionKey{image: 3})
	expect("during the second", "")
	p.waiting = 0
	expect("once it is quiet", "look4 look0 look1 build4 build1")
}

func TestOtherGroupsAreLookedUpAfterAFew(t *testing.T) {
	d := &Device{}
	p, from := &d.prebuilder, prebuilderOf(make([]*link.Object, 8)...)
	p.groups, p.groupOf = from.groups, from.groupOf
	for _, g := range p.groups {
		g.unused[regionKey{index: 1}] = true // a second region, which never runs
	}
	for i, want := range []string{"", "look1", "look2", "look3", "look4", "look5 look6 look7 look0"} {
		d.beginNeed(regionKey{image: uintptr(i)})
		if got := work(p); got != want {
			t.Errorf("during need %d: got %q, want %q", i, got, want)
		}
	}
}

func TestBackgroundWorkIsBounded(t *testing.T) {
	p := prebuilderOf(make([]*link.Object, mostGroupsLookedUp+1)...)
	if g, b := p.nextWork(false); g != nil || b != nil {
		t.Error("there is work without a connection")
	}
	all := work(p)
	if lookups, builds := strings.Count(all, "look"), strings.Count(all, "build"); lookups != mostGroupsLookedUp || builds != mostUnneededBuilds {
		t.Errorf("%d groups were looked up, and %d built", lookups, builds)
	}
}

func TestGroupLastsAsLongAsOneOfItsLibraries(t *testing.T) {
	first, second := &link.Object{}, &link.Object{}
	apart := prebuilderOf(first, second)
	p := prebuilderOf()
	p.addGroups(slices.Concat(apart.groups[0].regions, apart.groups[1].regions), &load{}, 2)
	if emptied := p.drop(first); emptied != nil || len(p.groupOf) != 1 {
		t.Errorf("after the first library, %d groups are empty and %d regions remain", len(emptied), len(p.groupOf))
	}
	if emptied := p.drop(second); len(emptied) != 1 || len(p.groups)+len(p.groupOf) != 0 {
		t.Errorf("after the second, %d groups are empty and %d remain", len(emptied), len(p.groups))
	}
}
