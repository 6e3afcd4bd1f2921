// Package link decides which definitions the symbols of a region stand for.
package link

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// Modules is the device code of several translation units. The zero value is empty.
type Modules struct {
	// Incomplete lets a region use functions and variables that no module yet defines.
	Incomplete bool

	all ir.Program
}

// Add adds a unit.
func (l *Modules) Add(m *ir.Module) {
	p := &l.all
	if p.Funcs == nil {
		p.Funcs, p.Variables = map[string]*ir.Func{}, map[string]bool{}
		p.Records, p.Variants = map[string]*ir.Record{}, map[string][]ir.Variant{}
	}
	for _, f := range m.Funcs {
		p.Funcs[f.Symbol] = f
	}
	for _, s := range m.Statics {
		p.Variables[s.Symbol] = true
	}
	for _, g := range m.Globals {
		p.Variables[g.Symbol] = true
	}
	for _, r := range m.Records {
		p.Records[r.Name] = r
	}
	for _, v := range m.Variants {
		p.Variants[v.Base] = append(p.Variants[v.Base], v)
	}
	p.Indirect = append(p.Indirect, m.Indirect...)
}

// Program returns a region of a module with what it needs.
func (l *Modules) Program(m *ir.Module, region *ir.Region) *ir.Program {
	p := l.all
	p.Region, p.Math, p.LaxAliasing, p.Incomplete = region, m.Math, m.LaxAliasing, l.Incomplete
	return &p
}
