package timeline

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
)

const (
	// maxRows bounds a profile's memory; later names are counted together.
	maxRows = 10_000
	// shownRows of each table are printed.
	shownRows = 20
	// againAndAgain is how many regions must copy an array before the profile suggests a data region for it.
	againAndAgain = 3
	// scalarBytes is the size up to which a copy leads to no hint. So few bytes travel with their request at no extra
	// cost, and the result of a reduction has to be copied each time anyway.
	scalarBytes = 64
)

// Profile sums tasks by region and by array. The zero Profile is empty.
type Profile struct {
	// SavedTo and SavedFrom are the bytes that the link cache has kept from crossing the network.
	SavedTo, SavedFrom uint64

	regions, arrays map[string]*total
	roundTrips
}

type total struct {
	name           string
	calls          int
	kernel, whole  time.Duration
	to, from, kept traffic // kept is what a data region would have saved
}

type traffic struct {
	copies int
	bytes  uint64
}

func (t *traffic) add(bytes uint64) { t.copies, t.bytes = t.copies+1, t.bytes+bytes }

func rowOf(table *map[string]*total, name string) *total {
	if *table == nil {
		*table = map[string]*total{}
	}
	if (*table)[name] == nil && len(*table) >= maxRows {
		name = "(others)"
	}
	if (*table)[name] == nil {
		(*table)[name] = &total{name: name}
	}
	return (*table)[name]
}

// Add counts a task.
func (p *Profile) Add(t *Task) {
	region := rowOf(&p.regions, t.Name)
	region.calls++
	region.kernel += t.KernelEnd.Sub(t.KernelStart)
	region.whole += t.End.Sub(t.Start)
	for _, c := range t.Copies {
		array := rowOf(&p.arrays, c.Array)
		inRegion, inArray := &region.from, &array.from
		if c.ToDevice {
			inRegion, inArray = &region.to, &array.to
		}
		if c.Transient && c.Bytes > scalarBytes && inArray.copies > 0 {
			array.kept.add(c.Bytes)
		}
		inRegion.add(c.Bytes)
		inArray.add(c.Bytes)
	}
}

func top(table map[string]*total, weight func(*total) uint64) []*total {
	rows := slices.SortedFunc(maps.Values(table), func(a, b *total) int {
		return cmp.Or(cmp.Compare(weight(b), weight(a)), cmp.Compare(a.name, b.name))
	})
	return rows[:min(len(rows), shownRows)]
}

// rounded keeps three digits of a duration, and none below a microsecond.
func rounded(d time.Duration) time.Duration {
	unit := time.Microsecond
	for d >= 1000*unit && unit < time.Second {
		unit *= 10
	}
	return d.Round(unit)
}

// Write prints the profile. open is how long the connection has been open.
func (p *Profile) Write(to io.Writer, open time.Duration) {
	size := humanize.IBytes
	fmt.Fprintln(to, "tofrom profile")
	w := tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "REGION\tCALLS\tTIME\tKERNEL\tTO DEVICE\tFROM DEVICE")
	for _, r := range top(p.regions, func(r *total) uint64 { return uint64(r.whole) }) {
		fmt.Fprintf(w, "%s\t%d\t%v\t%v\t%s\t%s\n", r.name, r.calls, rounded(r.whole), rounded(r.kernel), size(r.to.bytes), size(r.from.bytes))
	}
	fmt.Fprintln(w, "\nARRAY\tCOPIES TO\tBYTES\tCOPIES FROM\tBYTES")
	for _, a := range top(p.arrays, func(a *total) uint64 { return a.to.bytes + a.from.bytes }) {
		fmt.Fprintf(w, "%s\t%d\t%s\t%d\t%s\n", a.name, a.to.copies, size(a.to.bytes), a.from.copies, size(a.from.bytes))
	}
	_ = w.Flush()
	p.writeRoundTrips(to, open)
	if p.SavedTo+p.SavedFrom > 0 {
		fmt.Fprintf(to, "link cache: %s to devices and %s from devices did not have to cross the network\n", size(p.SavedTo), size(p.SavedFrom))
	}
	for _, a := range top(p.arrays, func(a *total) uint64 { return a.kept.bytes }) {
		if copies := max(a.to.copies, a.from.copies); copies >= againAndAgain && a.kept.copies >= againAndAgain-1 {
			fmt.Fprintf(to, "hint: %s was mapped afresh and copied %d times; unless the host uses it in between, "+
				"a data region around those calls would keep it on the device and save up to %s\n",
				a.name, copies, size(a.kept.bytes))
		}
	}
}
