package desugar

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// allocatorAlignment is the alignment on the host of a variable whose allocator the program made. The variable stays
// where C puts it, and the allocator's traits are known only at run time, so this is the strictest that is heeded.
const allocatorAlignment = 4096

const predefinedAllocators = "omp_null_allocator,omp_default_mem_alloc,omp_large_cap_mem_alloc,omp_const_mem_alloc," +
	"omp_high_bw_mem_alloc,omp_low_lat_mem_alloc,omp_cgroup_mem_alloc,omp_pteam_mem_alloc,omp_thread_mem_alloc"

// alignVariables carries out the align clause of an allocate directive. It leaves the directive only if it has an
// allocator for alignForAllocator.
func (r *rewriter) alignVariables(p *syntax.Pragma) {
	d := p.Directive
	var align *directive.Expr
	for _, c := range remove(d, "align") {
		align = c.Expr
	}
	r.align(p, align, nil)
	if c := d.Clause("allocator"); c != nil && !among(c.Expr.Text, predefinedAllocators) {
		r.update(p)
	} else {
		r.replace(p.Span, "")
	}
}

func (r *rewriter) alignForAllocator(p *syntax.Pragma) {
	c := p.Directive.Clause("allocator")
	if c == nil {
		source.Fail(p.At, "allocate cannot be the variant of a metadirective")
	}
	r.align(p, nil, c.Expr)
	if p.Function == nil {
		source.Fail(p.At, "a variable with static storage needs a predefined allocator")
	}
	r.replace(p.Span, generated(p, "(void)("+c.Expr.Text+");"))
}

func (r *rewriter) align(p *syntax.Pragma, align, allocator *directive.Expr) {
	for _, item := range p.Directive.Items {
		v := r.variable(p, item.Text)
		if v.Kind == syntax.Parameter || v.Function != p.Function {
			source.Fail(p.At, "allocate must be in the same scope as the declaration of %s, which cannot be a parameter", v.Name)
		}
		if attribute := r.alignment(p, v, align, allocator); attribute != "" {
			r.insert(v.End, " "+attribute)
		}
	}
}

// alignment returns the attribute that a variable needs under an align and an allocator, either of which may be nil.
func (r *rewriter) alignment(p *syntax.Pragma, v *syntax.Decl, align, allocator *directive.Expr) string {
	bytes := 1
	if align != nil {
		if bytes = r.atLeast(1, p, align); bytes&(bytes-1) != 0 {
			source.Fail(p.At, "the alignment %s is not a power of two", align.Text)
		}
	}
	if allocator != nil && !among(allocator.Text, predefinedAllocators) {
		bytes = max(bytes, allocatorAlignment)
	}
	if bytes == 1 || int64(bytes) <= r.checker.DeclaredType(v).Align() { // the attribute could also weaken it
		return ""
	}
	return fmt.Sprintf("__attribute__((__aligned__(%d)))", bytes)
}
