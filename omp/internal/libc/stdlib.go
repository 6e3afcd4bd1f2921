package libc

import (
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func addStdlib(t table) {
	t.builtins("i:i", "abs=!abs")
	t.builtins("l:l", "labs=!abs llabs=!abs imaxabs=!abs")
	for s, list := range map[signature]string{
		"i:s":     "atoi",
		"l:s":     "atol atoll=atol",
		"d:s":     "atof",
		"d:sS":    "strtod strtof64=strtod strtof32x=strtod",
		"f:sS":    "strtof strtof32=strtof",
		"v:pzzF":  "qsort",
		"v:pzzFp": "qsort_r",
		"p:ppzzF": "bsearch",
		"p:pz":    "realloc",
		"p:pzz":   "reallocarray",
		"i:pzz":   "posix_memalign",
		"i:p":     "rand_r",
		"d:p":     "erand48",
		"l:p":     "nrand48 jrand48",
	} {
		t.sourced(s, list)
	}
	each("strtol strtoll strtoq strtoimax", func(name, _ string) {
		t.sourced("l:sSi", name+"=strtol __isoc23_"+name+"=isoc23_strtol")
	})
	each("strtoul strtoull strtouq strtoumax", func(name, _ string) {
		t.sourced("z:sSi", name+"=strtoul __isoc23_"+name+"=isoc23_strtoul")
	})
	t.add("div ldiv lldiv imaxdiv", func(c *call) *ir.Expr {
		_, args := signature("l:ll").apply(c, nil)
		return c.function(strings.TrimPrefix(c.name, builtinPrefix), args...)
	})
	addAllocation(t)

	t.add("abort @trap exit _Exit _exit quick_exit", func(c *call) *ir.Expr {
		c.ignore(c.args...)
		return c.fault(c.name + " was called")
	})
	t.add("__assert_fail", func(c *call) *ir.Expr {
		c.takesAtLeast(1)
		text, _ := c.Text(c.args[0])
		return c.fault("assertion failed: " + text)
	})
	// __builtin_tofrom_fault_at(place, reason) faults with the literal reason. place is the number of a message that
	// gives a position in the user's source, which a function of the library could not know by itself.
	t.add("@tofrom_fault_at", func(c *call) *ir.Expr {
		c.takes(2)
		text, _ := c.Text(c.args[1])
		reason := ir.Cast(c.builtin(ir.Int, "tf_message", literal(text)), ir.Uint)
		word := ir.Binary(c.converted(0, ir.Uint), "|", ir.Binary(reason, "<<", ir.Number(ir.MessageBits)))
		return c.builtin(ir.VoidType, "tf_fault", ir.Cast(word, ir.Int))
	})
	t.refuse("alloca @alloca_with_align", "use a variable-length array or malloc")
	t.add("__errno_location", func(c *call) *ir.Expr {
		c.fail("errno is not available on a device, whose functions do not set it")
		return nil
	})
}

func addAllocation(t table) {
	t.builtins("v:p", "free")
	t.builtins("z:p", "@tofrom_block_size=tf_block_size")
	t.builtins("i:p", "@tofrom_on_heap=tf_on_heap")
	// As in glibc, a request for 0 bytes returns a block rather than null.
	nonzero := func(c *call, size *ir.Expr) *ir.Expr {
		return c.builtin(ir.Ulong, "max", size, ir.Integer(ir.Ulong, 1))
	}
	t.add("malloc", func(c *call) *ir.Expr {
		_, args := signature("p:z").apply(c, nil)
		return c.builtin(voidPointer, "malloc", nonzero(c, args[0]))
	})
	t.add("calloc", func(c *call) *ir.Expr {
		_, args := signature("p:zz").apply(c, nil)
		// The product saturates on overflow, so that the allocation fails.
		size := c.builtin(ir.Ulong, "mad_sat", args[0], args[1], ir.Integer(ir.Ulong, 0))
		return c.builtin(voidPointer, "calloc", nonzero(c, size), ir.Number(1))
	})
	t.add("aligned_alloc memalign", func(c *call) *ir.Expr {
		_, args := signature("p:zz").apply(c, nil)
		return c.builtin(voidPointer, "aligned_alloc", args[0], nonzero(c, args[1]))
	})
}
