package support

import (
	"regexp"
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// addCPlusPlus adds the functions of the C++ ABI, and those of libstdc++ that its headers call on an error.
func addCPlusPlus(t *table) {
	for _, operator := range []string{"_Znwm", "_Znam"} { // new and new[]
		t.forward(operator, "rt_new place 0 =16")
		t.forward(operator+"St11align_val_t", "rt_new place 0 1")
		t.add(operator+"RKSt9nothrow_t", func(c *call) *ir.Expr { return c.libc("malloc", c.arg(0)) })
		t.add(operator+"St11align_val_tRKSt9nothrow_t", func(c *call) *ir.Expr { return c.libc("aligned_alloc", c.arg(1), c.arg(0)) })
	}
	t.addFamily(`_Zd[la]Pvm?(St11align_val_t)?(RKSt9nothrow_t)?`, func(c *call) *ir.Expr { return c.libc("free", c.arg(0)) })

	t.forward("__cxa_guard_acquire", "rt_acquire_guard 0")
	t.forward("__cxa_guard_release", "rt_release_guard 0 =1")
	t.forward("__cxa_guard_abort", "rt_release_guard 0 =0")
	t.add("__cxa_atexit atexit", constantly(0)) // a device's variables last until the program has ended

	t.add("__cxa_pure_virtual", fault("a pure virtual function was called"))
	t.add("__cxa_deleted_virtual", fault("a deleted virtual function was called"))
	t.add("__cxa_throw_bad_array_new_length", fault("the length of a new array is negative or too large"))
	t.add("_ZSt9terminatev", fault("std::terminate was called"))
	t.addFamily(`_ZSt\d+__glibcxx_assert_fail\w+`, func(c *call) *ir.Expr { return c.fault("assertion failed" + c.detail(3)) })
	t.addFamily(thrower.String(), func(c *call) *ir.Expr {
		match := thrower.FindStringSubmatch(c.name)
		length, _ := strconv.Atoi(match[1]) // on overflow, Atoi returns the largest int
		exception := match[2][:min(max(length-len("__throw_"), 0), len(match[2]))]
		if exception == "out_of_range_fmt" {
			return c.fault("the C++ library throws std::out_of_range")
		}
		return c.fault("the C++ library throws std::" + exception + c.detail(0))
	})

	t.add("__cxa_allocate_exception __cxa_throw __cxa_rethrow __cxa_begin_catch __cxa_end_catch __cxa_free_exception",
		refusal("a device cannot throw or catch an exception"))
	t.add("__dynamic_cast __cxa_bad_cast __cxa_bad_typeid", refusal("dynamic_cast and typeid are not available on a device; use a virtual function"))
	t.addFamily(`_ZNK?S[oid].*|_ZSt(4endl|5flush|16__ostream_insert|(ls|rs)I.*char_traits).*|`+
		`_ZNK?St(7__cxx11)?\d+(ios_base|basic_ios|basic_filebuf|basic_\w{0,7}stream|ctype)[I\d].*`,
		refusal("the streams of C++, such as std::cout, are not available on a device; use printf"))
}

var thrower = regexp.MustCompile(`_ZSt(\d+)__throw_(\w+)`)
