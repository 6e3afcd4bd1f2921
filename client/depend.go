package client

import (
	"slices"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// Depend is a depend clause. It is a value that can be kept and used again, so it also serves as OpenMP's dependence
// object.
//
// An item is a slice, a pointer, a [Memory] or a device pointer. Two items match if they begin at the same address.
// Dependences order only sibling tasks: tasks that are submitted outside any host task, or by the same host task.
type Depend struct {
	items []scheduler.Dependence
	err   error
}

// In makes a task wait for the earlier siblings that name one of the items in a dependence other than In.
func In(items ...any) Depend { return depend(scheduler.In, items) }

// Out makes a task wait for all earlier siblings that name one of the items.
func Out(items ...any) Depend { return depend(scheduler.Out, items) }

// InOut is the same as Out.
func InOut(items ...any) Depend { return depend(scheduler.InOut, items) }

// InOutSet is like [Out], except that consecutive tasks that name an item with InOutSet may run at the same time.
func InOutSet(items ...any) Depend { return depend(scheduler.InOutSet, items) }

// MutexInOutSet is like [InOutSet], except that the consecutive tasks run one at a time, in any order.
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
