package offload

// This file carries out the constructs that only move data.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

func (c *Construct) enter() error {
	d := c.device
	d.prune(c.items) // tofrom.h and omp_target_disassociate_ptr remove blocks without pruning
	named := len(c.items)
	c.attachLooseDescriptors()
	c.followChains(nil)
	c.forceAttachments()
	c.groupItems()
	c.matchAssumedSizes()
	detached := c.detachPointers()
	attachments := c.attachments()
	attachments = append(attachments, c.takeUncounted()...)
	c.items = slices.DeleteFunc(c.items, func(it Item) bool { return it.onlyAttaches })
	// The items that were added above lie in the blocks of the program's own items. The end of target data needs only
	// the program's items, so the added ones are dropped on return.
	defer func() { c.items = c.items[:named] }()
	if err := c.move(abi.EnterData, append(c.items, attachments...)); err != nil {
		return err
	}
	d.extend(c.items)
	d.detached.record(detached)
	d.loose.count(c.items, 1)
	c.keepSteps()
	if attachments == nil {
		return nil
	}
	return c.undoHolds(attachments)
}

// matchAssumedSizes makes each section without a length refer to the block that it matches, so that the construct
// changes that block's reference count.
func (c *Construct) matchAssumedSizes() {
	m := matcher{device: c.device, items: c.items}
	for i := range c.items {
		if it := &c.items[i]; it.Flags&abi.AssumedSize != 0 {
			m.resolve(it)
		}
	}
}

// attachments returns extra items for the pointers that the mapping table would not attach by itself. These are the
// pointers of steps, and those of empty sections that lie outside the block that they match.
//
// The matching exit will not lower the reference count of such a block, so the entry must not raise it permanently. The
// extra items therefore use the separate hold count (abi.Hold), which undoHolds lowers again without touching the
// ordinary counts.
func (c *Construct) attachments() (attachments []Item) {
	m := matcher{device: c.device, items: c.items}
	for _, it := range c.items {
		if it.run > 0 || it.Pointer == 0 || it.detached || it.start < lowestAddress || it.Flags&abi.AssumedSize != 0 {
			continue
		}
		if _, mapped := m.holder(it.Pointer); mapped && m.resolve(&it) && (it.via.start != 0 || it.onlyAttaches) {
			it.Flags = abi.Hold
			attachments = append(attachments, it)
		}
	}
	return attachments
}

func (c *Construct) undoHolds(attachments []Item) error {
	// A construct changes a block's count only once, however many of its items lie in the block. If one of the
	// program's own hold items shares a block with an attachment, releasing the attachment would undo the program's
	// hold too. So the program's holds are raised a second time, and released together with the attachments. That
	// leaves them raised once, whether or not they share a block.
	var held []Item
	for _, it := range c.items {
		if it.Flags&abi.Hold != 0 {
			it.Flags = abi.Hold
			held = append(held, it)
		}
	}
	if held != nil {
		if err := c.move(abi.EnterData, held); err != nil {
			return err
		}
	}
	return c.move(abi.ExitData, append(held, attachments...))
}

func (c *Construct) exit() error {
	c.matchAssumedSizes()
	err := c.move(abi.ExitData, c.items)
	c.device.prune(c.items)
	c.device.loose.count(c.items, -1)
	return err
}

func (c *Construct) update() error {
	// A mapper's items may have nothing to move.
	return c.move(abi.Update, slices.DeleteFunc(c.items, func(it Item) bool { return it.Flags&(abi.To|abi.From) == 0 }))
}

// move sends the device one request for some items.
func (c *Construct) move(operation abi.Operation, items []Item) error {
	maps := make([]client.Map, len(items))
	for i := range items {
		maps[i] = items[i].clause(operation)
	}
	d, ctx := c.device, c.device.runtime.mayGoAhead(c.Where)
	clauses := []client.Clause{client.Name(c.Where), client.Also(maps...)}
	switch operation {
	case abi.EnterData:
		return d.EnterData(ctx, clauses...)
	case abi.ExitData:
		return d.ExitData(ctx, clauses...)
	}
	return d.Update(ctx, clauses...)
}
