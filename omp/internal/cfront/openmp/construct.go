package openmp

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Directive translates a directive in device code.
func (b *builder) Directive(p *syntax.Pragma) []*ir.Stmt {
	if p.Err != nil {
		b.Fail("%v", p.Err)
	}
	if strings.HasPrefix(p.Directive.Name, "target") {
		b.Fail("%s cannot run on a device: there is no reverse or nested offload", p.Directive.Name)
	}
	b.DeviceCode[p] = true
	if p.Directive.Name != "metadirective" {
		return b.directive(p, p.Directive)
	}
	return b.metadirective(p, b.choices(p.Directive, directive.Context{Constructs: b.constructs, OnDevice: true}))
}

// directive translates d to nested constructs, one for each leaf except that the loop leaves share one. The innermost
// construct gets the data-sharing clauses. d is p's own directive, or a variant of it if p is a metadirective.
func (b *builder) directive(p *syntax.Pragma, d *directive.Directive) []*ir.Stmt {
	b.checkClauses(d)
	switch d.Name {
	case "flush":
		return []*ir.Stmt{flush()}
	case "barrier":
		return []*ir.Stmt{b.construct(&ir.Construct{Name: d.Name}, nil)}
	case "taskwait", "taskyield", "nothing", "cancel", "cancellation point", "allocate", "scan", "declare reduction",
		"declare mapper", "declare target":
		return nil // tasks run at once, cancellation is off, and a loop with a scan runs in order
	case "error":
		return b.report(p, d.Report())
	case "dispatch":
		return b.dispatch(p, d)
	case "ordered", "taskgroup":
		if d.Name == "ordered" {
			b.ordered++
		}
		if !d.HasBody() {
			return nil
		}
		return b.c.Statement(p.Body)
	}
	if !d.HasBody() || b.region == nil && d.Has("teams") || d.Has("target") && len(b.constructs) > 0 {
		b.Fail("%s cannot be used here in device code", d.Name)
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
	case d.Has("atomic"):
		body = b.atomicBody(p)
	default:
		body = b.c.Body(p.Body)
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
	if d.Has("atomic") && b.isOrdered(d) {
		return []*ir.Stmt{flush(), body[0], flush()}
	}
	return body
}

func flush() *ir.Stmt { return ir.Do(ir.Builtin(ir.VoidType, "tf_flush")) }

// isOrdered reports whether an atomic construct also orders the accesses around it.
func (b *builder) isOrdered(d *directive.Directive) bool {
	fail := d.Clause("fail")
	return len(d.All("seq_cst", "acq_rel", "acquire", "release")) > 0 || fail != nil && !fail.Has("relaxed") ||
		b.ordersAtomics && d.Clause("relaxed") == nil
}

func (b *builder) construct(c *ir.Construct, body []*ir.Stmt) *ir.Stmt {
	return &ir.Stmt{Kind: ir.Directive, At: b.c.At, Construct: c, Body: body}
}

// checkClauses refuses the clauses that cannot be implemented on a device.
func (b *builder) checkClauses(d *directive.Directive) {
	for _, c := range d.Clauses {
		switch {
		case c.Name == "detach", c.Name == "copyin":
			b.Fail("%s is not supported in device code", c.Text)
		case c.Name == "device" && c.Has("ancestor"):
			b.Fail("%s cannot be met: a kernel cannot call back to the host", c.Text)
		}
	}
}

// report translates an error directive. A compile-time warning is skipped here: the directive also remains in the host
// code, which gives the warning, and it should appear only once.
func (b *builder) report(p *syntax.Pragma, r directive.Report) []*ir.Stmt {
	switch {
	case r.AtExecution:
	case r.Fatal:
		b.Fail("%s", r.Text())
	default:
		return nil
	}
	var body []*ir.Stmt
	if !r.Fatal || r.Text() == r.Message { // tf_fault takes only constant text, so print any other message
		severity := map[bool]string{false: "warning", true: "error"}[r.Fatal]
		call := fmt.Sprintf(`__builtin_fprintf((void *)%d, "%%s: %s: %%s\n", %s, %s)`, printed.Stderr, severity, source.Quote(p.At.String()), r.Message)
		body = append(body, ir.Do(b.c.Value(p.Names().Expr(call))))
	}
	if r.Fatal {
		text := &ir.Expr{Op: ir.OpString, Type: ir.PointerTo(ir.Char), Text: fmt.Sprintf("%v: error: %s", p.At, r.Text())}
		body = append(body, ir.Do(ir.Builtin(ir.VoidType, "tf_fault", text)))
	}
	return body
}

// leaves returns a construct for each leaf of d, outermost first, except for the loop and sections leaves.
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
				c.Threads = b.value(filter.Expr)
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
	if d.Clause("safesync") != nil { // threads that run in lockstep or in turn could deadlock waiting for each other
		c.Threads = ir.Number(1)
	}
	// If the condition also applies to the target leaf, the region is offloaded only when the condition is true, so the
	// device need not test it again.
	switch condition := d.If("parallel"); {
	case condition == nil, d.Has("target") && condition == d.If("target"):
	case d.Has("target"):
		c.If = b.hostValue("condition", "!!("+condition.Text+")")
	default:
		c.If = b.c.Condition(b.parse(condition))
	}
}

// clauseValue translates an integer expression in a clause of d. If d includes target and the expression is not
// constant, the host evaluates it and passes the value to the region.
func (b *builder) clauseValue(d *directive.Directive, e *directive.Expr) *ir.Expr {
	if n, constant := b.constant(e); constant {
		return ir.Number(n)
	}
	if d.Has("target") {
		return b.hostValue("clause", e.Text)
	}
	return b.value(e)
}

// sections turns each section into an iteration of a loop.
func (b *builder) sections(p *syntax.Pragma, c *ir.Construct) (body []*ir.Stmt) {
	if p.Body.Kind != syntax.Block {
		b.Fail("sections must be followed by a block")
	}
	section := b.module.NewVar("section", ir.Int)
	for items := p.Body.Items; len(items) > 0; {
		end := slices.IndexFunc(items, func(s *syntax.Stmt) bool { return s.Pragma != nil && s.Pragma.Directive.Name == "section" })
		if end < 0 {
			end = len(items)
		}
		if end > 0 {
			chosen := ir.Binary(ir.Ref(section), "==", ir.Number(int64(len(body))))
			body = append(body, ir.When(chosen, b.c.Items(items[:end], items[end-1].End)...))
		}
		items = items[min(end+1, len(items)):]
	}
	level := &ir.Level{Var: section, Lower: ir.Number(0), Bound: ir.Number(int64(len(body))), Step: ir.Number(1)}
	c.Nest = &ir.Nest{Levels: []*ir.Level{level}, Threads: true, ThreadChunk: ir.Number(1)}
	c.Nest.InOrder = assignsConditionally(p.Directive)
	return body
}

// atomicBody translates the statement of an atomic construct. Its temporaries are declared inside the construct, which
// is how lowering distinguishes a store to a temporary from the atomic store.
func (b *builder) atomicBody(p *syntax.Pragma) (body []*ir.Stmt) {
	b.c.Plainly(func() { body = b.c.Body(p.Body) })
	return body
}

// withoutTemporaries returns body without its leading uninitialized declarations, which it hoists before the current
// statement. That lets canonical recognize a loop whose header needed temporaries.
func (b *builder) withoutTemporaries(body []*ir.Stmt) []*ir.Stmt {
	for len(body) > 1 && body[0].Kind == ir.Declare && body[0].Expr == nil && body[0].Var.Count == nil {
		b.c.Before(body[0])
		body = body[1:]
	}
	return body
}
