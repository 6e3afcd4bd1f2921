package libc

import (
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// addBits adds the builtins that count or move bits, and those that detect overflow.
func addBits(t table) {
	for _, width := range []struct {
		suffix           string
		signed, unsigned signature
	}{{"", "i", "u"}, {"l", "l", "z"}, {"ll", "l", "z"}, {"imax", "l", "z"}} {
		each("@popcount=!popcount @clz=!clz @ctz=tf_trailing_zeros @parity=tf_parity ffs=tf_first_set", func(name, target string) {
			t[name+width.suffix] = ("i:" + width.unsigned).builtin(target, nil)
		})
		t.builtins("i:"+width.signed, "@clrsb"+width.suffix+"=tf_redundant_sign_bits")
	}
	for i, letter := range []signature{"b", "h", "u", "z"} {
		bits, unary := strconv.Itoa(8<<i), letter+":"+letter
		t.builtins(unary, "@bswap"+bits+"=tf_swap_bytes @bitreverse"+bits+"=tf_reverse_bits")
		t.builtins(unary+letter, "@rotateleft"+bits+"=tf_rotate_left @rotateright"+bits+"=tf_rotate_right")
	}
	t.builtins("h:h", "htons=tf_swap_bytes ntohs=tf_swap_bytes")
	t.builtins("u:u", "htonl=tf_swap_bytes ntohl=tf_swap_bytes")

	for name, operator := range map[string]string{"add": "+", "sub": "-", "mul": "*"} {
		t.add("@"+name+"_overflow", storeWithOverflow(name, operator, nil))
		t.add("@s"+name+"_overflow", storeWithOverflow(name, operator, ir.Int))
		t.add("@u"+name+"_overflow", storeWithOverflow(name, operator, ir.Uint))
		t.add("@s"+name+"l_overflow @s"+name+"ll_overflow", storeWithOverflow(name, operator, ir.Long))
		t.add("@u"+name+"l_overflow @u"+name+"ll_overflow", storeWithOverflow(name, operator, ir.Ulong))
		t.add("@"+name+"_overflow_p", func(c *call) *ir.Expr {
			c.takes(3)
			c.ignore(c.args[2])
			_, overflows := c.overflow(name, operator, c.args[2].Type)
			return overflows
		})
	}
}

// storeWithOverflow expands a builtin such as __builtin_add_overflow, which stores its result through its third
// argument. The arguments are converted to the type operands, unless that is nil.
func storeWithOverflow(name, operator string, operands *ir.Type) expansion {
	return func(c *call) *ir.Expr {
		c.takes(3)
		if operands != nil {
			c.args = []*ir.Expr{c.converted(0, operands), c.converted(1, operands), c.converted(2, ir.PointerTo(operands))}
		}
		c.require(2, c.args[2].Type.Kind == ir.Pointer)
		result, overflows := c.overflow(name, operator, c.args[2].Type.Elem)
		c.do(ir.Assign(ir.Deref(c.args[2]), result))
		return overflows
	}
}

// overflow applies operator to the first two arguments in 128 bits. It returns the result converted to t, and whether
// that conversion changed its value.
func (c *call) overflow(name, operator string, t *ir.Type) (result, overflows *ir.Expr) {
	c.require(2, t.Kind == ir.Signed || t.Kind == ir.Unsigned)
	high := func(low *ir.Expr, t *ir.Type) *ir.Expr {
		if t.Kind != ir.Signed {
			return ir.Integer(ir.Ulong, 0)
		}
		return ir.Cast(ir.Binary(ir.Cast(low, ir.Long), ">>", ir.Number(63)), ir.Ulong)
	}
	var halves []*ir.Expr
	for i, arg := range c.args[:2] {
		c.require(i, arg.Type.IsInteger())
		low := c.hold("operand", ir.Cast(arg, ir.Ulong))
		halves = append(halves, low, high(low, arg.Type))
	}
	low := c.hold("result", ir.Binary(halves[0], operator, halves[2]))
	result = ir.Cast(low, t)
	lowDiffers := ir.Binary(ir.Cast(result, ir.Ulong), "!=", low)
	highDiffers := ir.Binary(c.builtin(ir.Ulong, "tf_high_"+name, halves...), "!=", high(low, t))
	return result, ir.Cast(ir.Binary(lowDiffers, "|", highDiffers), boolean)
}

// addHints adds the builtins that only give the compiler a hint, or ask what it knows.
func addHints(t table) {
	first := func(result *ir.Type) expansion {
		return func(c *call) *ir.Expr {
			c.takesAtLeast(1)
			c.ignore(c.args[1:]...)
			return c.converted(0, result)
		}
	}
	t.add("@expect @expect_with_probability @unpredictable", first(ir.Long))
	t.add("@assume_aligned", first(voidPointer))
	t.add("@unreachable @assume", func(*call) *ir.Expr { return nothing() })
	t.add("@prefetch", func(c *call) *ir.Expr {
		c.ignore(c.args...)
		return nothing()
	})
	t.add("@speculation_safe_value @assoc_barrier", func(c *call) *ir.Expr {
		c.takesAtLeast(1)
		c.ignore(c.args[1:]...)
		return c.args[0]
	})
	t.add("@object_size @dynamic_object_size", (*call).objectSize)
}

// objectSize expands __builtin_object_size. It knows the size only for a pointer to a whole variable. For any other
// pointer it returns the value that means "unknown".
func (c *call) objectSize() *ir.Expr {
	c.takes(2)
	pointer := c.args[0]
	for pointer.Op == ir.OpCast && pointer.Args[0].Type.Kind == ir.Pointer {
		pointer = pointer.Args[0]
	}
	if pointer.Op == ir.OpAddress || pointer.Op == ir.OpDecay {
		if object := pointer.Args[0]; object.Op == ir.OpVar && object.Type.Size > 0 {
			return ir.Integer(ir.Ulong, object.Type.Size)
		}
	}
	const wantsMinimum = 2
	kind, known := constant(c.args[1])
	c.require(1, known)
	if kind&wantsMinimum != 0 {
		return ir.Integer(ir.Ulong, 0)
	}
	return ir.Integer(ir.Ulong, -1)
}
