package semantics

import (
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// NamedFunction returns the Name expression f if e is f, *f or &f and f names a function. Otherwise it returns nil.
func (c *Checker) NamedFunction(e *syntax.Expr) *syntax.Expr {
	for e = c.Selected(e); e.Kind == syntax.Unary && (e.Op == "*" || e.Op == "&"); {
		e = c.Selected(e.Args[0])
	}
	if e.Kind != syntax.Name || c.TypeOf(e).Kind != Function {
		return nil
	}
	return e
}

func (b *Builder) call(e *syntax.Expr) *ir.Expr {
	defer func(at source.Position) { b.At = at }(b.At)
	b.At = b.Unit.Position(e.Start)
	signature, callee := b.signature(e), b.NamedFunction(e.Args[0])
	result := b.Module.IRType(b.TypeOf(e))
	if callee == nil {
		if signature.Variadic {
			b.Fail("%s takes a variable number of arguments, which OpenCL C does not allow", e.Args[0].Text)
		}
		args := append([]*ir.Expr{b.Value(e.Args[0])}, b.arguments(e, signature, false)...)
		return &ir.Expr{Op: ir.OpCallPointer, Type: result, Args: args, At: b.At}
	}
	d := callee.Decl
	if d == nil {
		d = b.Unit.Linked(callee.Op) // an old program may call a function before it declares it
	}
	if b.isLibrary(callee.Op, d) {
		if b.mayBeProgramsOwn(d) {
			_ = source.Try(func() { b.defineFallback(d) }) // on a mismatch, the program must supply the definition
			return ir.Cast(b.callOf(d, b.arguments(e, signature, false)), result)
		}
		return ir.Cast(libc.Call(site{b}, callee.Op, b.arguments(e, signature, true)), result)
	}
	b.refuseHostRoutine(callee.Op, d)
	args := b.arguments(e, signature, false)
	if d == nil {
		return &ir.Expr{Op: ir.OpCall, Type: result, Text: callee.Op, Args: args, At: b.At}
	}
	return ir.Cast(b.callOf(d, args), result)
}

// callOf returns a call of a function of the program, or of a function that the device library implements in C. It also
// queues the function for translation.
func (b *Builder) callOf(d *syntax.Decl, args []*ir.Expr) *ir.Expr {
	b.use(d)
	return &ir.Expr{Op: ir.OpCall, Type: b.Module.IRType(b.DeclaredType(d).Elem), Text: b.Module.Symbol(d), Args: args, At: b.At}
}

func (b *Builder) use(function *syntax.Decl) {
	if function.Entity == nil {
		b.Fail("the nested function %s cannot run on a device", function.Name)
	}
	if Definition(function) == nil { // a definition's attributes are checked when it is translated
		b.Module.heed(b.Unit, attributesOf(function))
	}
	b.Module.need(b.Checker, function)
}

// isLibrary reports whether calls of the named function go to the device library. They do if the library has the
// function and this file does not define it. A definition in a system header does not count, because the C library's
// inline versions, such as the checked memcpy, are meant only for the host.
func (c *Checker) isLibrary(name string, d *syntax.Decl) bool {
	if !libc.Has(name) {
		return false
	}
	if d == nil || Definition(d) == nil || strings.HasPrefix(name, "__tofrom_") {
		return true
	}
	return c.Unit.File.InSystemHeader(Definition(d).Offset)
}

// IsLibrary reports whether a device takes a function from its library, and not from this file.
func (c *Checker) IsLibrary(d *syntax.Decl) bool { return c.isLibrary(d.Name, d) }

// mayBeProgramsOwn reports whether another file of the program may define its own function with the same name as a
// library function, which easily happens with names like gamma or y1. That is assumed if the function has a prototype
// and is declared outside the system headers. The names in reservedFunction, such as exit and printf, always mean the
// library's version, because the library must see their calls to expand them.
func (b *Builder) mayBeProgramsOwn(d *syntax.Decl) bool {
	if d == nil || b.ofLibrary || reservedFunction.MatchString(d.Name) {
		return false
	}
	return slices.ContainsFunc(d.All(), func(d *syntax.Decl) bool { return !b.Unit.File.InSystemHeader(d.Offset) }) &&
		b.DeclaredType(d).Prototyped
}

var reservedFunction = regexp.MustCompile(`^(_.*|omp_.*|abort|exit|alloca|nanf?|.*printf|f?put(s|c|char)|fflush)$`)

func (b *Builder) refuseHostRoutine(name string, d *syntax.Decl) {
	plain := strings.TrimPrefix(name, "__tofrom_")
	if strings.HasPrefix(plain, "omp_") && (d == nil || Definition(d) == nil || plain != name) {
		b.Fail("%s is not available on a device", plain)
	}
}

func (b *Builder) arguments(e *syntax.Expr, signature *Type, forLibrary bool) (args []*ir.Expr) {
	for i, arg := range e.Args[1:] {
		t := b.ValueType(arg)
		switch prototyped := signature.Prototyped && i < len(signature.Params); {
		case forLibrary && standardStream(arg) != 0:
			args = append(args, streamValue(arg))
			continue
		case forLibrary && t.Bits > 0 && i == 2 && strings.HasSuffix(e.Args[0].Op, "_overflow_p"):
			b.fail(arg.Start, "%s cannot test the width of a bit-field on a device", e.Args[0].Op)
		case prototyped && forLibrary && unusable(signature.Params[i]) != "":
			if arg.Kind == syntax.Cast && t.Kind == Floating && unusable(t) != "" {
				arg = arg.Args[0] // the conversion to long double changes no value
			}
			t = b.exactType(arg)
		case prototyped:
			t = signature.Params[i]
		case signature != functionType || !forLibrary || t.Bits > 0:
			t = b.promoteArgument(t)
		}
		b.Usable(t, arg.Start)
		if t.Kind == Struct && t.Record != b.ValueType(arg).Record {
			b.fail(arg.Start, "a transparent union cannot be passed on a device")
		}
		args = append(args, ir.Cast(b.ValueAs(arg, t), b.Module.IRType(t)))
	}
	return args
}

// exactType returns the type in which to pass arg to a library function whose parameter type a device lacks, such as
// the long double of nexttoward. That is double for a wider constant that a double holds exactly, and otherwise arg's
// own type.
func (b *Builder) exactType(arg *syntax.Expr) *Type {
	t := b.ValueType(arg)
	if value := b.strict.evaluate(arg); value != nil && t.Kind == Floating && t.size > 8 {
		if value.wide == nil || value.wide.Cmp(big.NewFloat(value.Real)) == 0 {
			return doubleType
		}
	}
	return t
}

// standardStream returns 1 for stdout, 2 for stderr, and 0 for any other expression.
func standardStream(e *syntax.Expr) int64 {
	if e.Kind != syntax.Name || e.Decl == nil || !e.Decl.Extern {
		return 0
	}
	return map[string]int64{"stdout": 1, "stderr": 2}[e.Op]
}

func streamValue(e *syntax.Expr) *ir.Expr {
	return ir.Cast(ir.Number(standardStream(e)), ir.PointerTo(ir.VoidType))
}

// functionValue translates a function as a pointer to it.
func (b *Builder) functionValue(e *syntax.Expr) *ir.Expr {
	name := b.NamedFunction(e)
	if name == nil {
		return b.Value(b.Selected(e).Args[0])
	}
	return &ir.Expr{Op: ir.OpFunction, Type: ir.PointerTo(ir.FunctionType), Text: b.pointedFunction(name), At: b.Unit.Position(e.Start)}
}

// pointedFunction returns the symbol of a function whose address is taken.
func (b *Builder) pointedFunction(name *syntax.Expr) string {
	d := name.Decl
	symbol := b.Module.Symbol(d)
	if b.isLibrary(d.Name, d) {
		b.defineFallback(d)
	} else {
		b.refuseHostRoutine(d.Name, d)
		b.use(d)
	}
	b.Module.MayCallIndirectly(symbol)
	return symbol
}

// defineFallback adds to the module a function with Fallback linkage that wraps the library function d. Library
// functions are normally expanded at each call, so they have no definition to point to or to link against.
func (b *Builder) defineFallback(d *syntax.Decl) {
	symbol := b.Module.Symbol(d)
	if b.Module.fallbacks[symbol] {
		return
	}
	signature := b.DeclaredType(d)
	if signature.Variadic || !signature.Prototyped {
		b.Fail("the address of %s cannot be used on a device, as its parameters are not fixed", d.Name)
	}
	f := &ir.Func{Symbol: symbol, Name: d.Name, Linkage: ir.Fallback, At: b.At}
	b.forward(f, signature, func(args []*ir.Expr) *ir.Expr { return libc.Call(site{b}, d.Name, args) })
	b.Module.fallbacks[symbol], b.Module.IR.Funcs = true, append(b.Module.IR.Funcs, f)
}

// site adapts a Builder to the interface libc.Site.
type site struct{ *Builder }

func (s site) Position() source.Position { return s.At }

func (s site) Text(e *ir.Expr) (string, bool) {
	for e.Op == ir.OpCast || e.Op == ir.OpDecay {
		e = e.Args[0]
	}
	text, isLiteral := s.Module.texts[e.Var]
	return text, isLiteral
}

func (s site) Data(name string, bytes []byte, t *ir.Type) *ir.Expr {
	return ir.Ref(s.Module.constantData(name, bytes, t))
}

func (s site) Function(name string, args []*ir.Expr) *ir.Expr {
	return s.Module.callLibrary(libc.Source(), name, args, s.At)
}
