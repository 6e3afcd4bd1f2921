package hostcode

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
)

// newDependences is the first version of GCC that has inoutset and omp_all_memory.
const newDependences = 13

// waitForAll is a function of the unit that runs taskwait and returns 0.
const waitForAll = "__tofrom_taskwait()"

// respellDependences puts stricter dependences in place of those that the host compiler lacks, and reports whether it
// did. A task on all memory waits for its earlier siblings and then runs at once.
func (r *rewriter) respellDependences(d *directive.Directive) (changed bool) {
	if r.gcc == 0 || r.gcc >= newDependences {
		return false
	}
	allMemory := false
	for _, c := range d.All("depend", "update") {
		text := ctoken.Rename(c.Text, "inoutset", "inout")
		changed, c.Text = changed || text != c.Text, text
		allMemory = allMemory || ctoken.Rename(text, "omp_all_memory", "") != text
	}
	if !allMemory || d.Name == "depobj" {
		return changed
	}
	d.Clauses = slices.DeleteFunc(d.Clauses, func(c *directive.Clause) bool {
		return c.Name == "depend" || c.Name == "nowait" || c.Name == "if" && d.Name == "task"
	})
	if r.waitsForAll[d] = true; d.Name == "task" {
		d.Clauses = append(d.Clauses, &directive.Clause{Name: "if", Text: "if(" + waitForAll + ")"})
	}
	return true
}
