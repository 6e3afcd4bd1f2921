package libc

import (
	"math/bits"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// addAtomics adds GCC's atomic builtins. They all become templates of clc's modify.cl, which work on an integer of the
// object's size. Any memory order but relaxed puts a fence before and after the operation.

func addAtomics(t table) {
	operators := map[string]string{"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^", "nand": "&", "min": "", "max": ""}
	for name, operator := range operators {
		old := func(a *atomic) *ir.Expr { return a.arithmetic(name, operator, false) }
		updated := func(a *atomic) *ir.Expr { return a.arithmetic(name, operator, true) }
		t.atomic("__atomic_fetch_"+name, 2, 1, old)
		t.atomic("__atomic_"+name+"_fetch", 2, 1, updated)
		t.atomic("__sync_fetch_and_"+name, 2, 0, old)
		t.atomic("__sync_"+name+"_and_fetch", 2, 0, updated)
	}
	exchange := func(a *atomic) *ir.Expr { return a.value(a.modify("exchange", a.operand(1))) }
	t.atomic("__atomic_exchange_n", 2, 1, exchange)
	t.atomic("__sync_lock_test_and_set __sync_swap", 2, 0, exchange)
	t.atomic("__atomic_load_n", 1, 1, func(a *atomic) *ir.Expr { return a.value(a.modify("load", a.zero())) })
	t.atomic("__atomic_store_n", 2, 1, func(a *atomic) *ir.Expr { return a.store(a.operand(1)) })
	t.atomic("__sync_lock_release", 1, 0, func(a *atomic) *ir.Expr { return a.store(a.zero()) })
	t.atomic("__sync_val_compare_and_swap", 3, 0, func(a *atomic) *ir.Expr {
		return a.value(a.modify("compare", a.operand(1), a.operand(2)))
	})
	t.atomic("__sync_bool_compare_and_swap", 3, 0, func(a *atomic) *ir.Expr {
		expected := a.operand(1)
		return ir.Cast(ir.Binary(a.modify("compare", expected, a.operand(2)), "==", expected), boolean)
	})
	t.atomic("__atomic_compare_exchange_n", 4, 2, func(a *atomic) *ir.Expr { return a.compareExchange(a.operand(2)) })

	// The following builtins take their values by address, so the object may be of any type.
	t.atomic("__atomic_load", 2, 1, func(a *atomic) *ir.Expr {
		result := a.pointer(1)
		return a.write(result, a.modify("load", a.zero()))
	})
	t.atomic("__atomic_store", 2, 1, func(a *atomic) *ir.Expr { return a.store(a.read(a.pointer(1))) })
	t.atomic("__atomic_exchange", 3, 1, func(a *atomic) *ir.Expr {
		result := a.pointer(2)
		return a.write(result, a.modify("exchange", a.read(a.pointer(1))))
	})
	t.atomic("__atomic_compare_exchange", 4, 2, func(a *atomic) *ir.Expr { return a.compareExchange(a.read(a.pointer(2))) })

	t.add("__atomic_test_and_set", func(c *call) *ir.Expr {
		a := c.atomicFlag()
		return ir.Cast(a.modify("exchange", exactly(ir.Number(1), uchar)), boolean)
	})
	t.add("__atomic_clear", func(c *call) *ir.Expr {
		a := c.atomicFlag()
		return a.store(a.zero())
	})
	t.add("__sync_synchronize __atomic_thread_fence __atomic_signal_fence", func(c *call) *ir.Expr {
		c.ignore(c.args...)
		return c.fence()
	})
	// This returns the address of the lock for objects that have no atomic instructions. All source files must share
	// that lock, so it is a word of the heap; see heap.cl.
	t.add("@tofrom_atomic_lock", func(c *call) *ir.Expr { return ir.Add(c.builtin(charPointer, "tf_heap"), ir.Number(16)) })
	t.add("__atomic_always_lock_free __atomic_is_lock_free", func(c *call) *ir.Expr {
		c.takes(2)
		c.ignore(c.args[1])
		size := c.hold("size", c.converted(0, ir.Ulong))
		isPowerOfTwo := ir.Binary(c.builtin(ir.Ulong, "popcount", size), "==", ir.Number(1))
		return ir.Cast(ir.Binary(isPowerOfTwo, "&&", ir.Binary(size, "<=", ir.Number(8))), boolean)
	})
}

// atomic is a call of an atomic builtin.
type atomic struct {
	*call
	object  *ir.Type
	word    *ir.Type // the integer that stands for the object
	address *ir.Expr // as a pointer to word
	fenced  bool
}

// atomic adds builtins that take the given number of operands, followed by the given number of memory orders. The
// __sync builtins take no order and are sequentially consistent. They may take a list of variables to protect instead,
// which is ignored.
func (t table) atomic(list string, operands, orders int, expand func(*atomic) *ir.Expr) {
	t.add(list, func(c *call) *ir.Expr {
		if orders == 0 {
			c.takesAtLeast(operands)
			return expand(c.newAtomic(nil))
		}
		c.takes(operands + orders)
		return expand(c.newAtomic(c.args[operands:]))
	})
}

// atomicFlag prepares a call of a builtin that works on one byte, whatever the type of its pointer.
func (c *call) atomicFlag() *atomic {
	c.takes(2)
	c.args = []*ir.Expr{c.converted(0, ir.PointerTo(uchar)), c.args[1]}
	return c.newAtomic(c.args[1:])
}

func (c *call) newAtomic(orders []*ir.Expr) *atomic {
	c.require(0, c.args[0].Type.Kind == ir.Pointer)
	a := &atomic{call: c, object: c.args[0].Type.Elem, fenced: orders == nil}
	size := a.object.Size
	if size > 8 || bits.OnesCount64(uint64(size)) != 1 || a.object.Kind == ir.Opaque || a.object.Align < min(size, 4) {
		c.fail("%s on a device needs an aligned object of 1, 2, 4 or 8 bytes", c.name)
	}
	a.word = &ir.Type{Kind: ir.Unsigned, Size: size, Align: size}
	if a.object.Kind == ir.Signed {
		a.word = a.object
	}
	a.address = c.hold("location", ir.Cast(c.args[0], ir.PointerTo(a.word)))
	for _, order := range orders {
		const relaxed = 0
		n, known := constant(order)
		a.fenced = a.fenced || !known || n != relaxed
	}
	c.ignore(orders...)
	return a
}

func (c *call) fence() *ir.Expr { return c.builtin(ir.VoidType, "tf_flush") }

// modify carries out an operation, and returns the variable that holds the old word.
func (a *atomic) modify(operation string, operands ...*ir.Expr) *ir.Expr {
	if a.fenced {
		a.do(a.fence())
	}
	old := a.variable("old", a.builtin(a.word, "tf_modify_"+operation, append([]*ir.Expr{a.address}, operands...)...))
	if a.fenced {
		a.do(a.fence())
	}
	return old
}

func (a *atomic) zero() *ir.Expr { return exactly(ir.Number(0), a.word) }

// operand evaluates an argument as the object's type, and returns it as a word.
func (a *atomic) operand(index int) *ir.Expr {
	a.require(0, a.object.IsScalar())
	return a.hold("operand", exactly(toWord(a.converted(index, a.object)), a.word))
}

// value returns a word as the object's type.
func (a *atomic) value(word *ir.Expr) *ir.Expr {
	a.require(0, a.object.IsScalar())
	return fromWord(word, a.object)
}

func (a *atomic) pointer(index int) *ir.Expr {
	return a.hold("pointer", a.converted(index, voidPointer))
}

// read returns the bytes behind a pointer as a word.
func (a *atomic) read(pointer *ir.Expr) *ir.Expr {
	word := a.Temporary("word", a.word)
	a.do(a.copy(ir.Address(word), pointer))
	return word
}

func (a *atomic) write(pointer, word *ir.Expr) *ir.Expr { return a.copy(pointer, ir.Address(word)) }

func (a *atomic) copy(to, from *ir.Expr) *ir.Expr {
	size := ir.Integer(ir.Ulong, a.word.Size)
	return ir.Cast(a.builtin(voidPointer, "tf_copy", ir.Cast(to, voidPointer), ir.Cast(from, voidPointer), size), ir.VoidType)
}

func (a *atomic) store(word *ir.Expr) *ir.Expr {
	a.modify("store", word)
	return nothing()
}

// compareExchange expands a compare-and-exchange. It never fails spuriously, so it serves for the weak form too.
func (a *atomic) compareExchange(desired *ir.Expr) *ir.Expr {
	a.ignore(a.args[3])
	pointer := a.pointer(1)
	expected := a.read(pointer)
	old := a.modify("compare", expected, desired)
	failed := ir.Sequence(a.write(pointer, old), ir.Number(0))
	return ir.Cast(ir.Conditional(ir.Int, ir.Binary(old, "==", expected), ir.Number(1), failed), boolean)
}

// arithmetic expands a read-modify-write builtin. The result is the old value, or the new one if returnsNew is set. If
// the object is a pointer, the operand counts bytes.
func (a *atomic) arithmetic(name, operator string, returnsNew bool) *ir.Expr {
	if a.object.Kind == ir.Float {
		return a.addFloating(name, returnsNew)
	}
	a.require(0, a.object.IsScalar())
	if n, known := constant(a.args[1]); known && n == 0 && (name == "add" || name == "sub") {
		// Adding 0 is how a program that has only the __sync builtins does an atomic load.
		return a.value(a.modify("load", a.zero()))
	}
	operand := a.hold("operand", a.converted(1, a.word))
	old := a.modify(name, operand)
	switch {
	case !returnsNew:
		return a.value(old)
	case operator == "":
		return a.value(a.builtin(a.word, name, old, operand))
	}
	updated := ir.Binary(ir.Cast(old, ir.Ulong), operator, ir.Cast(operand, ir.Ulong)) // unsigned, so that it wraps
	if name == "nand" {
		updated = ir.Unary("~", updated)
	}
	return a.value(ir.Cast(updated, a.word))
}

// addFloating expands an atomic addition or subtraction on a floating-point object, which is an extension of Clang.
func (a *atomic) addFloating(name string, returnsNew bool) *ir.Expr {
	a.require(0, name == "add" || name == "sub")
	operand := a.converted(1, a.object)
	if name == "sub" {
		operand = ir.Unary("-", operand)
	}
	operand = a.hold("operand", operand)
	old := a.value(a.modify(map[int64]string{4: "add_float", 8: "add_double"}[a.object.Size], toWord(operand)))
	if returnsNew {
		return ir.Binary(old, "+", operand)
	}
	return old
}

// toWord returns the bits of a floating value as an integer. Any other scalar is left for a cast.
func toWord(x *ir.Expr) *ir.Expr {
	switch {
	case x.Type.Kind != ir.Float:
		return x
	case x.Type.Size == ir.Float32.Size:
		return ir.Builtin(ir.Uint, "as_uint", x)
	}
	return ir.Builtin(ir.Ulong, "as_ulong", x)
}

// fromWord returns the scalar with the bits of an integer.
func fromWord(word *ir.Expr, t *ir.Type) *ir.Expr {
	switch {
	case t.Kind != ir.Float:
		return ir.Cast(word, t)
	case t.Size == ir.Float32.Size:
		return ir.Builtin(t, "as_float", ir.Cast(word, ir.Uint))
	}
	return ir.Builtin(t, "as_double", ir.Cast(word, ir.Ulong))
}
