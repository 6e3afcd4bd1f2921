// Package hostcode rewrites a translation unit for the host compiler. Device constructs become calls of the runtime, and
// all other OpenMP stays as it is.
package hostcode

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/analysis"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/unit"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

type rewriter struct {
	*analysis.Result
	unit        *unit.Unit
	text        string // the unit's; see withBareLoops
	lastID      int
	gcc         int // the host compiler's version
	respelled   map[*unit.Pragma]bool
	waitsForAll map[*directive.Directive]bool // see respellDependences
	defers      bool                          // the unit has a construct with nowait
}

// Rewrite returns the unit as preprocessed C that holds its device code. It is for a version of GCC, or for Clang if
// that is 0.
func Rewrite(u *unit.Unit, result *analysis.Result, gcc int) (string, error) {
	r := &rewriter{Result: result, unit: u, gcc: gcc, respelled: map[*unit.Pragma]bool{}, waitsForAll: map[*directive.Directive]bool{}}
	r.text = r.withBareLoops()
	for _, p := range u.Pragmas {
		r.respelled[p] = p.Err == nil && r.respellDependences(p.Directive)
	}
	start := firstCode(u.File.Text)
	var out strings.Builder
	out.WriteString(u.File.Text[:start])
	// The helpers are functions because a variable would have to be listed under a default(none) clause.
	out.WriteString(abi.Declarations + `extern int __tofrom_host_default(void) __asm__("omp_get_default_device"); ` +
		"static const char *__tofrom_module(void); static __inline__ int __tofrom_taskwait(void);\n")
	out.WriteString(marker(u.File.Position(start), false))
	out.WriteString(r.render(source.Span{Start: start, End: len(u.File.Text)}))
	out.WriteString("\n" + marker(source.Position{File: "<tofrom>", Line: 1}, true))
	if err := r.epilogue(&out); err != nil {
		return "", err
	}
	return out.String(), nil
}

// withBareLoops returns the unit's text without the braces between a device's loop directive and its loop. OpenMP 5.1
// allows them, and older host compilers do not.
func (r *rewriter) withBareLoops() string {
	text := []byte(r.unit.File.Text)
	for _, p := range r.unit.Pragmas {
		if !r.DeviceCode[p] && r.Offloads[p.Directive] == nil || !p.Directive.IsLoop() {
			continue
		}
		for s := p.Body; s != nil && s.CompoundStatement != nil; {
			block := s.CompoundStatement
			items := unit.Items(block)
			if len(items) != 1 || r.Offloads[p.Directive] == nil && followedByElse(r.unit.File.Text[p.Extent.End:]) {
				break
			}
			text[r.unit.Offset(block.Token)], text[r.unit.Offset(block.Token2)], s = ' ', ' ', items[0].Statement
		}
	}
	return string(text)
}

// followedByElse finds an else that an if statement in the loop would take for its own once the braces are gone.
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

// marker returns a line that sets the position of the next. Generated code is marked as a system header's, which
// keeps it out of the user's warnings.
func marker(at source.Position, generated bool) string {
	text := fmt.Sprintf("# %d %s", at.Line, source.Quote(at.File))
	if generated {
		text += " 3"
	}
	return text + "\n"
}

// render returns a stretch of the unit with its directives rewritten.
func (r *rewriter) render(span source.Span) string {
	var out strings.Builder
	done, text := span.Start, r.text
	for _, p := range r.unit.Pragmas {
		d := p.Directive
		if p.Start < done || p.Start >= span.End {
			continue
		}
		if !d.UsesDevice() && !r.DeviceCode[p] && !r.respelled[p] {
			continue
		}
		out.WriteString(text[done:p.Start])
		done = p.Extent.End
		switch {
		case d.Name == "metadirective":
			out.WriteString(r.metadirective(p, analysis.Choices(r.unit, d, analysis.HostContext(p))))
		case r.Offloads[d] != nil:
			out.WriteString(r.offload(p, d))
		case d.Name == "requires" && d.Clause("atomic_default_mem_order") != nil:
			out.WriteString("#pragma omp requires " + d.Clause("atomic_default_mem_order").Text)
			continue
		case !d.UsesDevice() && d.Name != "allocate":
			out.WriteString("#pragma omp " + r.hostDirective(d))
			done = p.End
			continue
		default:
			continue
		}
		out.WriteString("\n" + marker(r.unit.File.Position(done), false))
	}
	return out.String() + text[done:span.End]
}

// body returns the statement under a directive, on lines of its own.
func (r *rewriter) body(p *unit.Pragma) string {
	if p.Body == nil {
		return ""
	}
	return marker(p.At, false) + r.render(source.Span{Start: p.End, End: p.Extent.End}) + "\n" + marker(p.At, true)
}

func (r *rewriter) metadirective(p *unit.Pragma, choices []analysis.Choice) string {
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
	var conditions []string
	for _, e := range choices[0].Conditions {
		conditions = append(conditions, "("+e.Text+")")
	}
	return fmt.Sprintf("{ if (%s) {\n%s\n} else {\n%s\n} }", strings.Join(conditions, " && "), chosen, r.metadirective(p, choices[1:]))
}

// pragma returns a directive for the host compiler, which reports its faults at the user's line.
func pragma(p *unit.Pragma, text string) string {
	return "\n" + marker(p.At, true) + "#pragma omp " + text + "\n" + marker(p.At, true)
}

// hostDirective returns a directive of device code as the host runs it.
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

func clauseText(clauses []*directive.Clause) (text string) {
	for _, c := range clauses {
		text += " " + c.Text
	}
	return text
}

func (r *rewriter) newName(role string) string {
	r.lastID++
	return fmt.Sprintf("__tofrom_%s%d", role, r.lastID)
}
