package hostcode

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/openmp"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// construct writes the host code that replaces one device construct. For a target construct the code is, in outline:
//
//	device = condition ? __tofrom_device(number) : -1;
//	if (device >= 0) { handle = __tofrom_begin(...); __tofrom_map(handle, ...); __tofrom_run(handle); }
//	else the region, under "#pragma omp target if(0)"
type construct struct {
	*rewriter
	*openmp.Offload
	strings.Builder
	pragma    *syntax.Pragma
	directive *directive.Directive

	condition, device, handle string // the names of the generated C variables
}

func (c *construct) printf(format string, args ...any) { fmt.Fprintf(c, format, args...) }

func (r *rewriter) offload(p *syntax.Pragma, d *directive.Directive) string {
	c := &construct{
		rewriter: r, Offload: r.Offloads[d], pragma: p, directive: d,
		condition: r.newName("condition"), device: r.newName("device"), handle: r.newName("construct"),
	}
	deferred := d.Clause("nowait") != nil && d.Clause("in_reduction") == nil
	c.printf("%s{ %s", syntax.LineMarker(p.At, true), c.Checks)
	if clauses := d.All("depend", "in_reduction"); clauses != nil && !deferred {
		c.WriteString(pragma(p, "task if(0) default(shared)"+directive.ClauseText(clauses)))
	}
	condition, number := "1", abi.DefaultDevice
	if e := d.If(d.Leaves[0]); e != nil {
		condition = e.Text
	}
	if clause := d.Clause("device"); clause != nil {
		number = clause.Expr.Text
	}
	where := source.Quote(p.At.String())
	c.printf("{ int %s = !!(%s), %s = %[1]s ? __tofrom_device(%[4]s, %[5]s) : -1; unsigned long %[6]s = 0; ",
		c.condition, condition, c.device, number, where, c.handle)
	endAllocators := c.allocators()
	operation := map[string]abi.Operation{
		"target data": abi.Data, "target enter data": abi.EnterData, "target exit data": abi.ExitData, "target update": abi.Update,
	}[d.Name]
	c.printf("if (%s >= 0) { %s = __tofrom_begin(%d, %[1]s, %[4]s); ", c.device, c.handle, operation, where)
	c.items()
	switch operation {
	case abi.Target:
		c.printf("__tofrom_region(%s, __tofrom_module(), %d, %s, %s); ", c.handle, c.Region, cmp.Or(c.Teams, "0"), cmp.Or(c.ThreadLimit, "0"))
		c.run(deferred)
		c.printf("} else {%s%s}", c.fallbackLines(deferred), r.body(p))
	case abi.Data:
		c.printf("__tofrom_run(%s); } ", c.handle)
		c.dataBlock()
		c.run(false)
	default:
		c.printf("} ")
		c.run(deferred)
	}
	if !deferred {
		c.WriteString(endAllocators)
	}
	c.printf(" } }")
	return c.String()
}

// allocators writes a declaration for each variable in uses_allocators, which shadows the variable with a new
// allocator. It returns the code that destroys the allocators. If the region runs on a device, the handle is no real
// allocator, but only encodes the alignment trait: see tf_allocator.
func (c *construct) allocators() (end string) {
	for _, clause := range c.directive.All("uses_allocators") {
		for _, a := range clause.Allocators {
			count := fmt.Sprintf("(int)(sizeof %[1]s / sizeof *%[1]s)", a.Traits)
			c.printf("omp_allocator_handle_t %s = %s < 0 ? omp_init_allocator(omp_default_mem_space, %s, (omp_alloctrait_t *)%s) : "+
				"({ unsigned long __tofrom_alignment = 1; int __tofrom_i; for (__tofrom_i = 0; __tofrom_i < %[3]s; __tofrom_i++) "+
				"if (%[4]s[__tofrom_i].key == omp_atk_alignment) __tofrom_alignment = %[4]s[__tofrom_i].value; "+
				"(omp_allocator_handle_t)(__tofrom_alignment << 8); }); ", a.Name, c.device, count, a.Traits)
			end += fmt.Sprintf(" if (%s < 0) omp_destroy_allocator(%s);", c.device, a.Name)
		}
	}
	return end
}

// run writes the call of __tofrom_run. If deferred is set (for nowait), the call goes in a host task. A deferred
// construct without depend clauses is also started right away, because the host may not run that task until the next
// taskwait.
func (c *construct) run(deferred bool) {
	if deferred {
		c.defers = true
		depends := c.directive.All("depend")
		if c.gcc > 0 {
			c.printf("if (%[1]s) __tofrom_defer(%[1]s, %d); ", c.handle, len(depends))
		} else if depends == nil {
			c.printf("if (%[1]s) __tofrom_start(%[1]s); ", c.handle)
		}
		c.WriteString(pragma(c.pragma, "task firstprivate("+c.handle+")"+directive.ClauseText(depends)))
	}
	c.printf("{ if (%[1]s) __tofrom_run(%[1]s); } ", c.handle)
}

// fallbackLines returns the directives that precede a region's body when it runs on the host. GCC 12 crashes on a
// target construct whose depend clause has an iterator, so such a region first waits for its dependences in an empty
// task, and then runs without nowait.
func (c *construct) fallbackLines(deferred bool) string {
	depends := c.directive.All("depend")
	if deferred && slices.ContainsFunc(depends, func(clause *directive.Clause) bool { return clause.Iterators != nil }) {
		return pragma(c.pragma, "task if(0)"+directive.ClauseText(depends)) + "{ }" + pragma(c.pragma, c.fallback(false))
	}
	return pragma(c.pragma, c.fallback(deferred))
}

// fallback returns the directive that runs the region on the host. There a mapped variable is simply shared, so the
// user's map clauses are dropped.
func (c *construct) fallback(deferred bool) string {
	d := c.directive
	text := d.Name + " if(target: 0)"
	for _, clause := range d.Clauses {
		switch clause.Name {
		case "map", "defaultmap", "device", "is_device_ptr", "has_device_addr", "uses_allocators", "allocate", "in_reduction":
		case "if":
			if len(clause.Modifiers) == 0 && d.Has("parallel") {
				text += " if(parallel: " + c.condition + ") firstprivate(" + c.condition + ")" // for default(none)
			} else if len(clause.Modifiers) > 0 && !clause.Has("target") {
				text += " " + clause.Text
			}
		default:
			if deferred || clause.Name != "depend" && clause.Name != "nowait" {
				text += " " + c.hostClause(d, clause)
			}
		}
	}
	for _, name := range c.Unsized {
		text += " map(tofrom: " + name + "[0:0])"
	}
	for _, name := range c.MappedScalars {
		text += " map(tofrom: " + name + ")"
	}
	for _, argument := range c.Arguments {
		if argument.Kind == abi.Copy && !d.Lists(argument.Text, "firstprivate", "shared", "reduction", "lastprivate") {
			text += " firstprivate(" + argument.Text + ")"
		}
	}
	return text
}

// dataBlock writes the block of target data. Inside it, the variables of use_device_ptr and use_device_addr are
// replaced so that they give device addresses.
func (c *construct) dataBlock() {
	body, shadows := c.body(c.pragma), ""
	c.printf("{ ")
	for _, v := range c.Views {
		name, base := c.newName("view"), "&"+v.Variable
		if v.Pointer {
			base = v.Variable
			shadows += fmt.Sprintf("__typeof__(%s) %s = %[1]s; ", name, v.Variable)
		} else {
			body = ctoken.Rename(body, v.Variable, "(*"+name+")")
		}
		c.printf("__typeof__(%s) %s = (__typeof__(%[1]s))__tofrom_view(%[3]s, (unsigned long)%[1]s, (unsigned long)%[4]s); ",
			base, name, c.device, v.Address)
	}
	// This directive maps nothing. It is there only to make the host compiler refuse a jump out of the block.
	c.printf("{ %s%s%s} } ", shadows, pragma(c.pragma, "target data if(0) map(alloc: "+c.handle+")"), body)
}
