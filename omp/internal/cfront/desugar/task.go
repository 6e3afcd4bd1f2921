package desugar

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// The rules in this file meet an ordering that the host's runtime cannot express by a stricter one. OpenMP allows that,
// since any task may be run as soon as it is made.

// newDependencesGCC is the first version of GCC that has inoutset and omp_all_memory.
const newDependencesGCC = 13

func hasNewDependences(d *directive.Directive) bool {
	return slices.ContainsFunc(d.All("depend", "update"), func(c *directive.Clause) bool {
		return c.Has("omp_all_memory") || mentions(c.Text, "inoutset")
	})
}

// newDependences makes inout of inoutset. A task on all memory waits for its earlier siblings and then runs at once.
func (r *rewriter) newDependences(p *syntax.Pragma) {
	if gcc := r.host.GCC(); gcc == 0 || gcc >= newDependencesGCC {
		return
	}
	d, allMemory := p.Directive, false
	for _, c := range d.All("depend", "update") {
		c.Text, allMemory = ctoken.Rename(c.Text, "inoutset", "inout"), allMemory || c.Has("omp_all_memory")
	}
	if !allMemory || d.Name == "depobj" {
		r.update(p)
		return
	}
	remove(d, "depend", "nowait")
	r.surround(p, "{"+line("taskwait")+undeferred(d), "}")
}

// undeferred returns a directive as a line, with a task made to run at once.
func undeferred(d *directive.Directive) (code string) {
	if d.Name == "task" {
		for _, c := range remove(d, "if") {
			code += "(void)(" + c.Expr.Text + ");"
		}
		add(d, "if", "0")
	}
	return code + line(d.String())
}

func isTransparent(d *directive.Directive) bool {
	return d.Name == "task" && d.Clause("transparent") != nil
}

// transparentTask orders the children of a task with the task's own siblings: it runs after all the earlier ones, and
// ends with its children before any later one is made.
func (r *rewriter) transparentTask(p *syntax.Pragma) {
	remove(p.Directive, "transparent")
	r.surround(p, "{"+line("taskwait")+undeferred(p.Directive)+line("taskgroup"), "}")
}

func isTaskLoop(d *directive.Directive) bool { return d.Has("taskloop") }

// taskIterations runs a taskloop whose iterations have dependences as one task, after its earlier siblings.
func (r *rewriter) taskIterations(p *syntax.Pragma) {
	found := false
	for _, inner := range r.pragmas {
		if inner.Directive.Name != "task iteration" {
			continue
		}
		if r.parse(inner); inner.Parent == p {
			r.replace(inner.Span, "")
			found = true
		}
	}
	if found {
		remove(p.Directive, "grainsize", "num_tasks", "nogroup")
		add(p.Directive, "num_tasks", "1")
		r.surround(p, "{"+line("taskwait")+line(p.Directive.String()), "}")
	}
}

func isDataTask(d *directive.Directive) bool {
	return d.Name == "target data" && slices.ContainsFunc(d.Clauses, func(c *directive.Clause) bool {
		return !among(c.Name, "if,device,map,use_device_ptr,use_device_addr")
	})
}

// dataTask rewrites the target_data of OpenMP 6.0, which is a task that waits for the tasks made in its block. Here it
// always runs at once and always waits, also under nowait and nogroup.
func (r *rewriter) dataTask(p *syntax.Pragma) {
	d := p.Directive
	for _, c := range remove(d, "detach", "in_reduction", "default") {
		if c.Name != "default" || !c.Has("shared") {
			source.Fail(p.At, "%s is not supported on target_data", c.Text)
		}
	}
	wait := awaitDependences(remove(d, "depend"))
	if remove(d, "transparent") != nil {
		wait = line("taskwait")
	}
	copies := r.privateCopies(p)
	remove(d, "shared", "nowait", "nogroup", "mergeable", "affinity")
	r.surround(p, "{"+wait+line(d.String())+"{ "+copies+line("taskgroup"), "} }")
}

func hasConditionalWait(d *directive.Directive) bool {
	c := d.Clause("nowait")
	return c != nil && (c.Expr != nil || d.Name == "taskwait") && !among(d.Name, "dispatch,interop")
}

// conditionalWait rewrites nowait(condition) as nowait, and a wait after the construct if the condition is false. It
// also makes an empty task of taskwait nowait.
func (r *rewriter) conditionalWait(p *syntax.Pragma) {
	d := p.Directive
	condition, goesOn := "1", r.newName("nowait")
	if e := remove(d, "nowait")[0].Expr; e != nil {
		condition = e.Text
	}
	start := fmt.Sprintf("{ int %s = !!(%s);", goesOn, condition)
	wait := "barrier"
	switch {
	case d.Name == "taskwait":
		r.surround(p, start+line("task if("+goesOn+")"+directive.ClauseText(d.Clauses))+"{ }", "}")
		return
	case d.UsesDevice(): // only a construct that is waited for gets the dependence, so the others stay independent
		add(d, "depend", fmt.Sprintf("iterator(%s = 0 : !%s), out: %[2]s", r.newName("once"), goesOn))
		wait = "taskwait depend(in: " + goesOn + ")"
	}
	add(d, "nowait", "")
	r.surround(p, start+line(d.String()), fmt.Sprintf("if (!%s) {%s} }", goesOn, line(wait)))
}
