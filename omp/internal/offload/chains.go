package offload

// A list item such as a->b->c[0:n] names only the data at the end of a chain of pointers. A region that follows the
// chain also needs the pointers on the way, and programs often leave those unmapped. This file supplies them.

import (
	"encoding/binary"
	"slices"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// step is one of the pointers in the chain that leads to a list item.
type step struct {
	pointer uintptr // its address
	value   uintptr
	holder  Item    // the variable, struct or array element that contains the pointer
	anchor  uintptr // the first byte of the list item
}

func pointerValue(address uintptr) uintptr {
	return uintptr(binary.LittleEndian.Uint64(bytesAt(address, devicemem.PointerSize)))
}

// addStep records a step from an item with the flag abi.Holder. The step's pointer is that of the preceding item or
// holder.
func (c *Construct) addStep(holder Item) {
	previous := c.latest
	c.latest.Pointer = holder.Pointer
	if previous.Pointer < lowestAddress {
		return
	}
	// A flexible array member lies beyond its struct.
	holder.run = max(holder.run, int64(previous.Pointer+devicemem.PointerSize-holder.start))
	holder.Flags, holder.Pointer = abi.To|abi.Implicit, 0
	if last := len(c.steps) - 1; last < 0 || c.steps[last].pointer != previous.Pointer {
		c.steps = append(c.steps, step{previous.Pointer, pointerValue(previous.Pointer), holder, previous.start})
	}
}

// follower holds the state of followChains.
type follower struct {
	*Construct
	matcher  *matcher
	own      map[uintptr][]step // the construct's own steps, by the base of their holders
	followed map[uintptr]bool   // the bases whose steps have been dealt with
	attached map[uintptr]bool   // the pointers that some item attaches
	stored   map[uintptr]bool   // the holders that have been added
	parts    map[uintptr]int    // for each base, the first item with storage
}

// followChains adds items to the construct so that each pointer on the way from an item or a variable to mapped data
// has device storage and is attached. A data construct adds storage only for a pointer that lies in a struct whose
// other members it maps. variables is nil for a data construct.
func (c *Construct) followChains(variables func() []match) {
	if len(c.steps) == 0 && !c.device.steps.concerns(c.items, variables) {
		return
	}
	m := &matcher{device: c.device, items: c.items, variables: variables}
	f := follower{
		Construct: c, matcher: m, own: map[uintptr][]step{},
		followed: map[uintptr]bool{}, attached: map[uintptr]bool{}, stored: map[uintptr]bool{}, parts: map[uintptr]int{},
	}
	for _, own := range c.steps {
		f.own[own.holder.Base] = append(f.own[own.holder.Base], own)
	}
	for i, it := range slices.Backward(c.items) {
		f.attached[it.Pointer] = true
		if it.run > 0 {
			f.parts[it.Base] = i
		}
	}
	if variables != nil {
		for _, v := range variables() {
			f.follow(v.start)
		}
	}
	// Following an item may add more, which are followed in their turn.
	for done := 0; done < len(c.items); {
		f.follow(c.items[done].Base)
		done++
	}
}

// follow gives storage to the pointers in the data at base, where it can, and attaches them.
func (f *follower) follow(base uintptr) {
	if f.followed[base] {
		return
	}
	f.followed[base] = true
	steps := f.own[base]
	if steps == nil && !f.device.Present(base) {
		steps = f.device.steps.at(base, f.device.Present)
	}
	for _, next := range steps {
		if _, held := f.matcher.holder(next.pointer); !held && !f.store(next) {
			continue
		}
		if !f.attached[next.pointer] {
			f.attached[next.pointer] = true
			f.items = append(f.items, Item{
				Name: "a pointer in " + next.holder.Name, Pointer: next.pointer, Base: next.value, start: next.value, onlyAttaches: true,
			})
		}
	}
}

// store adds an item that gives a step's pointer storage, and reports whether it could.
func (f *follower) store(next step) bool {
	holder, inRegion := next.holder, f.operation == abi.Target
	if index, found := f.parts[holder.Base]; found {
		// The construct maps other parts of the same data. The pointer joins their block, unless that block already
		// exists.
		part := f.items[index]
		if f.device.Present(part.start) || !inRegion && part.Record != holder.start {
			return false
		}
		f.items = append(f.items, Item{
			Name: "a pointer in " + holder.Name, Flags: abi.To | part.Flags&abi.Hold, Record: part.Record, Base: holder.Base,
			start: next.pointer, run: devicemem.PointerSize,
		})
		return true
	}
	// A region maps the whole holder, since code that reads g->p is likely to read g->n too.
	if !inRegion || f.device.Present(holder.start) || f.device.Present(holder.Base) {
		return false
	}
	if !f.stored[holder.start] {
		f.items, f.stored[holder.start] = append(f.items, holder), true
	}
	return true
}
