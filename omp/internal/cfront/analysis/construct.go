package analysis

import (
	"slices"
	"strings"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/unit"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// pragma converts a directive in device code.
func (b *builder) pragma(p *unit.Pragma) []*ir.Stmt {
	if p.Err != nil {
		b.fail("%v", p.Err)
	}
	if strings.HasPrefix(p.Directive.Name, "target") {
		b.fail("%s cannot run on a device: there is no reverse or nested offload", p.Directive.Name)
	}
	b.DeviceCode[p] = true
	if p.Directive.Name != "metadirective" {
		return b.directive(p, p.Directive)
	}
	return b.metadirective(p, Choices(b.unit, p.Directive, directive.Context{Constructs: b.constructs, OnDevice: true}))
}

func (b *builder) metadirective(p *unit.Pragma, choices []Choice) []*ir.Stmt {
	var condition *ir.Expr
	for _, e := range choices[0].Conditions {
		if next := b.condition(b.unit.Expr(e)); condition == nil {
			condition = next
		} else {
			condition = ir.Binary(condition, "&&", next)
		}
	}
	var chosen []*ir.Stmt
	variant := choices[0].Variant
	if variant != nil {
		chosen = b.directive(p, variant)
	}
	if p.Body != nil && (variant == nil || !variant.HasBody()) {
		chosen = append(chosen, b.statement(p.Body)...)
	}
	if condition == nil {
		return chosen
	}
	return []*ir.Stmt{{Kind: ir.If, Expr: condition, Body: chosen, Else: b.metadirective(p, choices[1:])}}
}

// directive converts a directive to a nest of constructs, the innermost of which gets the data-sharing clauses.
func (b *builder) directive(p *unit.Pragma, d *directive.Directive) []*ir.Stmt {
	b.checkClauses(d)
	switch d.Name {
	case "flush":
		return []*ir.Stmt{ir.Do(ir.Builtin(ir.VoidType, "tf_flush"))}
	case "barrier":
		return []*ir.Stmt{b.construct(&ir.Construct{Name: d.Name}, nil)}
	case "taskwait", "taskyield", "nothing", "cancel", "cancellation point", "allocate", "scan", "declare reduction",
		"declare mapper":
		return nil // tasks run at once, cancellation is off, and a loop with a scan runs in order
	case "ordered", "taskgroup", "unroll", "tile", "assume":
		if !d.HasBody() {
			return nil
		}
		return b.statement(p.Body)
	}
	if !d.HasBody() || d.Name == "dispatch" || b.region == nil && d.Has("teams") || d.Has("target") && len(b.constructs) > 0 {
		b.fail("%s cannot be used here in device code", d.Name)
	}
	outer := b.constructs
	b.constructs = slices.Concat(outer, d.Leaves)
	defer func() { b.constructs = outer }()

	nest := b.leaves(d)
	var body []*ir.Stmt
	switch {
	case d.IsLoop():
		nest = append(nest, &ir.Construct{Name: "loop"})
		body = b.loop(p, d, nest[len(nest)-1])
	case d.Has("sections"):
		nest = append(nest, &ir.Construct{Name: "loop"})
		body = b.sections(p, nest[len(nest)-1])
	default:
		body = b.body(p.Body)
	}
	inner := nest[len(nest)-1]
	inner.NoWait = d.Clause("nowait") != nil || d.Has("parallel")
	nest[0].Traits = d.Leaves
	b.dataClauses(p, d, inner, body)
	for _, c := range slices.Backward(nest) {
		if c.Name == "teams" {
			b.reduceAcrossTeams(c, body)
		}
		body = []*ir.Stmt{b.construct(c, body)}
	}
	return body
}

func (b *builder) construct(c *ir.Construct, body []*ir.Stmt) *ir.Stmt {
	return &ir.Stmt{Kind: ir.Directive, At: b.at, Construct: c, Body: body}
}

// checkClauses refuses the clauses that have a meaning which a device cannot give them.
func (b *builder) checkClauses(d *directive.Directive) {
	for _, c := range d.Clauses {
		switch {
		case c.Name == "detach", c.Name == "copyin", c.Name == "align",
			c.Name == "allocate" && strings.Contains(strings.ReplaceAll(c.Argument, " ", ""), "align("):
			b.fail("%s is not supported in device code", c.Text)
		case c.Name == "device" && c.Has("ancestor"):
			b.fail("%s cannot be met: a kernel cannot call back to the host", c.Text)
		}
	}
}

// leaves returns the constructs of a directive, but for its loop.
func (b *builder) leaves(d *directive.Directive) (nest []*ir.Construct) {
	for _, leaf := range d.Leaves {
		c := &ir.Construct{Name: leaf}
		switch leaf {
		case "distribute", "for", "simd", "loop", "taskloop", "sections":
			continue
		case "target", "teams":
			b.region.noteLimits(d)
		case "parallel":
			b.parallelClauses(d, c)
		case "master", "masked":
			c.Name, c.Threads = "masked", ir.Number(0)
			if filter := d.Clause("filter"); filter != nil {
				c.Threads = b.value(b.unit.Expr(filter.Expr))
			}
		case "critical":
			c.Argument = d.Argument
		case "atomic":
			for _, kind := range d.All("read", "write") {
				c.Argument = kind.Name
			}
			if d.Clause("capture") != nil {
				c.Argument = ""
			}
		}
		nest = append(nest, c)
	}
	return nest
}

func (b *builder) parallelClauses(d *directive.Directive, c *ir.Construct) {
	if threads := d.Clause("num_threads"); threads != nil {
		c.Threads = b.clauseValue(d, threads.Expr)
	}
	// A region is offloaded only if a condition that covers the target construct too is true.
	switch condition := d.If("parallel"); {
	case condition == nil, d.Has("target") && condition == d.If("target"):
	case d.Has("target"):
		c.If = b.hostValue("condition", "!!("+condition.Text+")")
	default:
		c.If = b.condition(b.unit.Expr(condition))
	}
}

// clauseValue returns an integer in a clause. The host evaluates those of a combined target construct.
func (b *builder) clauseValue(d *directive.Directive, e *directive.Expr) *ir.Expr {
	if n, constant := b.constant(e); constant {
		return ir.Number(n)
	}
	if d.Has("target") {
		return b.hostValue("clause", e.Text)
	}
	return b.value(b.unit.Expr(e))
}

// sections turns each section into an iteration of a loop.
func (b *builder) sections(p *unit.Pragma, c *ir.Construct) (body []*ir.Stmt) {
	if p.Body.CompoundStatement == nil {
		b.fail("sections must be followed by a block")
	}
	section := b.newVar("section", ir.Int)
	var items []*cc.BlockItem
	flush := func() {
		if converted := b.items(items); len(converted) > 0 {
			body = append(body, ir.When(ir.Binary(ir.Ref(section), "==", ir.Number(int64(len(body)))), converted...))
		}
		items = nil
	}
	for _, item := range unit.Items(p.Body.CompoundStatement) {
		if mark := b.unit.Pragma(item.Statement); mark != nil && mark.Directive.Name == "section" {
			flush()
		} else {
			items = append(items, item)
		}
	}
	flush()
	level := &ir.Level{Var: section, Lower: ir.Number(0), Bound: ir.Number(int64(len(body))), Step: ir.Number(1)}
	c.Nest = &ir.Nest{Levels: []*ir.Level{level}, Threads: true, ThreadChunk: ir.Number(1)}
	c.Nest.InOrder = assignsConditionally(p.Directive)
	return body
}
