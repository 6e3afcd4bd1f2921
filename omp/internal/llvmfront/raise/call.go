package raise

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/support"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Text returns the bytes of a constant string, up to its first zero.
func (f *frame) Text(e *ir.Expr) (string, bool) {
	start := int64(0)
	for e.Op == ir.OpCast && e.Args[0].Type.Kind == ir.Pointer {
		e = e.Args[0]
	}
	if isOffset(e) && e.Type.Equal(bytePointer) && e.Args[1].Op == ir.OpLiteral {
		start, _ = e.Args[1].Constant()
		e = e.Args[0]
	}
	g := f.globalOf[variableAt(e)]
	switch {
	case g == nil || !g.Attributes.Has("constant") || g.Init == nil:
		return "", false
	case g.Init.Kind == llvm.Zero:
		return "", true
	case g.Init.Kind != llvm.Text || start < 0 || start > int64(len(g.Init.Bytes)):
		return "", false
	}
	text, _, _ := bytes.Cut(g.Init.Bytes[start:], []byte{0})
	return string(text), true
}

// mathFunction calls the version of a function of math.h for the type of its first argument.
func (f *frame) mathFunction(name string, args ...*ir.Expr) *ir.Expr {
	if args[0].Type.Size == ir.Float32.Size {
		name += "f"
	}
	return libc.Call(f, name, args)
}

// isSupported reports whether the device's libraries provide a function in place of the program.
func isSupported(function *llvm.Function) bool {
	return (len(function.Blocks) == 0 || function.Attributes.Has("available_externally")) && support.Has(function.Name)
}

func (f *frame) call(i *llvm.Instruction) value {
	name := f.unaliased(i.Calls())
	callee := f.module.Function(name)
	switch {
	case i.Callee.Kind == llvm.Unusable:
		f.fail("a device cannot run inline assembly")
	case strings.HasPrefix(name, "llvm."):
		return f.intrinsic(strings.TrimPrefix(name, "llvm."), i)
	case callee != nil && callee.Attributes.Has(marker.Body):
		return f.inPlace(callee, i)
	case strings.HasPrefix(name, "tofrom.") && callee != nil && len(callee.Blocks) == 0:
		return f.marker(name, i)
	}
	result := &llvm.Type{Kind: llvm.Void}
	if i.Result != nil {
		result = i.Result.Type
	}
	if callee != nil && isSupported(callee) {
		return f.libraryCall(name, i.Args, result)
	}
	e := &ir.Expr{Op: ir.OpCall, Type: f.resultType(result), At: f.Position()}
	if callee != nil {
		e.Text = f.functionSymbol(name)
	} else {
		e.Op, e.Args = ir.OpCallPointer, []*ir.Expr{ir.Cast(f.scalar(i.Callee), ir.PointerTo(ir.FunctionType))}
	}
	for n, arg := range i.Args {
		if t := i.ByValue[n]; t != nil {
			e.Args = append(e.Args, f.loadWhole(f.scalar(arg), t))
			continue
		}
		parts := f.value(arg)
		for k, part := range f.leaves(arg.Type) {
			e.Args = append(e.Args, f.passed(parts[k], part.Type))
		}
	}
	return f.receive(e, result)
}

func (f *frame) libraryCall(name string, operands []*llvm.Value, result *llvm.Type) value {
	var args []*ir.Expr
	for _, operand := range operands {
		args = append(args, f.value(operand)...)
	}
	leaves := f.leaves(result)
	for _, part := range leaves {
		f.typeOf(part.Type) // fails, naming the type, if a device does not have it
	}
	switch e := support.Call(f, name, args); {
	case len(leaves) == 0:
		f.do(libc.Unused(e))
		return nil
	case len(leaves) == 2 && e.Type.Kind == ir.Complex:
		z := f.keep(e)
		return value{f.let(ir.RealPart(z)), f.let(ir.ImaginaryPart(z))}
	case len(leaves) == 1 && e.Type.Kind == ir.Void: // the function does not return, or its result means nothing
		f.do(e)
		return value{zeroOf(f.typeOf(leaves[0].Type))}
	case len(leaves) == 1 && (e.Type.IsScalar() || e.Type.Kind == ir.Half):
		return value{f.let(f.received(e, leaves[0].Type))}
	}
	f.fail("%s is not available on a device", source.Demangle(name))
	return nil
}

// passedType returns the type in which a leaf is passed to or returned from a function. It is the type that C code
// would use.
func (f *frame) passedType(t *llvm.Type) *ir.Type {
	switch held := f.typeOf(t); {
	case t.Kind == llvm.Integer && t.Bits == 1:
		return boolean
	case isHalf(t):
		return ir.Float16
	default:
		return held
	}
}

// passed converts the leaf x to exactly its passedType.
func (f *frame) passed(x *ir.Expr, t *llvm.Type) *ir.Expr {
	switch to := f.passedType(t); {
	case x.Type.Equal(to):
		return x
	case to.Kind == ir.Half:
		return ir.Builtin(to, "as_ushort", exactly(x, short))
	default:
		return exactly(x, to)
	}
}

// exactly casts x to t even if x is a literal, which would otherwise keep the type int.
func exactly(x *ir.Expr, t *ir.Type) *ir.Expr {
	return &ir.Expr{Op: ir.OpCast, Type: t, Args: []*ir.Expr{x}}
}

// received is the inverse of passed. It converts a parameter or a function's result to the type in which a leaf of type
// t is held.
func (f *frame) received(x *ir.Expr, t *llvm.Type) *ir.Expr {
	switch {
	case x.Type.Kind == ir.Half:
		return ir.Builtin(short, "as_short", x)
	case t.Kind == llvm.Integer && t.Bits == 1 && x.Type.Kind != ir.Bool:
		return ir.Binary(x, "!=", ir.Number(0))
	}
	return cast(x, f.typeOf(t))
}

// resultFields returns the members of the struct in which a function returns several leaves.
func (f *frame) resultFields(t *llvm.Type) (fields []ir.Field) {
	end := int64(0)
	for k, part := range f.leaves(t) {
		held := f.typeOf(part.Type)
		start := (end + held.Align - 1) / held.Align * held.Align
		fields, end = append(fields, ir.Field{Name: fmt.Sprint("part", k), Type: held, Offset: start}), start+held.Size
	}
	return fields
}

func (f *frame) resultType(t *llvm.Type) *ir.Type {
	switch leaves := f.leaves(t); len(leaves) {
	case 0:
		return ir.VoidType
	case 1:
		return f.passedType(leaves[0].Type)
	}
	r := &ir.Record{Name: "result", Fields: f.resultFields(t)}
	for k, part := range f.leaves(t) {
		field := r.Fields[k]
		r.Name, r.Size, r.Align = r.Name+"_"+part.String(), field.Offset+field.Type.Size, max(r.Align, field.Type.Align)
	}
	r.Size = (r.Size + r.Align - 1) / r.Align * r.Align
	return f.record(r)
}

// receive emits a call, and splits its result, whose LLVM type is t, into leaves.
func (f *frame) receive(call *ir.Expr, t *llvm.Type) (result value) {
	switch leaves := f.leaves(t); len(leaves) {
	case 0:
		f.do(call)
		return nil
	case 1:
		return value{f.let(f.received(f.keep(call), leaves[0].Type))}
	}
	whole := f.keep(call)
	for _, field := range f.resultFields(t) {
		result = append(result, f.let(ir.Member(whole, field)))
	}
	return result
}

// returnValue ends the current node with a return from a function.
func (f *frame) returnValue(x value) {
	f.here.exit = returns
	switch t := f.function.Result; len(x) {
	case 0:
	case 1:
		f.here.test = f.passed(x[0], f.leaves(t)[0].Type)
	default:
		f.here.test = f.Temporary("result", f.resultType(t))
		for k, field := range f.resultFields(t) {
			f.do(ir.Assign(ir.Member(f.here.test, field), x[k]))
		}
	}
}

// loadWhole returns an object that is passed by value as one struct, as C would pass it.
func (f *frame) loadWhole(address *ir.Expr, t *llvm.Type) *ir.Expr {
	return f.let(access{}.object(address, f.bytesType(t.Size(), min(t.Align(), 8))))
}

// bindParameters declares the function's parameters.
func (f *frame) bindParameters() (params []*ir.Var) {
	for _, p := range f.function.Params {
		if p.Attributes.Has("byval") {
			v := f.NewVar(sourceName(p.Value), f.bytesType(p.Pointee.Size(), min(p.Pointee.Align(), 8)))
			align, _ := strconv.ParseInt(p.Attributes["align"], 10, 33) // without one it is 0
			own := f.allocate(v.Name, p.Pointee, 1, align)
			f.do(ir.Assign(access{}.object(own, v.Type), ir.Ref(v)))
			params, f.values[p.Value] = append(params, v), value{own}
			continue
		}
		for _, part := range f.leaves(p.Type) {
			v := f.NewVar(sourceName(p.Value), f.passedType(part.Type))
			params, f.values[p.Value] = append(params, v), append(f.values[p.Value], f.let(f.received(ir.Ref(v), part.Type)))
		}
	}
	return params
}
