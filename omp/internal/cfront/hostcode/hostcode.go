// Package hostcode rewrites a translation unit for the host compiler. Device constructs become calls of the runtime, and
// all other OpenMP stays as it is.
package hostcode

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"sort"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/openmp"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

type rewriter struct {
	*openmp.Result
	unit   *syntax.Unit
	edits  []openmp.Edit // in the order of the text
	lastID int
	gcc    int  // the version of GCC, or 0 for Clang
	defers bool // the unit has a construct with nowait
}

// Rewrite returns the unit as preprocessed C for the host compiler, with the device code embedded as data. gcc is the
// major version of that compiler if it is GCC, and 0 if it is Clang.
func Rewrite(u *syntax.Unit, result *openmp.Result, gcc int) (string, error) {
	r := &rewriter{Result: result, unit: u, gcc: gcc}
	r.edits = slices.Concat(result.Edits, r.localEntries(), r.bareLoops())
	slices.SortStableFunc(r.edits, func(a, b openmp.Edit) int { return cmp.Or(a.Start-b.Start, a.End-b.End) })
	start := firstCode(u.File.Text)
	var out strings.Builder
	out.WriteString(u.File.Text[:start])
	// The helpers are functions, not variables, because default(none) would require a variable to be listed in a
	// clause.
	out.WriteString(abi.Declarations + abi.HostDefault + "static const char *__tofrom_module(void);\n")
	out.WriteString(syntax.LineMarker(u.File.Position(start), false))
	out.WriteString(r.render(syntax.Span{Start: start, End: len(u.File.Text)}))
	out.WriteString("\n" + syntax.LineMarker(source.Position{File: "<tofrom>", Line: 1}, true))
	if err := r.epilogue(&out); err != nil {
		return "", err
	}
	return out.String(), nil
}

// bareLoops returns edits that remove the braces between a loop directive in device code and its loop. OpenMP 5.1
// allows such braces, but older host compilers do not.
func (r *rewriter) bareLoops() (edits []openmp.Edit) {
	text := r.unit.File.Text
	for _, p := range r.unit.Pragmas {
		isOffload := r.Offloads[p.Directive] != nil
		if !r.DeviceCode[p] && !isOffload || !p.Directive.IsLoop() || !isOffload && followedByElse(text[p.Extent.End:]) {
			continue
		}
		for s := p.Body; s != nil && s.Kind == syntax.Block && len(s.Items) == 1 && text[s.Start] == '{'; s = s.Items[0] {
			edits = append(edits,
				openmp.Edit{Span: syntax.Span{Start: s.Start, End: s.Start + 1}},
				openmp.Edit{Span: syntax.Span{Start: s.End - 1, End: s.End}})
		}
	}
	return edits
}

// edited returns the text from start to end with the edits applied. The range must hold no directive that needs
// rewriting. An insertion exactly at start is left out, because it belongs to the preceding range.
func (r *rewriter) edited(start, end int) string {
	var out strings.Builder
	first := sort.Search(len(r.edits), func(i int) bool { return r.edits[i].Start >= start && r.edits[i].End > start })
	for _, edit := range r.edits[first:] {
		if edit.End > end {
			break
		}
		out.WriteString(r.unit.File.Text[start:edit.Start])
		start = edit.End
		if edit.Text == "" && !strings.Contains(r.unit.File.Text[edit.Start:edit.End], "\n") {
			out.WriteString(" ")
			continue
		}
		out.WriteString("\n" + syntax.LineMarker(r.unit.Position(edit.Start), true) + edit.Text + "\n" + r.resume(edit.End))
	}
	return out.String() + r.unit.File.Text[start:end]
}

// resume returns the line marker that restores the source position when the unit's own text resumes at offset.
func (r *rewriter) resume(offset int) string {
	return syntax.LineMarker(r.unit.Position(offset), r.unit.File.InSystemHeader(offset))
}

// followedByElse reports whether a text starts with else. If a loop's braces were removed before such an else, an if
// statement inside the loop would capture it.
var followedByElse = regexp.MustCompile(`^(\s|#.*\n)*else\b`).MatchString

// firstCode returns the offset after the line markers that name the main file and the working folder.
func firstCode(text string) (offset int) {
	for range 2 {
		line, _, found := strings.Cut(text[offset:], "\n")
		if !found || !strings.HasPrefix(line, "# ") || offset > 0 && !strings.HasSuffix(line, `//"`) {
			break
		}
		offset += len(line) + 1
	}
	return offset
}

// render returns a stretch of the unit with its directives rewritten.
func (r *rewriter) render(span syntax.Span) string {
	var out strings.Builder
	done := span.Start
	first := sort.Search(len(r.unit.Pragmas), func(i int) bool { return r.unit.Pragmas[i].Start >= span.Start })
	for _, p := range r.unit.Pragmas[first:] {
		d := p.Directive
		if p.Start >= span.End {
			break
		}
		if p.Start < done || !d.UsesDevice() && !r.DeviceCode[p] {
			continue
		}
		out.WriteString(r.edited(done, p.Start))
		done = p.Extent.End
		switch {
		case d.Name == "metadirective":
			out.WriteString(r.metadirective(p, r.Choices[p]))
		case r.Offloads[d] != nil:
			out.WriteString(r.offload(p, d))
		case d.Name == "requires" && d.Clause("atomic_default_mem_order") != nil:
			out.WriteString("#pragma omp requires " + d.Clause("atomic_default_mem_order").Text)
			continue
		case !d.UsesDevice():
			out.WriteString("#pragma omp " + r.hostDirective(d))
			done = p.End
			continue
		default:
			continue
		}
		out.WriteString("\n" + r.resume(done))
	}
	return out.String() + r.edited(done, span.End)
}

// body returns the statement under a directive, on lines of its own.
func (r *rewriter) body(p *syntax.Pragma) string {
	if p.Body == nil {
		return ""
	}
	return syntax.LineMarker(p.At, false) + r.render(syntax.Span{Start: p.End, End: p.Extent.End}) + "\n" + syntax.LineMarker(p.At, true)
}

func (r *rewriter) metadirective(p *syntax.Pragma, choices []openmp.Choice) string {
	var chosen string
	variant := choices[0].Variant
	switch {
	case variant == nil:
		chosen = r.body(p)
	case r.Offloads[variant] == nil:
		chosen = pragma(p, r.hostDirective(variant)) + r.body(p)
	case variant.HasBody():
		chosen = r.offload(p, variant)
	default:
		chosen = r.offload(p, variant) + "\n" + r.body(p)
	}
	if len(choices) == 1 {
		if variant != nil && !variant.HasBody() {
			return "{\n" + chosen + "}"
		}
		return chosen
	}
	return fmt.Sprintf("{ if (%s) {\n%s\n} else {\n%s\n} }", choices[0].Condition, chosen, r.metadirective(p, choices[1:]))
}

// pragma returns the directive text as a #pragma line, with line markers that make the host compiler report errors at
// p.
func pragma(p *syntax.Pragma, text string) string {
	return "\n" + syntax.LineMarker(p.At, true) + "#pragma omp " + text + "\n" + syntax.LineMarker(p.At, true)
}

// hostDirective returns the text of d for the host's version of the device code.
func (r *rewriter) hostDirective(d *directive.Directive) string {
	text := d.Name
	if d.Argument != "" {
		text += "(" + d.Argument + ")"
	}
	for _, c := range d.Clauses {
		text += " " + r.hostClause(d, c)
	}
	return text
}

func (r *rewriter) hostClause(d *directive.Directive, c *directive.Clause) string {
	if c.Name == "collapse" && r.Collapses[d] != "" {
		return r.Collapses[d]
	}
	return c.Text
}

func (r *rewriter) newName(role string) string {
	r.lastID++
	return fmt.Sprintf("__tofrom_%s%d", role, r.lastID)
}
