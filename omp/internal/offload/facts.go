package offload

// This file answers a launch's questions about its region's code. Each answer is worked out once for each linkedRegion.

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// followsPointers reports whether the region might use a pointer that it finds in the memory behind a parameter.
func (l *linkedRegion) followsPointers(p lower.Param) bool {
	return l.factOfMemory("follows", p, mayFollowPointers)
}

// writesThrough reports whether the region might change the memory behind a parameter.
func (l *linkedRegion) writesThrough(p lower.Param) bool {
	return l.factOfMemory("writes", p, mayWrite)
}

// factOfMemory returns the cached result of analyse for the memory that a parameter points to. name identifies the
// analysis in the cache.
func (l *linkedRegion) factOfMemory(name string, p lower.Param, analyse func(p *ir.Program, capture *ir.Capture, symbol string) bool) bool {
	type key struct {
		name  string
		param lower.Param
	}
	p.Var = nil // each kernel of the region has its own Var, and all should share the cache entry
	holds, _ := once(&l.facts, key{name, p}, func() (bool, error) {
		if p.Source == lower.SymbolAddress {
			return analyse(l.closure.Program, nil, p.Symbol), nil
		}
		return analyse(l.closure.Program, l.closure.Region.Captures[p.Index], ""), nil
	})
	return holds
}

// printsThroughDriver reports whether the region calls OpenCL's own printf, as those in objects of format 1 do.
func (l *linkedRegion) printsThroughDriver() bool {
	prints, _ := once(&l.facts, "printf", func() (bool, error) {
		isPrintf := func(e *ir.Expr) bool { return e.Op == ir.OpBuiltin && e.Text == "printf" }
		found := ir.AnyExpr(l.closure.Region.Body, isPrintf)
		for _, f := range l.closure.Funcs {
			found = found || ir.AnyExpr(f.Body, isPrintf)
		}
		return found, nil
	})
	return prints
}
