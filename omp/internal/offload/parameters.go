package offload

// This file builds a construct from complete lists of items and parameters, which is how LLVM's host code passes them.

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// Parameter is what LLVM's host code passes for a capture.
type Parameter struct {
	// Word is a host address, which is translated through Item. If Item is NoItem, Word holds the bits of a value.
	Word uintptr
	Item int // its index, or NoItem
}

// NoItem marks a Parameter that is not translated.
const NoItem = -1

// SetItems gives a construct all its items at once, and takes ownership of the slice. Unlike Map, it does not merge
// adjacent items, and it accepts a non-contiguous section in any construct.
func (c *Construct) SetItems(items []Item) error {
	c.items, c.fromLLVM = items, true
	for i := range items {
		it := &items[i]
		if err := it.locate(); err != nil {
			return err
		}
		if it.repeats != nil && c.operation != abi.Update {
			c.scatter(it)
		}
		if both := abi.MaybeReadOnly | abi.From; it.Flags&both == both && it.run > 0 && !writable(it.start) {
			it.Flags &^= abi.From
		}
	}
	c.joinOverlaps()
	return nil
}

// SetRegion is like Region, and also gives the region its arguments.
func (c *Construct) SetRegion(r Region, parameters []Parameter, teams, threadLimit int64) error {
	captures := r.code.Captures
	if first := slices.IndexFunc(captures, func(c *ir.Capture) bool { return c.Within != nil }); first >= 0 {
		captures = captures[:first]
	}
	if len(parameters) != len(captures) {
		return fmt.Errorf("the host passes %d arguments to a region that takes %d", len(parameters), len(captures))
	}
	c.Region(r.key.image, r.key.index, teams, threadLimit)
	c.parameters = parameters
	if err := c.completeRecords(r.code.Captures); err != nil {
		return err
	}
	c.attachLooseDescriptors()
	return nil
}

// bindParameters converts the Parameters of a region from LLVM into arguments. It needs the linked region, because only
// the captures say whether each word is a value or an address.
func (l *launch) bindParameters() error {
	if !l.fromLLVM {
		return nil
	}
	if !l.linked.hasTeams {
		l.teams = 0 // Clang passes 1 for a region without a teams construct, which is not a request by the program
	}
	captures := l.linked.closure.Region.Captures
	l.arguments = make([]argument, len(captures))
	for i, p := range l.parameters {
		c, a := captures[i], argument{kind: abi.Pointer, address: p.Word, item: p.Item}
		switch {
		case p.Item != NoItem && c.Passing == ir.ByPointee:
			a.kind = abi.Mapped
		case p.Item != NoItem && c.Passing == ir.ByValue && !uses(l.linked.closure.Region, c.Var):
			// Clang maps a declare target variable that an inner construct copies, and gives it a parameter that is
			// never used.
			a = argument{kind: abi.Value, item: NoItem, bytes: make([]byte, c.Var.Type.Size)}
		case p.Item != NoItem:
			return fmt.Errorf("the host passes an address for %s, and the region takes a value", c.Var.Name)
		case c.Passing == ir.ByValue:
			a.kind, a.bytes = abi.Value, wordBytes(p.Word)[:min(max(c.Var.Type.Size, 0), 8)]
		case c.Passing == ir.ByAddress:
			a.kind, a.bytes = abi.Copy, wordBytes(p.Word)
		}
		l.arguments[i] = a
	}
	return nil
}

func uses(region *ir.Region, v *ir.Var) (found bool) {
	ir.Visitor{Expr: func(e *ir.Expr) { found = found || e.Var == v }}.Stmts(region.Body...)
	return found
}

func wordBytes(word uintptr) []byte { return binary.LittleEndian.AppendUint64(nil, uint64(word)) }

// forceAttachments adds an item for each Reattach pointer that is already present along with its data. The mapping
// table would not attach such a pointer by itself.
func (c *Construct) forceAttachments() {
	d := c.device
	for _, it := range c.items {
		if it.Reattach && d.info.SVM && d.Present(it.Pointer) && d.Present(it.start) {
			c.items = append(c.items, Item{
				Name: it.Name, Flags: abi.Always | it.Flags&abi.Hold, Pointer: it.Pointer, Base: it.Base, start: it.start,
			})
		}
	}
}
