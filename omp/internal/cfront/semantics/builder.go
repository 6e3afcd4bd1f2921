package semantics

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Surroundings is how a Builder asks its caller about OpenMP directives, and about anything declared outside the
// function or region being translated. Package openmp implements it.
type Surroundings interface {
	// Variable returns the IR variable for an outside declaration. A Builder calls it at most once for each variable.
	Variable(d *syntax.Decl) *ir.Var
	// HostShares reports whether a static variable that the code declares corresponds to a variable on the host. If so,
	// the Builder gets it from Variable instead of creating a device-only static.
	HostShares(d *syntax.Decl) bool
	// Length returns the variable that holds the length of a variable-length array type declared outside the code. It
	// returns nil if the type was not declared outside.
	Length(array *Type) *ir.Var
	// Pointee returns the symbol of a variable that the initial value of static data points to.
	Pointee(d *syntax.Decl) string
	// Directive translates an OpenMP directive, with its body.
	Directive(p *syntax.Pragma) []*ir.Stmt
}

// Builder translates one function or region to the intermediate form.
type Builder struct {
	*Checker
	Module       *Module
	Surroundings Surroundings
	At           source.Position // the position of the code being translated

	result  *Type // of the function; nil in a region
	vars    map[*syntax.Decl]*ir.Var
	lengths map[*syntax.Expr]*ir.Var // of variable-length arrays, by the expression in the brackets
	pending []*ir.Stmt               // declarations to emit before the current statement
	own     map[*ir.Var]bool         // the automatic variables that the code declares
	labels  map[*syntax.Label]string
	jumps   jumps
	// plain is set while accesses to volatile objects need not be marked as volatile; see Plainly.
	plain bool
}

// NewBuilder returns a builder for code of the module's file. Its Surroundings must be set before it is used.
func (m *Module) NewBuilder(at source.Position) *Builder { return m.newBuilder(m.Checker, at) }

func (m *Module) newBuilder(c *Checker, at source.Position) *Builder {
	return &Builder{
		Checker: c, Module: m, At: at,
		own: map[*ir.Var]bool{}, labels: map[*syntax.Label]string{},
		vars: map[*syntax.Decl]*ir.Var{}, lengths: map[*syntax.Expr]*ir.Var{},
	}
}

// Fail reports an error at the code being translated.
func (b *Builder) Fail(format string, args ...any) { source.Fail(b.At, format, args...) }

// Within calls translate with the builder's position set to offset. It returns translate's statements, preceded by
// those added through Before and Temporary during the call.
func (b *Builder) Within(offset int, translate func() []*ir.Stmt) []*ir.Stmt {
	outer, outerAt := b.pending, b.At
	b.pending, b.At = nil, b.Unit.Position(offset)
	body := translate()
	for _, s := range body {
		if s.At.Line == 0 {
			s.At = b.At
		}
	}
	body = append(b.pending, body...)
	b.pending, b.At = outer, outerAt
	return body
}

// Before emits s before the statement being translated.
func (b *Builder) Before(s *ir.Stmt) { b.pending = append(b.pending, s) }

// Temporary returns a new variable, which is declared before the statement being translated.
func (b *Builder) Temporary(name string, t *ir.Type) *ir.Expr {
	v := b.Module.NewVar(name, t)
	b.Before(ir.Let(v, nil))
	return ir.Ref(v)
}

// Plainly calls translate without marking accesses to volatile objects as volatile. It is for the body of an atomic
// construct, whose accesses become atomic operations anyway.
func (b *Builder) Plainly(translate func()) {
	defer func(outer bool) { b.plain = outer }(b.plain)
	b.plain = true
	translate()
}

// Usable converts t to the intermediate form. It fails at offset if a device cannot compute with the type.
func (b *Builder) Usable(t *Type, offset int) *ir.Type {
	base := t.Base()
	if reason := unusable(base); reason != "" {
		b.fail(offset, "%s", reason)
	}
	b.Module.heed(b.Unit, base.Attributes)
	if base.Kind == Struct {
		b.Module.heed(b.Unit, base.Record.Tag.Attributes)
	}
	return b.Module.IRType(t)
}

// Lookup returns the variable for a declaration.
func (b *Builder) Lookup(d *syntax.Decl) *ir.Var {
	if v := b.vars[d.First()]; v != nil {
		return v
	}
	if d.ThreadLocal {
		b.Fail("%s is private to a host thread and has no counterpart on a device", d.Name)
	}
	if d.Name == "signgam" && d.Extern {
		b.Fail("lgamma does not set signgam on a device; use lgamma_r")
	}
	var v *ir.Var
	if b.ofLibrary {
		v = b.Static(Definition(d))
	} else {
		v = b.Surroundings.Variable(d)
	}
	b.Bind(d, v)
	return v
}

// Bind makes a declaration stand for a variable.
func (b *Builder) Bind(d *syntax.Decl, v *ir.Var) { b.vars[d.First()] = v }

// NewVariable returns a new variable for a declaration. The lengths in its type must be known.
func (b *Builder) NewVariable(d *syntax.Decl) *ir.Var {
	all := d.All()
	t := b.DeclaredType(all[len(all)-1]) // the last declaration has the most complete type
	b.Module.heed(b.Unit, attributesOf(d))
	v := b.Module.NewVar(cmp.Or(d.Name, "unnamed"), b.Module.IRType(t))
	if t.IsVariable() {
		v.Type, v.Count = ir.PointerTo(v.Type.Flat()), b.flatCount(t)
	}
	if align := b.alignOf(d); align > b.Module.IRType(t).Align {
		v.Align = align
	}
	return v
}

// function translates a function's definition into f.
func (b *Builder) function(f *ir.Func, d *syntax.Decl) {
	b.Module.heed(b.Unit, attributesOf(d))
	signature := b.DeclaredType(d)
	if signature.Variadic {
		b.Fail("%s takes a variable number of arguments, which OpenCL C does not allow", d.Name)
	}
	if d.Body == nil {
		target := b.Module.Aliased(d)
		b.forward(f, b.DeclaredType(target), func(args []*ir.Expr) *ir.Expr { return b.callOf(target, args) })
		return
	}
	b.result, f.Result = signature.Elem, b.Usable(signature.Elem, d.Offset)
	for _, parameter := range d.Type.Params {
		t := b.DeclaredType(parameter)
		if t.Kind == Void {
			continue
		}
		b.Usable(t, parameter.Offset)
		f.Body = append(f.Body, b.Within(parameter.Offset, func() []*ir.Stmt { return b.parameterLengths(parameter) })...)
		v := b.NewVariable(parameter)
		b.Bind(parameter, v)
		f.Params = append(f.Params, v)
	}
	f.Body = append(f.Body, b.Items(d.Body.Items, d.Body.End)...)
}

// forward makes f a function that only passes its arguments on.
func (b *Builder) forward(f *ir.Func, signature *Type, call func(args []*ir.Expr) *ir.Expr) {
	outer := b.pending
	b.pending = nil
	defer func() { b.pending = outer }()
	f.Result = b.Module.IRType(signature.Elem)
	var args []*ir.Expr
	for _, t := range signature.Params {
		if reason := unusable(t); reason != "" {
			b.Fail("%s", reason)
		}
		v := b.Module.NewVar("argument", b.Module.IRType(t))
		f.Params, args = append(f.Params, v), append(args, ir.Ref(v))
	}
	last := &ir.Stmt{Kind: ir.Return, At: f.At, Expr: ir.Cast(call(args), f.Result)}
	if f.Result.Kind == ir.Void {
		last.Kind = ir.Evaluate
	}
	f.Body = slices.Concat(b.pending, []*ir.Stmt{last})
}
