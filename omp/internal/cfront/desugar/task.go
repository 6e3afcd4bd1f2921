package desugar

import (
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// The rules in this file handle task orderings that the host's runtime cannot express, by substituting a stricter
// ordering. OpenMP allows that, since any task may be run as soon as it is created.

// newDependencesGCC is the first version of GCC that has inoutset and omp_all_memory.
const newDependencesGCC = 13

func hasNewDependences(d *directive.Directive) bool {
	return slices.ContainsFunc(d.All("depend", "update"), func(c *directive.Clause) bool {
		return c.Has("omp_all_memory") || mentions(c.Text, "inoutset")
	})
}

// newDependences rewrites inoutset and omp_all_memory for a GCC that lacks them. inoutset becomes inout. A task that
// depends on omp_all_memory waits for all its earlier siblings with taskwait, and then runs undeferred.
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

// undeferred returns d as a #pragma line. If d is a task, it gets if(0), so that it runs immediately.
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

// transparentTask rewrites a transparent task, whose children may have dependences on the task's siblings. The task
// runs undeferred after all its earlier siblings have finished, and a taskgroup makes its children finish before any
// later sibling is created.
func (r *rewriter) transparentTask(p *syntax.Pragma) {
	remove(p.Directive, "transparent")
	r.surround(p, "{"+line("taskwait")+undeferred(p.Directive)+line("taskgroup"), "}")
}

func isTaskLoop(d *directive.Directive) bool { return d.Has("taskloop") }

// taskIterations rewrites a taskloop that contains task_iteration directives, which give its iterations dependences.
// The whole loop becomes one task, which runs after all its earlier siblings have finished.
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

// dataTask rewrites OpenMP 6.0's target_data, which is a task that waits for the tasks created in its block. The
// rewritten code always runs immediately and always waits, even under nowait and nogroup.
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

// conditionalWait rewrites nowait(condition) as a plain nowait, followed by a wait after the construct if the condition
// is false. It also rewrites "taskwait nowait" as an empty task with the same dependences.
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
	case d.UsesDevice(): // the iterator adds the dependence only if the condition is false and a wait follows
		add(d, "depend", fmt.Sprintf("iterator(%s = 0 : !%s), out: %[2]s", r.newName("once"), goesOn))
		wait = "taskwait depend(in: " + goesOn + ")"
	}
	add(d, "nowait", "")
	r.surround(p, start+line(d.String()), fmt.Sprintf("if (!%s) {%s} }", goesOn, line(wait)))
}
