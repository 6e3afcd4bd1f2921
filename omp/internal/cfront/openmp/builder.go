package openmp

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// builder translates one function or region. It is the Surroundings of the semantics.Builder that translates the C.
type builder struct {
	*analysis
	c          *semantics.Builder
	region     *region  // nil in a function
	constructs []string // the constructs that enclose the current code, outermost first
	ordered    int      // how many ordered constructs have been translated
}

func (a *analysis) surround(c *semantics.Builder, r *region) *builder {
	b := &builder{analysis: a, c: c, region: r}
	if r == nil {
		b.constructs = []string{"target"}
	}
	c.Surroundings, a.current = b, b
	return b
}

func (a *analysis) newBuilder(at source.Position, r *region) *builder {
	return a.surround(a.module.NewBuilder(at), r)
}

func (a *analysis) surroundFunction(c *semantics.Builder, definition *syntax.Decl) semantics.Surroundings {
	if a.declarationOf(definition).hostOnly {
		c.Fail("%s is declared with device_type(host)", definition.Name)
	}
	return a.surround(c, nil)
}

// Fail reports an error at the code being translated.
func (b *builder) Fail(format string, args ...any) { b.c.Fail(format, args...) }

// value translates an expression in a clause.
func (b *builder) value(e *directive.Expr) *ir.Expr { return b.c.Value(b.parse(e)) }

// Variable applies OpenMP's rules to a variable that is declared outside the function or region.
func (b *builder) Variable(d *syntax.Decl) *ir.Var {
	declared := b.declarationOf(d)
	switch {
	case declared.threadPrivate:
		b.Fail("%s is private to a host thread and has no counterpart on a device", d.Name)
	case declared.hostOnly:
		b.Fail("%s is declared with device_type(host)", d.Name)
	case declared.target, d.Entity != nil && (b.region == nil || !b.region.sees(d)):
		return b.globalVariable(d)
	case b.region == nil:
		b.Fail("%s cannot be used here on a device", d.Name)
	case !b.region.lists(d) && b.module.IsPointerTable(d):
		// Mapping the table would copy host addresses to the device, so the device gets its own version instead.
		if d.Entity == nil {
			return b.c.Static(d)
		}
		b.makeResident(d)
		return b.globalVariable(d)
	}
	return b.capture(d)
}

// HostShares reports whether d is named by declare target, and so has a counterpart on the host.
func (b *builder) HostShares(d *syntax.Decl) bool { return b.declarationOf(d).target }

func (b *builder) globalVariable(d *syntax.Decl) *ir.Var {
	v := b.c.NewVariable(d)
	v.Symbol = b.global(d)
	return v
}

// Pointee returns the symbol of a variable that static device data points to, and makes sure that the variable stays on
// the device for the whole run. OpenMP treats such a variable as implicitly declare target.
func (b *builder) Pointee(d *syntax.Decl) string {
	switch declared := b.declarationOf(d); {
	case declared.link, declared.hostOnly, declared.threadPrivate:
		b.Fail("static data of a device cannot point to %s, which is not on the device for the whole run", d.Name)
	case d.Entity == nil && !declared.target && b.module.IsConst(d):
		return b.c.Static(d).Symbol
	case !declared.target && !b.module.IsConst(d):
		b.declared[d.First()] = declaration{target: true}
	}
	b.makeResident(d)
	return b.global(d)
}
