package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// C passes a struct or a complex number whole, while code from LLVM follows the convention of x86-64: it passes a small
// one as the numbers that its registers would hold, and returns a large one through a pointer that comes first. A call
// from one kind of code to the other goes through an adapter, which moves those values through memory:
//
//	float norm(struct point p);    norm(x, y)    →    float norm(float x, float y) {
//	                                                      (copy the bytes of x and y to a struct point p)
//	                                                      return norm(p);
//	                                                  }

// registerBytes is the size of the largest struct that travels in registers.
const registerBytes = 16

func isComposite(t *ir.Type) bool { return t.Kind == ir.Struct || t.Kind == ir.Complex }

// fits reports whether the arguments and the result of the call e match f without an adapter.
func fits(f *ir.Func, e *ir.Expr) bool {
	return slices.EqualFunc(e.Args, f.Params, func(arg *ir.Expr, p *ir.Var) bool { return convertible(arg.Type, p.Type) }) &&
		(e.Type.Kind == ir.Void || f.Result.Kind == ir.Void || convertible(f.Result, e.Type))
}

// adapted returns an adapter that takes the arguments of the call e and calls f. It returns f itself if the call needs
// no adapter, or if the x86-64 convention does not explain the mismatch.
func (r *resolver) adapted(f *ir.Func, e *ir.Expr) *ir.Func {
	if fits(f, e) {
		return f
	}
	adapter, forward := r.newDispatcher(f.Name, e)
	given, wanted, out := forward.Args, f.Params, (*code)(&adapter.Body)
	inner := call(f)
	var destination, result *ir.Expr
	switch {
	case e.Type.Kind == ir.Void && f.Result.Size > registerBytes && len(given) > 0 && isPointer(given[0]):
		destination, given = given[0], given[1:]
	case f.Result.Kind == ir.Void && e.Type.Size > registerBytes && len(wanted) > 0 && wanted[0].Type.Kind == ir.Pointer:
		result = r.temporary(out, "result", e.Type, nil)
		inner.Args, wanted = []*ir.Expr{ir.Cast(ir.Address(result), wanted[0].Type)}, wanted[1:]
	}
	var types []*ir.Type
	for _, p := range wanted {
		types = append(types, p.Type)
	}
	args, matched := r.adaptArguments(out, given, types)
	inner.Args, inner.At = append(inner.Args, args...), e.At
	switch {
	case !matched:
		return f
	case destination != nil:
		out.add(ir.Set(ir.Deref(ir.Cast(destination, ir.PointerTo(f.Result))), inner))
	case result != nil:
		out.add(ir.Do(inner), &ir.Stmt{Kind: ir.Return, Expr: result})
	case e.Type.Kind == ir.Void:
		out.add(ir.Do(inner))
	case convertible(f.Result, e.Type):
		out.add(returning(ir.Cast(inner, e.Type))...)
	case r.sameRegisters(f.Result, e.Type):
		converted := r.repack(out, []*ir.Expr{inner}, []*ir.Type{e.Type})
		out.add(returning(converted[0])...)
	default:
		return f
	}
	return adapter
}

// adaptArguments converts the given arguments into one argument of each wanted type. It reports whether the two lists
// matched, with nothing left over in either.
func (r *resolver) adaptArguments(out *code, given []*ir.Expr, wanted []*ir.Type) (args []*ir.Expr, matched bool) {
	for len(given) > 0 && len(wanted) > 0 {
		taken, made := 1, 1
		switch from, to := given[0].Type, wanted[0]; {
		case isComposite(to) && !isComposite(from):
			taken = r.countPieces(to, typesOf(given))
		case isComposite(from) && !isComposite(to):
			made = r.countPieces(from, wanted)
		case convertible(from, to):
			args, given, wanted = append(args, ir.Convert(given[0], to)), given[1:], wanted[1:]
			continue
		case from.Size != to.Size:
			return nil, false
		}
		if taken == 0 || made == 0 {
			return nil, false
		}
		args, given, wanted = append(args, r.repack(out, given[:taken], wanted[:made])...), given[taken:], wanted[made:]
	}
	return args, len(given) == 0 && len(wanted) == 0
}

// registers describes how x86-64 passes a value of up to registerBytes.
type registers struct {
	end int64 // the offset after the value's last member
	// general says, for each eight bytes, whether they go in a general-purpose register. They do if they hold an
	// integer or a pointer, and not only floating-point numbers.
	general [registerBytes / 8]bool
}

// note adds a member at an offset.
func (g *registers) note(records map[string]*ir.Record, t *ir.Type, offset int64) {
	switch {
	case t.Size == 0:
	case t.Kind == ir.Array:
		for i := range t.Len {
			g.note(records, t.Elem, offset+i*t.Elem.Size)
		}
	case t.Kind == ir.Struct && records[t.Name] != nil:
		for _, field := range records[t.Name].Fields {
			g.note(records, field.Type, offset+field.Offset)
		}
	default:
		g.end = max(g.end, offset+t.Size)
		g.general[offset/8] = g.general[offset/8] || t.IsInteger() || t.Kind == ir.Pointer
	}
}

func (r *resolver) registersOf(t *ir.Type) (g registers, small bool) {
	if t.Size == 0 || t.Size > registerBytes {
		return g, false
	}
	g.note(r.program.Records, t, 0)
	return g, true
}

func (r *resolver) sameRegisters(a, b *ir.Type) bool {
	x, aIsSmall := r.registersOf(a)
	y, bIsSmall := r.registersOf(b)
	return aIsSmall && bIsSmall && x.general == y.general && (a.Size+7)/8 == (b.Size+7)/8
}

// countPieces returns how many leading types of list make up the registers in which the composite type whole is passed.
// It returns 0 if the list does not start with those registers.
func (r *resolver) countPieces(whole *ir.Type, list []*ir.Type) int {
	wanted, small := r.registersOf(whole)
	var found registers
	for i, t := range list {
		offset := roundUp(found.end, max(t.Align, 1))
		if !small || isComposite(t) || offset+t.Size > registerBytes {
			break
		}
		if found.note(nil, t, offset); found.end >= wanted.end && found.general == wanted.general {
			return i + 1
		}
	}
	return 0
}

// repack copies the values one after another into a byte array, and reads the bytes back as values of the given types.
func (r *resolver) repack(out *code, values []*ir.Expr, types []*ir.Type) (results []*ir.Expr) {
	room := ir.Decay(r.temporary(out, "bytes", ir.ArrayOf(ir.Char, max(values[0].Type.Size, registerBytes)), nil))
	end := int64(0)
	next := func(t *ir.Type) *ir.Expr {
		start := roundUp(end, max(t.Align, 1))
		end = start + t.Size
		return ir.Add(room, ir.Number(start))
	}
	for _, value := range values {
		part := r.temporary(out, "part", value.Type, value)
		out.add(copyBytes(next(part.Type), ir.Address(part), ir.Number(part.Type.Size)))
	}
	end = 0
	for _, t := range types {
		part := r.temporary(out, "part", t, nil)
		out.add(copyBytes(ir.Address(part), next(t), ir.Number(t.Size)))
		results = append(results, part)
	}
	return results
}
