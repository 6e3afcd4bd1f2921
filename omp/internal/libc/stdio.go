package libc

import (
	"cmp"
	"math"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
)

func addStdio(t table) {
	t.add("printf", func(c *call) *ir.Expr { return c.printf(printed.Stdout, 0) })
	t.add("fprintf", func(c *call) *ir.Expr { return c.printf(c.stream(0), 1) })
	t.add("sprintf", func(c *call) *ir.Expr { return c.sprintf(1) })
	t.add("snprintf", func(c *call) *ir.Expr { return c.sprintf(2) })
	t.withExtra("__printf_chk=printf", 0, 1)
	t.withExtra("__fprintf_chk=fprintf", 1, 1)
	t.withExtra("__sprintf_chk=sprintf", 1, 2)
	t.withExtra("__snprintf_chk=snprintf", 2, 2)
	t.add("puts", func(c *call) *ir.Expr {
		c.takes(1)
		text := c.hold("text", c.converted(0, charPointer))
		c.printKnown(printed.Stdout, "%s\n", text)
		return ir.Add(ir.Cast(c.builtin(ir.Ulong, "tf_length", text), ir.Int), ir.Number(1))
	})
	t.add("fputs fputs_unlocked", func(c *call) *ir.Expr {
		c.takes(2)
		c.printKnown(c.stream(1), "%s", c.converted(0, charPointer))
		return ir.Number(1)
	})
	t.add("putchar putchar_unlocked", func(c *call) *ir.Expr {
		c.takes(1)
		return c.putCharacter(printed.Stdout)
	})
	t.add("putc fputc putc_unlocked fputc_unlocked", func(c *call) *ir.Expr {
		c.takes(2)
		return c.putCharacter(c.stream(1))
	})
	t.add("fwrite fwrite_unlocked", func(c *call) *ir.Expr {
		_, args := signature("z:pzzp").apply(c, nil)
		return c.function("fwrite", args[0], args[1], args[2], ir.Number(int64(c.stream(3)-printed.Stdout)))
	})
	t.add("fflush fflush_unlocked", func(c *call) *ir.Expr {
		c.takes(1)
		streams := printed.Stdout | printed.Stderr
		if n, known := constant(c.args[0]); !known || n != 0 {
			streams = c.stream(0)
		}
		c.printKnown(streams|printed.Flush, "")
		return ir.Number(0)
	})
	t.add("@tofrom_fortran_record", func(c *call) *ir.Expr {
		_, args := signature("p:z").apply(c, nil)
		return c.builtin(voidPointer, "tf_add_record", c.builtin(charPointer, "tf_output"), ir.Number(int64(printed.Fortran)), ir.Number(0), args[0])
	})
	t.add("@tofrom_unsupported_conversion", func(c *call) *ir.Expr {
		return c.builtin(ir.VoidType, "tf_fault", literal("a format has a conversion that a device cannot do"))
	})
}

// stream returns the stream that argument index names. It refuses any stream but stdout and stderr.
func (c *call) stream(index int) printed.Stream {
	c.takesAtLeast(index + 1)
	n, _ := constant(c.args[index])
	if n != int64(printed.Stdout) && n != int64(printed.Stderr) {
		c.fail("%s on a device takes only stdout or stderr", c.name)
	}
	return printed.Stream(n)
}

func (c *call) putCharacter(stream printed.Stream) *ir.Expr {
	character := c.hold("character", ir.Cast(c.converted(0, uchar), ir.Int))
	c.printKnown(stream, "%c", character)
	return character
}

// formatted is a format with its arguments.
type formatted struct {
	format      *ir.Expr
	known       bool // the format is a literal, so text and conversions are set
	text        string
	conversions []printed.Conversion
	// values points to an array with one word for each argument, followed by one word for each argument's limit, which
	// is the most bytes of a string that tf_print copies.
	values *ir.Expr
	count  *ir.Expr
	args   []*ir.Expr
}

func (f *formatted) value(index int) *ir.Expr { return ir.Index(f.values, ir.Number(int64(index))) }

// formatAt evaluates the format, which is the argument at index position, and the arguments after it.
func (c *call) formatAt(position int) *formatted {
	c.takesAtLeast(position + 1)
	f := &formatted{format: c.converted(position, charPointer), args: c.args[position+1:]}
	if f.text, f.known = c.Text(c.args[position]); !f.known {
		f.format = c.hold("format", f.format)
	}
	for i, arg := range f.args {
		c.require(position+1+i, ir.Widen(arg).Type.IsScalar())
	}
	c.storeArguments(f)
	return f
}

func (c *call) storeArguments(f *formatted) {
	f.text, _, _ = strings.Cut(f.text, "\x00")
	var err error
	if f.conversions, err = printed.Parse(f.text, len(f.args)); err != nil {
		c.fail("%s on a device: %v", c.name, err)
	}
	f.count = ir.Number(int64(len(f.args)))
	f.values = ir.Decay(c.Temporary("printed", ir.ArrayOf(ir.Long, int64(max(2*len(f.args), 1)))))
	for i, arg := range f.args {
		switch arg = ir.Widen(arg); {
		case arg.Type.Equal(ir.Float32):
			arg = c.builtin(ir.Ulong, "tf_double_bits", arg)
		case arg.Type.Kind == ir.Float:
			arg = toWord(arg)
		}
		c.do(ir.Assign(f.value(i), ir.Cast(arg, ir.Long)))
	}
}

// printKnown prints args with a constant format that this package supplies.
func (c *call) printKnown(stream printed.Stream, format string, args ...*ir.Expr) {
	f := &formatted{known: true, text: format, args: args}
	c.storeArguments(f)
	c.record(stream, f)
}

// record emits the code that appends a printf call to the output buffer. Of each string argument, it copies only as
// much as the format's precision allows to be read.
func (c *call) record(stream printed.Stream, f *formatted) {
	limit := func(index int) *ir.Expr { return f.value(len(f.args) + index) }
	limits := make([]*ir.Expr, len(f.args))
	for _, conversion := range f.conversions {
		if conversion.Letter != 's' {
			continue
		}
		own := ir.Integer(ir.Long, math.MaxInt64)
		if precision := conversion.Precision; precision.Argument >= 0 {
			given := ir.Cast(f.value(precision.Argument), ir.Int)
			own = ir.Conditional(ir.Long, ir.Binary(given, "<", ir.Number(0)), own, given)
		} else if precision.Value >= 0 {
			own = ir.Integer(ir.Long, int64(precision.Value))
		}
		if other := limits[conversion.Argument]; other != nil {
			own = c.builtin(ir.Long, "max", own, other)
		}
		limits[conversion.Argument] = own
	}
	for i := range limits {
		c.do(ir.Assign(limit(i), cmp.Or(limits[i], ir.Number(-1))))
	}
	format := literal(f.text)
	if !f.known {
		format = f.format
		c.do(c.function("limit_strings", format, f.values, f.count))
	}
	c.do(c.builtin(ir.VoidType, "tf_print", c.builtin(charPointer, "tf_output"), ir.Number(int64(stream)), format, f.values, f.count))
}

// printf expands a call of printf or fprintf, whose format is the argument at index position. The host does the
// formatting. The call's result, the length of the text, must be computed on the device, unless Unused removes that
// computation.
func (c *call) printf(stream printed.Stream, position int) *ir.Expr {
	f := c.formatAt(position)
	c.record(stream, f)
	return c.function(lengthFunction, f.format, f.values, f.count)
}

const lengthFunction = "formatted_length"

// Unused simplifies an expression whose value is not used, by removing the computation of printf's result. A front end
// should pass such expressions through it. Otherwise every printf also formats its text on the device, only to count
// the characters.
func Unused(e *ir.Expr) *ir.Expr {
	switch {
	case e.Op == ir.OpCall && strings.HasPrefix(e.Text, Prefix+lengthFunction):
		return nothing()
	case e.Op == ir.OpBinary && e.Text == ",":
		if last := Unused(e.Args[1]); last != e.Args[1] {
			return ir.Binary(e.Args[0], ",", last)
		}
	case e.Op == ir.OpCast:
		if inner := Unused(e.Args[0]); inner != e.Args[0] {
			return inner
		}
	case e.Op == ir.OpBinary && (e.Text == "&&" || e.Text == "||"):
		if last := Unused(e.Args[1]); last != e.Args[1] {
			return ir.Binary(e.Args[0], e.Text, ir.Sequence(last, ir.Number(0)))
		}
	case e.Op == ir.OpConditional:
		if yes, no := Unused(e.Args[1]), Unused(e.Args[2]); yes != e.Args[1] || no != e.Args[2] {
			return ir.Conditional(ir.VoidType, e.Args[0], ir.Cast(yes, ir.VoidType), ir.Cast(no, ir.VoidType))
		}
	}
	return e
}

func (c *call) sprintf(position int) *ir.Expr {
	c.takesAtLeast(position + 1)
	to, size := c.hold("text", c.converted(0, charPointer)), ir.Integer(ir.Ulong, -1)
	if position == 2 {
		size = c.hold("size", c.converted(1, ir.Ulong))
	}
	f := c.formatAt(position)
	return c.function("format", to, size, f.format, f.values, f.count)
}
