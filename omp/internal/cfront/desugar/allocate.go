package desugar

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// allocatorAlignment is the host alignment of a variable whose allocator is user-defined. The variable stays in its
// normal C storage, and the allocator's traits are known only at run time. So the variable gets this fixed alignment,
// which is the largest that an alignment trait can rely on.
const allocatorAlignment = 4096

const predefinedAllocators = "omp_null_allocator,omp_default_mem_alloc,omp_large_cap_mem_alloc,omp_const_mem_alloc," +
	"omp_high_bw_mem_alloc,omp_low_lat_mem_alloc,omp_cgroup_mem_alloc,omp_pteam_mem_alloc,omp_thread_mem_alloc"

// alignVariables implements the align clause of an allocate directive by adding an attribute to each variable. It then
// removes the directive, unless a user-defined allocator remains for alignForAllocator to handle.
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

// alignment returns the aligned attribute that v needs for an align value and an allocator, either of which may be nil.
// It returns "" if v's type is already aligned enough.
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
	if bytes == 1 || int64(bytes) <= r.checker.DeclaredType(v).Align() { // a smaller value would lower the alignment
		return ""
	}
	return fmt.Sprintf("__attribute__((__aligned__(%d)))", bytes)
}
