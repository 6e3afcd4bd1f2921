package desugar

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

func hasThreadList(d *directive.Directive) bool {
	c := d.Clause("num_threads")
	return c != nil && (len(c.List) > 1 || c.Has("strict"))
}

// threadList rewrites a num_threads clause with the strict modifier or two values, as in num_threads(strict: outer,
// inner). The clause keeps only outer. Code at the start of the parallel region checks the actual number of threads for
// strict, and calls omp_set_num_threads(inner) for nested regions.
func (r *rewriter) threadList(p *syntax.Pragma) {
	d := p.Directive
	c := remove(d, "num_threads")[0]
	if d.Name != "parallel" || len(c.List) > 2 {
		source.Fail(p.At, "%s is not supported: strict and a list of two numbers are, on a construct without distribute", c.Text)
	}
	wanted, nested, active := r.newName("threads"), r.newName("threads"), r.newName("active")
	condition := "1"
	for _, clause := range remove(d, "if") {
		condition = clause.Expr.Text
		add(d, "if", active)
	}
	before := fmt.Sprintf("{ int %s = !!(%s), %s = (%s); ", active, condition, wanted, c.Expr.Text)
	add(d, "num_threads", wanted)
	add(d, "firstprivate", wanted+", "+active)
	inside := "{ extern int omp_get_thread_num(void), omp_get_num_threads(void); extern void omp_set_num_threads(int); "
	if c.Has("strict") {
		report := &directive.Directive{Name: "error", Clauses: remove(d, "severity", "message")}
		if add(report, "at", "execution"); report.Clause("message") == nil {
			add(report, "message", source.Quote(c.Text+" cannot be met"))
		}
		inside += fmt.Sprintf("if (%s && omp_get_thread_num() == 0 && omp_get_num_threads() != %s) {%s} ", active, wanted, line(report.String()))
	}
	if len(c.List) > 1 {
		before += fmt.Sprintf("int %s = (%s); ", nested, c.List[1].Text)
		add(d, "firstprivate", nested)
		inside += fmt.Sprintf("omp_set_num_threads(%s); ", nested)
	}
	r.surround(p, before+line(d.String())+inside, "} }")
}

func hasSafeSync(d *directive.Directive) bool { return d.Clause("safesync") != nil }

// dropSafeSync removes the safesync clause from host code, where threads always make progress independently.
func (r *rewriter) dropSafeSync(p *syntax.Pragma) {
	remove(p.Directive, "safesync")
	r.update(p)
}
