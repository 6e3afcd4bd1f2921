package desugar

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

const beginVariant, endVariant = "begin declare variant", "end declare variant"

// variantPrefix starts the generated name of each function defined in a begin declare variant block.
const variantPrefix = "__ompx_variant"

// hostContext returns the context of a call on the host within some constructs.
func (r *rewriter) hostContext(constructs []string) directive.Context {
	return directive.Context{Constructs: constructs, HostOffers: func(trait, property string) bool {
		if trait == "vendor" { // give the answer that the host compiler gives when it chooses a variant itself
			return property == "gnu" && r.host.GCC() > 0 || property == "llvm" && r.host.GCC() == 0
		}
		return trait == "isa" && r.host.Macros()["__"+strings.ToUpper(strings.ReplaceAll(property, ".", "_"))+"__"] != ""
	}}
}

// canMatch reports whether a selector matches some call on the host, and some call on a device.
func (r *rewriter) canMatch(s directive.Selector) (onHost, onDevice bool) {
	v, onDevice := s.OnDevice()
	return s.Score(r.hostContext(v.Constructs)) > 0, onDevice
}

// selectorsAround merges the selectors of all begin declare variant blocks that enclose offset.
func (r *rewriter) selectorsAround(blocks map[*syntax.Pragma]*syntax.Pragma, offset int) (all directive.Selector) {
	for _, p := range r.pragmas {
		if end := blocks[p]; end == nil || offset < p.Start || offset > end.Start {
			continue
		}
		for _, trait := range p.Directive.Clause("match").Selector {
			if !slices.ContainsFunc(all, func(t directive.Trait) bool {
				return t.Set == trait.Set && t.Name == trait.Name && t.Argument == trait.Argument
			}) {
				all = append(all, trait)
			}
		}
	}
	return all
}

// elideVariantBlocks removes each begin declare variant block whose selector can match neither on the host nor on a
// device. Such a block may hold code for another compiler.
func (r *rewriter) elideVariantBlocks() {
	blocks := r.pairs(beginVariant, endVariant)
	done := 0
	for _, p := range r.pragmas {
		if blocks[p] == nil || p.Start < done {
			continue
		}
		onHost, onDevice := r.canMatch(r.selectorsAround(blocks, p.Start))
		_, possible := r.conditions(p, p.Directive.Clause("match").Selector)
		// Clang's omp.h defines omp_is_initial_device in such blocks. They are not needed, because Clang's runtime and
		// the device library both have that function.
		if !onHost && !onDevice || !possible || filepath.Base(p.At.File) == "omp.h" {
			done = blocks[p].End
			r.replace(syntax.Span{Start: p.Start, End: done}, "")
		}
	}
}

// variantBlocks rewrites each function definition in a begin declare variant block as a static function with a new
// name, plus an ordinary declare variant directive:
//
//	#pragma omp begin declare variant match(s)        int f(void); static int f2(void);
//	int f(void) { ... }                           →   #pragma omp declare variant(f: f2) match(s)
//	#pragma omp end declare variant                   static int f2(void) { ... }
func (r *rewriter) variantBlocks() {
	blocks := r.pairs(beginVariant, endVariant)
	if len(blocks) == 0 {
		return
	}
	for _, p := range r.pragmas {
		if end := blocks[p]; end != nil {
			if r.parse(p); p.Function != nil {
				source.Fail(p.At, "%s must stand outside functions", beginVariant)
			}
			r.drop(p)
			r.drop(end)
		}
	}
	isVariant := func(f *syntax.Decl) bool { return f.Body != nil && r.selectorsAround(blocks, f.Offset) != nil }
	for _, f := range r.checker.Unit.Decls {
		if !isVariant(f) {
			continue
		}
		name := fmt.Sprintf("%s_%s", r.newName("variant"), f.Name)
		head := syntax.Span{Start: f.Statement.Start, End: f.End}
		plain := func(span syntax.Span) string {
			text := oneLine(r.file.Text[span.Start:span.End])
			for _, keyword := range []string{"static", "extern", "inline", "__inline", "__inline__"} {
				text = ctoken.Rename(text, keyword, "")
			}
			return text
		}
		start, parameters := plain(syntax.Span{Start: head.Start, End: f.Offset}), oneLine(r.file.Text[f.Offset+len(f.Name):f.End])
		own := "static __inline__ __attribute__((__unused__)) " + start + name
		declarations := own + parameters + ";"
		if f == f.First() { // the base is not declared yet; use the storage class of its first later declaration
			declarations += " " + storageOf(slices.DeleteFunc(slices.Clone(f.All()), isVariant)) + start + f.Name + parameters + ";"
		}
		at := &syntax.Pragma{At: r.file.Position(f.Offset)}
		r.replace(syntax.Span{Start: head.Start, End: f.Offset + len(f.Name)}, own)
		r.insert(r.beforeDirectives(head.Start), generated(at, declarations+
			line(fmt.Sprintf("declare variant(%s: %s) match(%s)", f.Name, name, r.selectorsAround(blocks, f.Offset)))))
	}
}

func storageOf(declarations []*syntax.Decl) string {
	switch {
	case len(declarations) == 0:
	case declarations[0].Static:
		return "static "
	case declarations[0].Inline && !declarations[0].Extern:
		return "__inline__ "
	}
	return ""
}

// beforeDirectives moves offset back past any declare simd and declare variant directives that directly precede it.
// Code inserted at the result does not separate those directives from their declaration.
func (r *rewriter) beforeDirectives(offset int) int {
	for _, p := range slices.Backward(r.pragmas) {
		if p.End > offset {
			continue
		}
		if !among(p.Directive.Name, "declare simd,declare variant") || strings.TrimSpace(oneLine(r.file.Text[p.End:offset])) != "" {
			break
		}
		offset = p.Start
	}
	return offset
}

// variantCondition moves the run-time conditions of a declare variant directive into a generated function. Any call
// site can then test them, even where local declarations hide the names that they use.
func (r *rewriter) variantCondition(p *syntax.Pragma) {
	match := p.Directive.Clause("match")
	if base := r.parameterIn(p, match.Selector.Conditions()); base != "" {
		source.Fail(p.At, "a condition of declare variant that uses the parameter %s is not supported", base)
	}
	conditions, possible := r.conditions(p, match.Selector)
	if conditions == nil || !possible {
		return
	}
	if p.Function != nil {
		source.Fail(p.At, "declare variant with a run-time condition must stand outside functions")
	}
	name, score := r.newName("condition"), 0
	match.Selector = slices.DeleteFunc(match.Selector, func(trait directive.Trait) bool {
		if trait.Condition != nil {
			score += trait.Score
		}
		return trait.Condition != nil
	})
	match.Selector = append(match.Selector, directive.Trait{Set: "user", Name: "condition", Score: score, Argument: name + "()"})
	match.Text = "match(" + match.Selector.String() + ")"
	r.update(p)
	r.insert(r.beforeDirectives(p.Start), generated(p, fmt.Sprintf(
		"static __inline__ __attribute__((__unused__)) int %s(void) { return %s; }", name, strings.Join(append(conditions, "1"), " && "))))
}

// parameterIn returns a parameter of the base function that some expression names, or "".
func (r *rewriter) parameterIn(p *syntax.Pragma, expressions []*directive.Expr) string {
	for _, e := range expressions {
		if p.Directive.Declared.Base != "" {
			break
		}
		for _, parameter := range r.baseOf(p).Type.Params {
			if mentions(e.Text, parameter.Name) {
				return parameter.Name
			}
		}
	}
	return ""
}

func (r *rewriter) baseOf(p *syntax.Pragma) *syntax.Decl {
	r.parse(p)
	return p.BaseFunction()
}
