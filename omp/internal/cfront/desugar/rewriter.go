package desugar

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// rewriter holds the current text of the file, and the edits that the running rule has made so far.
type rewriter struct {
	host   Host
	lastID int
	latest source.Position // the position for an internal error: the last directive passed to parse

	file    *syntax.File
	pragmas []*syntax.Pragma
	checker *semantics.Checker // nil until the file is parsed
	edits   []edit
	// absorbed holds the directives that the running rule must skip, because they were handled along with an outer one.
	absorbed map[*syntax.Pragma]bool
}

// edit replaces a span of the file. The edits of one rule do not overlap.
type edit struct {
	syntax.Span
	text string
}

func newRewriter(file *syntax.File, host Host) *rewriter {
	r := &rewriter{host: host}
	r.load(file)
	return r
}

func (r *rewriter) load(file *syntax.File) {
	r.file, r.pragmas, r.checker, r.edits, r.absorbed = file, syntax.Scan(file), nil, nil, map[*syntax.Pragma]bool{}
}

// locateInternalError, when deferred, turns a Go runtime panic in a rule into an error at the latest directive. The
// rules assume valid C, but the host's compiler has not checked the file yet, so the usual cause is an error in the
// program.
func (r *rewriter) locateInternalError() {
	cause := recover()
	if fault, internal := cause.(runtime.Error); internal && r.latest.Line > 0 {
		source.Fail(r.latest, "tofrom failed to rewrite this: %v", fault)
	}
	if cause != nil {
		panic(cause)
	}
}

// apply runs a rule on each directive, from the first to the last.
func (r *rewriter) apply(next rule) {
	r.step(func() {
		for _, p := range r.pragmas {
			if p.Err == nil && !r.absorbed[p] && next.applies(p.Directive) {
				next.rewrite(r, p)
			}
		}
	})
}

// step calls makeEdits, applies the edits that it recorded, and scans the resulting text as the new file.
func (r *rewriter) step(makeEdits func()) {
	makeEdits()
	if r.edits == nil {
		return
	}
	// Among insertions at the same offset, the one recorded later goes first, so that an inner construct is closed
	// before the enclosing one.
	slices.Reverse(r.edits)
	slices.SortStableFunc(r.edits, func(a, b edit) int { return cmp.Or(a.Start-b.Start, a.End-b.End) })
	var out strings.Builder
	done := 0
	for _, e := range r.edits {
		if e.Start < done {
			source.Fail(r.file.Position(e.Start), "tofrom cannot rewrite these directives one inside the other")
		}
		out.WriteString(r.file.Text[done:e.Start] + e.text)
		if strings.Contains(e.text, "\n") || strings.Contains(r.file.Text[e.Start:e.End], "\n") {
			out.WriteString(r.resume(e.End))
		}
		done = e.End
	}
	r.load(syntax.ReadFile(r.file.Position(0).File, out.String()+r.file.Text[done:]))
}

// resume returns the line marker that restores the source position when the file's own text resumes at offset.
func (r *rewriter) resume(offset int) string {
	return "\n" + syntax.LineMarker(r.file.Position(offset), r.file.InSystemHeader(offset))
}

// generated returns code with line markers that attribute each of its lines to the directive p. The markers flag the
// code as a system header's, so that the host compiler gives no warnings about it.
func generated(p *syntax.Pragma, code string) string {
	return strings.ReplaceAll("\n"+code, "\n", "\n"+syntax.LineMarker(p.At, true))
}

// line returns a directive as a line of generated code.
func line(text string) string { return "\n#pragma omp " + text + "\n" }

func (r *rewriter) replace(span syntax.Span, text string) {
	r.edits = append(r.edits, edit{span, text})
}

func (r *rewriter) insert(offset int, text string) {
	r.replace(syntax.Span{Start: offset, End: offset}, text)
}

func (r *rewriter) drop(p *syntax.Pragma) { r.replace(p.Span, "") }

// update replaces p's line by the current text of p.Directive, after a rule has changed the directive.
func (r *rewriter) update(p *syntax.Pragma) { r.replace(p.Span, "#pragma omp "+p.Directive.String()) }

// surround puts code in place of a directive's line, and more code after its statement.
func (r *rewriter) surround(p *syntax.Pragma, before, after string) {
	r.parse(p)
	if p.Function == nil {
		source.Fail(p.At, "%s must stand inside a function", p.Directive.Name)
	}
	if p.Body == nil {
		r.replace(p.Span, generated(p, before+after))
		return
	}
	r.replace(p.Span, generated(p, before))
	r.insert(p.Extent.End, generated(p, after))
}

// parse makes sure that the file is parsed, and that the parser could read the code around a directive.
func (r *rewriter) parse(p *syntax.Pragma) {
	r.latest = p.At
	r.parseTolerantly()
	if p.Unread != nil {
		source.Fail(p.Unread.Position, "%s", p.Unread.Reason)
	}
}

func (r *rewriter) parseTolerantly() {
	if r.checker == nil {
		dialect, _ := semantics.NewDialect(r.host.Macros(), r.host.Options) // its errors matter only to device code
		r.checker = semantics.NewChecker(syntax.Parse(r.file, r.pragmas), dialect)
	}
}

func (r *rewriter) expr(p *syntax.Pragma, text string) *syntax.Expr {
	r.parse(p)
	return p.Names().Expr(text)
}

// constant returns the value of an expression in a directive, if that is an integer constant.
func (r *rewriter) constant(p *syntax.Pragma, e *directive.Expr) (int64, bool) {
	parsed := r.expr(p, e.Text)
	return r.checker.Integer(parsed)
}

// atLeast returns the value of an expression in a directive. It fails unless that is a constant from least to 1<<30.
func (r *rewriter) atLeast(least int64, p *syntax.Pragma, e *directive.Expr) int {
	n, constant := r.constant(p, e)
	if !constant || n < least || n > 1<<30 {
		source.Fail(p.At, "%s must be an integer constant from %d to %d", e.Text, least, 1<<30)
	}
	return int(n)
}

// variable returns the declaration of a variable that a directive names.
func (r *rewriter) variable(p *syntax.Pragma, name string) *syntax.Decl {
	r.parse(p)
	d := p.Names().Lookup(name)
	if d == nil || !isVariable(d) {
		source.Fail(p.At, "%s is not a variable", name)
	}
	return d
}

func isVariable(d *syntax.Decl) bool {
	return d.Kind == syntax.Parameter || d.Kind == syntax.Object && !d.IsFunction()
}

// uses returns the expressions that name d's variable or function, through any of its declarations.
func uses(d *syntax.Decl) (all []*syntax.Expr) {
	for _, declaration := range d.All() {
		all = append(all, declaration.Uses...)
	}
	return all
}

var lineBreak = regexp.MustCompile(`\n(#.*)?`)

// oneLine returns some of the file's C without its line breaks and markers.
func oneLine(text string) string { return lineBreak.ReplaceAllString(text, " ") }

// operand returns the text of an expression in parentheses.
func operand(e *syntax.Expr) string { return "(" + oneLine(e.Text) + ")" }

func (r *rewriter) newName(role string) string {
	r.lastID++
	return fmt.Sprintf("__ompx_%s%d", role, r.lastID)
}

// among reports whether name is in a comma-separated list.
func among(name, list string) bool { return strings.Contains(","+list+",", ","+name+",") }

// remove takes the clauses of some names out of a directive and returns them.
func remove(d *directive.Directive, names ...string) []*directive.Clause {
	removed := d.All(names...)
	d.Clauses = slices.DeleteFunc(d.Clauses, func(c *directive.Clause) bool { return slices.Contains(names, c.Name) })
	return removed
}

// add appends the clause name(argument) to d. The argument is not parsed, so the clause has no Items or Expr.
func add(d *directive.Directive, name, argument string) {
	text := name
	if argument != "" {
		text += "(" + argument + ")"
	}
	d.Clauses = append(d.Clauses, &directive.Clause{Name: name, Text: text, Plain: text})
}

// addVariable gives a directive a clause that lists one variable.
func addVariable(d *directive.Directive, name, variable string) {
	add(d, name, variable)
	d.Clauses[len(d.Clauses)-1].Items = []*directive.Item{{Text: variable, Base: &directive.Expr{Text: variable}}}
}

// awaitDependences returns code that waits for the tasks that depend clauses name.
func awaitDependences(clauses []*directive.Clause) string {
	if clauses == nil {
		return ""
	}
	return line("task if(0)"+directive.ClauseText(clauses)) + "{ } "
}
