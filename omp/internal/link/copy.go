package link

import (
	"maps"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// references is notified of everything that copied code refers to. Its methods variable and function return the symbol
// to use in the copy.
type references interface {
	variable(m *Module, symbol string) string
	function(m *Module, symbol string, use *ir.Expr) string
	noteType(m *Module, t *ir.Type)
	notePointerCall()
}

// copier copies a region or a function of a module. Types are not copied.
type copier struct {
	to     references
	module *Module
	vars   map[*ir.Var]*ir.Var
}

func newCopier(to references, m *Module) *copier {
	return &copier{to: to, module: m, vars: map[*ir.Var]*ir.Var{}}
}

func each[T any](list []*T, copyOne func(*T) *T) []*T {
	list = slices.Clone(list)
	for i, element := range list {
		list[i] = copyOne(element)
	}
	return list
}

func (c *copier) region(original *ir.Region) *ir.Region {
	r := *original
	r.Captures = each(r.Captures, func(original *ir.Capture) *ir.Capture {
		capture := *original
		capture.Var = c.variable(capture.Var)
		return &capture
	})
	r.Body = each(r.Body, c.statement)
	return &r
}

func (c *copier) function(original *ir.Func, symbol string) *ir.Func {
	f := *original
	c.to.noteType(c.module, f.Result)
	f.Symbol, f.Params, f.Body = symbol, each(f.Params, c.variable), each(f.Body, c.statement)
	return &f
}

func (c *copier) variable(original *ir.Var) *ir.Var {
	if original == nil || c.vars[original] != nil {
		return c.vars[original]
	}
	v := *original
	c.vars[original] = &v
	c.to.noteType(c.module, v.Type)
	if v.Symbol != "" {
		v.Symbol = c.to.variable(c.module, v.Symbol)
	}
	v.Count = c.expression(v.Count)
	return &v
}

func (c *copier) expression(original *ir.Expr) *ir.Expr {
	if original == nil {
		return nil
	}
	e := *original
	c.to.noteType(c.module, e.Type)
	switch e.Op {
	case ir.OpCall, ir.OpFunction:
		e.Text = c.to.function(c.module, e.Text, original)
	case ir.OpCallPointer:
		c.to.notePointerCall()
	}
	e.Var, e.Args, e.Body = c.variable(e.Var), each(e.Args, c.expression), each(e.Body, c.statement)
	return &e
}

func (c *copier) statement(original *ir.Stmt) *ir.Stmt {
	s := *original
	s.Var, s.Expr, s.Post = c.variable(s.Var), c.expression(s.Expr), c.expression(s.Post)
	if s.Construct != nil {
		s.Construct = c.construct(*s.Construct)
	}
	s.Body, s.Else = each(s.Body, c.statement), each(s.Else, c.statement)
	return &s
}

func (c *copier) construct(k ir.Construct) *ir.Construct {
	k.Data, k.If, k.Threads = each(k.Data, c.datum), c.expression(k.If), c.expression(k.Threads)
	if k.Nest != nil {
		n := *k.Nest
		n.Levels, n.TeamChunk, n.ThreadChunk = each(n.Levels, c.level), c.expression(n.TeamChunk), c.expression(n.ThreadChunk)
		k.Nest = &n
	}
	return &k
}

func (c *copier) datum(original *ir.Datum) *ir.Datum {
	d := *original
	d.Var, d.Step, d.Start, d.Count = c.variable(d.Var), c.expression(d.Step), c.expression(d.Start), c.expression(d.Count)
	if d.Reducer != nil {
		r := *d.Reducer
		r.Out, r.In, r.Init, r.Combine = c.variable(r.Out), c.variable(r.In), each(r.Init, c.statement), each(r.Combine, c.statement)
		d.Reducer = &r
	}
	return &d
}

func (c *copier) level(original *ir.Level) *ir.Level {
	l := *original
	l.Var, l.Lower, l.Bound, l.Step = c.variable(l.Var), c.expression(l.Lower), c.expression(l.Bound), c.expression(l.Step)
	l.Count = c.expression(l.Count)
	return &l
}

// Uses lists the symbols that a module names, each once and in sorted order.
type Uses struct {
	Called, Addressed, Variables []string
}

// UsesIn returns the symbols that a module names, whether it defines them or not.
func UsesIn(m *ir.Module) Uses {
	u := useCollector{map[string]bool{}, map[string]bool{}, map[string]bool{}}
	c := newCopier(u, nil)
	for _, r := range m.Regions {
		c.region(r)
	}
	for _, f := range m.Funcs {
		c.function(f, f.Symbol)
	}
	for _, v := range m.Variants {
		u.called[v.Symbol], u.called[v.Condition] = true, true
	}
	delete(u.called, "")
	for _, symbol := range m.Indirect {
		u.addressed[symbol] = true
	}
	for _, s := range m.Statics {
		u.relocations(s.Relocations)
	}
	for _, g := range m.Globals {
		u.relocations(g.Relocations)
	}
	return Uses{slices.Sorted(maps.Keys(u.called)), slices.Sorted(maps.Keys(u.addressed)), slices.Sorted(maps.Keys(u.variables))}
}

type useCollector struct{ called, addressed, variables map[string]bool }

func (u useCollector) variable(_ *Module, symbol string) string {
	u.variables[symbol] = true
	return symbol
}

func (u useCollector) function(_ *Module, symbol string, use *ir.Expr) string {
	if use.Op == ir.OpCall {
		u.called[symbol] = true
	} else {
		u.addressed[symbol] = true
	}
	return symbol
}

func (useCollector) noteType(*Module, *ir.Type) {}

func (useCollector) notePointerCall() {}

func (u useCollector) relocations(relocations []ir.Relocation) {
	for _, r := range relocations {
		if r.Function {
			u.addressed[r.Symbol] = true
		} else {
			u.variables[r.Symbol] = true
		}
	}
}
