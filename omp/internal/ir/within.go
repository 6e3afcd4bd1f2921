package ir

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// maxWithinOffset keeps the sum of an address and an offset from overflowing.
const maxWithinOffset = 1 << 40

// CheckWithins returns an error if a capture's Within or Members are invalid. The check is needed because stored code
// may be damaged, and the runtime uses these indexes and offsets to read the program's memory.
func (r *Region) CheckWithins() error {
	seen := false
	for i, c := range r.Captures {
		damaged := c.Members.RecordSize > maxWithinOffset || slices.ContainsFunc(c.Members.Used, func(m UsedMember) bool { return !m.isValid() })
		if w := c.Within; damaged || w == nil && seen || w != nil && !w.fits(c, r.Captures[:i]) {
			return &source.Error{Position: r.At, Reason: "the device code is damaged: a capture lies in no valid place"}
		}
		seen = c.Within != nil
	}
	return nil
}

func (w *Within) fits(c *Capture, earlier []*Capture) bool {
	if w.Holder < 0 || w.Holder >= len(earlier) || w.Offset < 0 || w.Offset > maxWithinOffset {
		return false
	}
	if holder := earlier[w.Holder]; holder.Passing != ByPointee || holder.Var.Type.Kind != Pointer {
		return false
	}
	t := c.Var.Type
	if c.Passing == ByPointee {
		return t.Kind == Pointer && w.Usual == 0
	}
	return c.Passing == ByValue && t.IsArithmetic() && t.Size > 0 && t.Size <= 8 && (w.Usual == 0 || t.IsInteger())
}
