package raise

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

func (f *frame) flush() { f.do(ir.Builtin(ir.VoidType, "tf_flush")) }

func isOrdered(i *llvm.Instruction) bool {
	return i.Flags.Has("acquire", "release", "acq_rel", "seq_cst")
}

// atomicAddress returns address, which points to an atomic object of type t, as a pointer to the type held. It fails if
// a device cannot access the object atomically.
func (f *frame) atomicAddress(i *llvm.Instruction, t *llvm.Type, address *llvm.Value, held *ir.Type) *ir.Expr {
	if !isPlain(t) || i.Align != 0 && i.Align < t.Size() {
		f.fail("an atomic operation on a device needs an aligned object of 1, 2, 4 or 8 bytes")
	}
	return ir.Cast(f.scalar(address), ir.PointerTo(held))
}

// atomic calls the named __atomic builtin of GCC, which treats the object as an integer of the same size. It returns
// the result converted back to the object's type t.
func (f *frame) atomic(name string, i *llvm.Instruction, t *llvm.Type, address *llvm.Value, operands ...*ir.Expr) *ir.Expr {
	return f.atomicAs(integerType(t.Bits), name, i, t, address, operands...)
}

// atomicAs is like atomic, but the builtin treats the object as having the type held.
func (f *frame) atomicAs(held *ir.Type, name string, i *llvm.Instruction, t *llvm.Type, address *llvm.Value, operands ...*ir.Expr) *ir.Expr {
	const relaxed, sequential = 0, 5
	order := ir.Number(relaxed)
	if isOrdered(i) {
		order = ir.Number(sequential)
	}
	args := append([]*ir.Expr{f.atomicAddress(i, t, address, held)}, operands...)
	switch result := libc.Call(f, name, append(args, order)); result.Type.Kind {
	case ir.Void:
		f.do(result)
		return nil
	case ir.Float:
		return f.let(result)
	default:
		return f.let(fromBits(f.let(cast(result, integerType(t.Bits))), t))
	}
}

func (f *frame) modifyAtomically(i *llvm.Instruction) *ir.Expr {
	address, t, operand := i.Args[0], i.Args[1].Type, f.scalar(i.Args[1])
	switch name := i.Predicate; {
	case name == "xchg":
		return f.atomic("__atomic_exchange_n", i, t, address, toBits(operand))
	// Use an atomic construct. As a builtin, such an operation would be mistaken for part of a spin lock.
	case (name == "and" || name == "or") && !f.used[i.Result]:
	case name == "add", name == "sub", name == "and", name == "or", name == "xor", name == "nand", name == "min", name == "max":
		return f.atomic("__atomic_fetch_"+name, i, t, address, operand)
	case name == "umin", name == "umax":
		return f.atomicAs(unsignedType(t.Size()), "__atomic_fetch_"+name[1:], i, t, address, operand)
	case (name == "fadd" || name == "fsub") && !isHalf(t):
		return f.atomicAs(operand.Type, "__atomic_fetch_"+name[1:], i, t, address, operand)
	}
	return f.atomicConstruct(i, t, f.pin(operand))
}

// atomicConstruct writes an operation as OpenMP's atomic update, or as a capture if its result is used.
func (f *frame) atomicConstruct(i *llvm.Instruction, t *llvm.Type, operand *ir.Expr) *ir.Expr {
	location, old := ir.Deref(f.pin(f.atomicAddress(i, t, i.Args[0], f.typeOf(t)))), f.Temporary("old", f.typeOf(t))
	var update *ir.Expr
	switch name := i.Predicate; name {
	case "and", "or":
		update = ir.Update(location, operators[name]+"=", operand)
	case "fadd", "fsub":
		update = ir.Assign(location, f.narrow(ir.Binary(widen(location), operators[name], widen(operand)), t))
	case "fmax", "fmin", "fmaximum", "fminimum":
		update = ir.Assign(location, f.narrow(f.mathFunction(name, widen(location), widen(operand)), t))
	default:
		f.fail("a device has no atomic operation %s", name)
	}
	construct := &ir.Stmt{Kind: ir.Directive, Construct: &ir.Construct{Name: "atomic"}, Body: code{ir.Do(update)}}
	if f.used[i.Result] {
		construct.Body = code{ir.Set(old, location), ir.Do(update)}
	}
	if isOrdered(i) {
		f.flush()
		defer f.flush()
	}
	f.add(construct)
	return f.let(old)
}

func (f *frame) compareAndExchange(i *llvm.Instruction) value {
	t := i.Args[1].Type
	w := widthOf(t)
	address := f.atomicAddress(i, t, i.Args[0], w.held())
	expected, desired := f.let(toBits(f.scalar(i.Args[1]))), toBits(f.scalar(i.Args[2]))
	if isOrdered(i) {
		f.flush()
		defer f.flush()
	}
	old := f.let(ir.Builtin(w.held(), "tf_modify_compare", address, expected, desired))
	return value{f.let(fromBits(old, t)), f.let(ir.Binary(old, "==", expected))}
}
