package unit

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// DeclareTargetSpans returns the stretches of text between declare target and end declare target.
func (u *Unit) DeclareTargetSpans() map[*Pragma]source.Span {
	spans := map[*Pragma]source.Span{}
	var open []*Pragma
	for _, p := range u.Pragmas {
		switch d := p.Directive; {
		case d.Name == "begin declare target", d.Name == "declare target" && len(d.Clauses) == 0:
			open = append(open, p)
		case d.Name == "end declare target" && len(open) == 0:
			source.Fail(p.At, "end declare target has no declare target before it")
		case d.Name == "end declare target":
			begin := open[len(open)-1]
			spans[begin], open = source.Span{Start: begin.End, End: p.Start}, open[:len(open)-1]
		}
	}
	if len(open) > 0 {
		source.Fail(open[0].At, "declare target has no end declare target")
	}
	return spans
}

// keptFunctions returns the bodies that device code may depend on, and the names in them. The rest, such as the
// thousands in immintrin.h, are the host compiler's alone.
func (u *Unit) keptFunctions() (kept []source.Span, wanted map[string]bool) {
	wanted = map[string]bool{}
	want := func(text string) {
		for _, t := range ctoken.Scan(text) {
			wanted[t.Text] = t.Text != "__attribute__"
		}
	}
	var roots []int
	for _, span := range u.DeclareTargetSpans() {
		want(u.File.Text[span.Start:span.End])
	}
	for _, p := range u.Pragmas {
		if strings.HasPrefix(p.Directive.Name, "declare") {
			want(p.Pragma)
		}
		if p.Directive.UsesDevice() {
			roots = append(roots, p.Start)
		}
	}
	for waiting, grown := slices.Clone(u.File.Functions), true; grown; {
		grown = false
		waiting = slices.DeleteFunc(waiting, func(f source.Function) bool {
			named := slices.ContainsFunc(f.Names, func(name string) bool { return wanted[name] }) && !u.isHostInline(f)
			if !named && !slices.ContainsFunc(roots, f.Body.Contains) {
				return false
			}
			want(strings.Join(f.Mentions, " "))
			kept, grown = append(kept, f.Body), true
			return true
		})
	}
	return kept, wanted
}

// isHostInline recognises intrinsics, and the C library's inline versions of such as printf and memcpy.
func (u *Unit) isHostInline(f source.Function) bool {
	head := u.File.Text[f.Head.Start:f.Head.End]
	return strings.Contains(head, "__gnu_inline__") || strings.Contains(head, "__nodebug__")
}

// parserText returns the text for the C parser. All but the directives keep their line and column.
func (u *Unit) parserText(kept []source.Span, wanted map[string]bool) string {
	text := []byte(u.File.Text)
	blank := func(start, end int) {
		for i := start; i < end; i++ {
			if text[i] != '\n' {
				text[i] = ' '
			}
		}
	}
	for _, line := range u.File.Lines {
		if !strings.HasPrefix(line.Pragma, "pack") {
			blank(line.Start, line.End)
		}
	}
	for i, p := range u.Pragmas {
		if !p.BracketsVariants() || !strings.Contains(p.Pragma, "begin") {
			continue
		}
		// Clang's omp.h defines omp_is_initial_device so, which a device has of its own.
		if filepath.Base(p.At.File) != "omp.h" || i+1 == len(u.Pragmas) {
			source.Fail(p.At, "begin declare variant is not supported in a file with device code; use declare variant")
		}
		blank(p.End, u.Pragmas[i+1].Start)
	}
	for _, f := range u.File.Functions {
		switch {
		case slices.Contains(kept, f.Body):
		case u.isHostInline(f) && !slices.ContainsFunc(f.Names, func(name string) bool { return wanted[name] }):
			blank(f.Head.Start, f.Body.End) // the parser lacks some of the types of immintrin.h
		default:
			blank(f.Body.Start+1, f.Body.End-1)
		}
	}
	var out strings.Builder
	done := 0
	for i, p := range u.Pragmas {
		if !p.FileScope && !slices.ContainsFunc(kept, func(s source.Span) bool { return s.Contains(p.Start) }) {
			continue
		}
		out.Write(text[done:p.Start])
		done = p.End
		switch probe := p.probe(); {
		case p.FileScope:
			fmt.Fprintf(&out, "void __tofrom_directive%d(void) { { %s } }", i, probe)
		case p.Err == nil && p.Directive.HasBody():
			fmt.Fprintf(&out, "while (({ %s 0; }))", probe)
		default:
			fmt.Fprintf(&out, "{ %s }", probe)
		}
	}
	out.Write(text[done:])
	return out.String() + "\n"
}

// probe returns C that holds the directive's declarations, then its expressions.
func (p *Pragma) probe() string {
	d := p.Directive
	if p.Err != nil {
		return ""
	}
	var out strings.Builder
	switch d.Name {
	case "declare mapper":
		fmt.Fprintf(&out, "%s %s; ", d.Declared.Types[0], d.Declared.Variable)
	case "declare reduction":
		for _, t := range d.Declared.Types {
			out.WriteString(reductionProbe(d, t))
		}
	}
	declared := map[string]bool{}
	for _, c := range d.Clauses {
		for _, it := range c.Iterators {
			if !declared[it.Name] {
				fmt.Fprintf(&out, "%s %s; ", it.Type, it.Name)
			}
			declared[it.Name] = true
		}
	}
	for _, e := range d.Exprs() {
		fmt.Fprintf(&out, "(%s); ", e.Text)
	}
	return out.String()
}

// reductionProbe returns a block of three items: the four special variables, the combiner and the initializer.
func reductionProbe(d *directive.Directive, typeName string) string {
	initializer := "omp_priv = {0}"
	if c := d.Clause("initializer"); c != nil {
		initializer = c.Argument
	}
	if words := ctoken.Scan(initializer); len(words) > 2 && words[0].Text == "omp_priv" && words[1].Text == "=" {
		initializer = fmt.Sprintf("__typeof__(omp_priv) initial_ = %s; omp_priv = initial_", initializer[words[1].End():])
	}
	return fmt.Sprintf("{ __typeof__(*(%s *)0) omp_out, omp_in, omp_priv, omp_orig; %s; { %s; } } ",
		typeName, d.Declared.Combiner, initializer)
}
