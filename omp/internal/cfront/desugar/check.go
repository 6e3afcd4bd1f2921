package desugar

import (
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// oldestGCC is the first version of GCC with most of OpenMP 5.0, which omp.h and the generated code need.
const oldestGCC = 10

// firstKnownTo maps the first word of a directive to the first version of GCC that knows the directive, but at least
// oldestGCC. A word that is missing belongs to a directive that is never left to the host compiler.
var firstKnownTo = func() map[string]int {
	versions := map[string]int{"masked": 12, "scope": 12}
	for word := range strings.FieldsSeq("atomic barrier cancel cancellation critical declare depobj distribute end flush for loop master " +
		"ordered parallel requires scan section sections simd single target task taskgroup taskloop taskwait taskyield teams threadprivate") {
		versions[word] = oldestGCC
	}
	return versions
}()

func firstWord(line syntax.Line) string {
	text, _ := line.OpenMP()
	if tokens := ctoken.Scan(text); len(tokens) > 0 {
		return tokens[0].Text
	}
	return ""
}

// IsNewToGCC reports whether line is an OpenMP directive that some supported version of GCC does not know. GCC ignores
// such a directive, and does not expand the macros in it.
func IsNewToGCC(line syntax.Line) bool {
	_, isOpenMP := line.OpenMP()
	return isOpenMP && firstKnownTo[firstWord(line)] != oldestGCC
}

// checkDirectives refuses the directives that tofrom cannot parse, except those listed in firstKnownTo. The host
// compiler checks those itself, and may accept clauses that tofrom does not know.
func (r *rewriter) checkDirectives() {
	for _, p := range r.pragmas {
		if p.Err != nil && firstKnownTo[firstWord(p.Line)] == 0 {
			source.Fail(p.At, "%v", p.Err)
		}
	}
}

// checkHostKnows refuses any directive that remains after all rewriting and that the host's GCC would silently ignore.
func (r *rewriter) checkHostKnows() {
	for _, p := range r.pragmas {
		version := firstKnownTo[firstWord(p.Line)]
		switch {
		case p.Directive.Name == "nothing":
			r.replace(p.Span, "")
		case version == 0, p.Directive.Name == "task iteration":
			source.Fail(p.At, "%s is not supported here", p.Directive.Name)
		case version > oldestGCC && r.host.GCC() > 0 && r.host.GCC() < version:
			source.Fail(p.At, "%s needs GCC %d or later", p.Directive.Name, version)
		}
	}
}

// bracket removes the assumption directives, which are only promises and may be ignored. It also rewrites begin
// metadirective and end metadirective as a metadirective followed by a block.
func (r *rewriter) bracket(p *syntax.Pragma) {
	switch d := p.Directive; d.Name {
	case "begin metadirective":
		r.pairs(d.Name, "end metadirective")
		r.replace(p.Span, generated(p, line(strings.TrimPrefix(d.String(), "begin "))+"{"))
	case "end metadirective":
		r.pairs("begin metadirective", d.Name)
		r.replace(p.Span, "}")
	case "begin assumes", "end assumes":
		r.pairs("begin assumes", "end assumes")
		r.replace(p.Span, "")
	default:
		r.replace(p.Span, "")
	}
}

// pairs maps each directive named begin to its matching directive named end. It fails if they are unbalanced.
func (r *rewriter) pairs(begin, end string) map[*syntax.Pragma]*syntax.Pragma {
	ends := map[*syntax.Pragma]*syntax.Pragma{}
	var open []*syntax.Pragma
	for _, p := range r.pragmas {
		switch name := p.Directive.Name; {
		case name == begin:
			open = append(open, p)
		case name == end && len(open) == 0:
			source.Fail(p.At, "%s has no %s before it", end, begin)
		case name == end:
			ends[open[len(open)-1]], open = p, open[:len(open)-1]
		}
	}
	if len(open) > 0 {
		source.Fail(open[0].At, "%s has no %s", begin, end)
	}
	return ends
}
