package support

import (
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/libc"
)

// addC adds the functions of the C library and of compiler-rt whose names or calls differ from those in C source.
func addC(t *table) {
	const complexFunctions = "creal cimag cabs carg conj cproj cexp clog clog10 csqrt cpow csin ccos ctan csinh ccosh ctanh " +
		"casin cacos catan casinh cacosh catanh"
	for name := range strings.FieldsSeq(complexFunctions) {
		t.add(name+" "+name+"f", func(c *call) *ir.Expr {
			var numbers []*ir.Expr
			for i := 0; i < len(c.args); i += 2 {
				numbers = append(numbers, c.complex(i))
			}
			return c.libc(c.name, numbers...)
		})
	}
	t.add("__mulsc3 __muldc3", func(c *call) *ir.Expr { return ir.Binary(c.complex(0), "*", c.complex(2)) })
	t.add("__divsc3 __divdc3", func(c *call) *ir.Expr { return ir.Binary(c.complex(0), "/", c.complex(2)) })
	t.add("__powisf2", renamed("__builtin_powif"))
	t.add("__powidf2", renamed("__builtin_powi"))

	const finiteFunctions = "acos acosh asin atan2 atanh cosh exp exp2 exp10 fmod hypot j0 j1 jn log log10 log2 pow remainder sinh sqrt y0 y1 yn"
	for name := range strings.FieldsSeq(finiteFunctions) {
		t.add("__"+name+"_finite", renamed(name))
		t.add("__"+name+"f_finite", renamed(name+"f"))
	}

	// div returns the quotient and the remainder packed in one 64-bit value. ldiv, lldiv and imaxdiv return two values,
	// so Prepare expands their direct calls instead.
	t.add("div", func(c *call) *ir.Expr {
		word := func(operator string) *ir.Expr {
			return ir.Cast(ir.Cast(ir.Binary(ir.Cast(c.arg(0), ir.Int), operator, ir.Cast(c.arg(1), ir.Int)), ir.Uint), ir.Ulong)
		}
		return ir.Binary(word("/"), "|", ir.Binary(word("%"), "<<", ir.Number(32)))
	})
	t.add(wideDivisions, func(c *call) *ir.Expr {
		c.fail("%s cannot be called through a pointer on a device", c.name)
		return nil
	})

	// Clang calls these for an object that is larger than 8 bytes or less aligned than its size.
	t.forward("__atomic_load", "rt_atomic 0 1 2 =0 =0")
	t.forward("__atomic_store", "rt_atomic 0 1 =0 2 =0")
	t.forward("__atomic_exchange", "rt_atomic 0 1 3 2 =0")
	t.forward("__atomic_compare_exchange", "rt_atomic 0 1 2 3 =1")

	t.addFamily(`f(open|dopen|reopen|close|read|gets|getc|seek|tell|eof|error)(64)?|getc|getchar|getline|rewind|perror|tmpfile|`+
		`(__isoc\d\d_)?f?scanf`, func(c *call) *ir.Expr {
		c.fail("%s is not available on a device, which has no files and can only print to stdout and stderr", c.name)
		return nil
	})
}

const wideDivisions = "ldiv lldiv imaxdiv"

// renamed is the expansion of a function that the C library has under another name.
func renamed(name string) expansion {
	return func(c *call) *ir.Expr { return c.libc(name, c.args...) }
}

// addOpenMP adds the runtime calls for the allocate directive and for uses_allocators, whose first argument, a thread
// ID, is ignored. It also adds the OpenMP routines in the form in which Fortran calls them without the interfaces of
// omp_lib, with the arguments passed by reference.
func addOpenMP(t *table) {
	t.add("__kmpc_alloc", func(c *call) *ir.Expr { return c.allocateVariable(ir.Number(1), c.arg(1), c.arg(2)) })
	t.add("__kmpc_aligned_alloc", func(c *call) *ir.Expr { return c.allocateVariable(c.arg(1), c.arg(2), c.arg(3)) })
	t.add("__kmpc_free", func(c *call) *ir.Expr { return c.libc("free", c.arg(1)) })
	t.add("__kmpc_init_allocator", func(c *call) *ir.Expr {
		return ir.Cast(c.libc("omp_init_allocator", c.arg(1), c.arg(2), c.arg(3)), voidPointer)
	})
	t.add("__kmpc_destroy_allocator", func(*call) *ir.Expr { return nothing() })

	t.addFamily(`omp_\w+`, func(c *call) *ir.Expr {
		name := strings.TrimSuffix(c.name, "_")
		if !libc.Has(name) || strings.Contains(name, "alloc") || name == "omp_free" {
			c.fail("%s is not available on a device", name)
		}
		args := make([]*ir.Expr, len(c.args))
		for i := range args {
			if args[i] = c.arg(i); i > 0 || !strings.Contains(name, "_lock") {
				args[i] = ir.Deref(ir.Cast(args[i], ir.PointerTo(ir.Int)))
			}
		}
		return c.libc(name, args...)
	})
}

// allocateVariable allocates a variable for the allocate directive. It faults if the heap is full, since the compiled
// code does not check for a null pointer.
func (c *call) allocateVariable(alignment, size, allocator *ir.Expr) *ir.Expr {
	// The allocator's handle holds its alignment; see tf_allocator.
	ofAllocator := ir.Binary(ir.Cast(allocator, ir.Ulong), ">>", ir.Number(8))
	return c.function(variant{}, "rt_new", c.place(), size, ir.Builtin(ir.Ulong, "max", ir.Cast(alignment, ir.Ulong), ofAllocator))
}
