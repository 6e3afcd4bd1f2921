package client

import (
	"slices"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// Depend is a depend clause. It is a value that can be kept and used again, and
// so is OpenMP's dependence object too.
//
// An item is a slice, a pointer, a [Memory] or a device pointer. Two items meet
// if they begin at the same address. Only siblings meet: tasks submitted outside
// any host task, or by the same one.
type Depend struct {
	items []scheduler.Dependence
	err   error
}

// In waits for earlier siblings that name an item in any other way.
func In(items ...any) Depend { return depend(scheduler.In, items) }

// Out waits for all earlier siblings that name an item.
func Out(items ...any) Depend { return depend(scheduler.Out, items) }

// InOut is the same as Out.
func InOut(items ...any) Depend { return depend(scheduler.InOut, items) }

// InOutSet is like Out, but tasks that follow one another with it may run together.
func InOutSet(items ...any) Depend { return depend(scheduler.InOutSet, items) }

// MutexInOutSet is like InOutSet, but those tasks run one at a time, in any order.
func MutexInOutSet(items ...any) Depend { return depend(scheduler.MutexInOutSet, items) }

// AllMemory is omp_all_memory: it conflicts with every dependence.
func AllMemory() Depend { return Depend{items: []scheduler.Dependence{{Kind: scheduler.AllMemory}}} }

func depend(kind scheduler.Kind, items []any) Depend {
	d := Depend{items: make([]scheduler.Dependence, len(items))}
	for i, item := range items {
		d.items[i].Kind, d.items[i].Item = kind, item
		if p, ok := item.(devicePointer); ok {
			at := p.untyped()
			if d.items[i].Address = at.address; at.device != nil && !at.device.IsHost() {
				d.items[i].Space, d.items[i].Allocation = at.device.number+1, at.allocation
			}
		} else if m := memoryOf(item); m.err != nil {
			d.err = m.err
		} else {
			d.items[i].Address = m.address()
		}
	}
	return d
}

func (d Depend) apply(t *task) clauseKind {
	if t.fail(d.err); t.Depends == nil {
		t.Depends = slices.Clip(d.items)
	} else {
		t.Depends = append(t.Depends, d.items...)
	}
	return orderClause
}
