package directive

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

func (d *Directive) parseClause(c *Clause, p phrase, parenthesised bool) error {
	if strings.HasSuffix(d.Name, "metadirective") {
		return c.parseVariant(p)
	}
	if d.Name == "declare simd" || d.Name == "depobj" && c.Name == "update" {
		return nil
	}
	p = d.takeDirectiveName(c, p)
	switch c.Name {
	case "match":
		return c.parseSelector(p)
	case "uses_allocators":
		return c.parseAllocators(p)
	case "apply":
		return c.parseApply(p)
	case "adjust_args", "append_args":
		return c.parseParameters(p)
	case "destroy":
		if parenthesised {
			return c.parseItems(p)
		}
	}
	syntax := syntaxOf(c.Name)
	switch {
	case syntax.form == verbatim, syntax.form == optional && !parenthesised:
		return nil
	case c.Name == "depend" && d.Name == "ordered": // the argument is source, or sink with a vector that is not C
		return nil
	case p.empty():
		return errors.New("the clause needs an argument")
	}
	parts := p.split(":")
	if len(parts) > 2 || slices.ContainsFunc(parts, phrase.empty) {
		return errors.New("misplaced colon")
	}
	if syntax.form == stepped {
		return c.parseStepped(parts)
	}
	if len(parts) == 2 {
		if err := c.parseModifiers(parts[0], syntax.words); err != nil {
			return err
		}
		p = parts[1]
	}
	return c.parseValue(p, syntax)
}

// parseValue parses what follows a clause's modifiers.
func (c *Clause) parseValue(p phrase, syntax clauseSyntax) error {
	parts := p.split(",")
	switch syntax.form {
	case expression, optional:
		c.Expr = p.expr()
	case expressions:
		for _, part := range parts {
			if part.empty() {
				return errors.New("misplaced comma")
			}
			e := part.expr()
			if c.Name == "counts" && e.Text == "omp_fill" {
				e = nil
			}
			c.List = append(c.List, e)
		}
		c.Expr = c.List[0]
	case keywords:
		return c.parseModifiers(p, syntax.words)
	case schedule:
		if len(parts) > 2 || slices.ContainsFunc(parts, phrase.empty) {
			return errors.New("expected a kind and at most a chunk size")
		}
		if len(parts) == 2 {
			c.Expr = parts[1].expr()
		}
		return c.parseModifiers(parts[0], syntax.words)
	default:
		switch {
		case syntax.words == "*" && len(c.Modifiers) == 0:
			return errors.New("expected an operator and a colon before the list")
		case c.Name == "induction" && c.Expr == nil:
			return errors.New("expected induction(step(expression), operator: list)")
		case c.Name == "depend" && len(c.Modifiers) != 1:
			return errors.New("expected one kind of dependence and a colon before the list")
		}
		return c.parseItems(p)
	}
	return nil
}

// parseAllocators parses the argument of uses_allocators, in OpenMP 5.0's form "name(traits), ..." or in 5.2's form
// "memspace(space), traits(traits): name".
func (c *Clause) parseAllocators(p phrase) error {
	parts := p.split(":")
	if len(parts) > 2 || slices.ContainsFunc(parts, phrase.empty) {
		return errors.New("expected a list of allocators")
	}
	for _, part := range parts[0].split(",") {
		name := part.word(0)
		traits, _, given := part.from(1).parenthesised()
		if len(parts) == 2 {
			name, given = parts[1].String(), given && name == "traits"
		}
		if given {
			c.Allocators = append(c.Allocators, Allocator{name, traits.String()})
		}
	}
	return nil
}

func (c *Clause) parseIterators(p phrase) error {
	for _, part := range p.split(",") {
		equals := slices.Index(part.words(), "=")
		bounds := part.from(equals + 1).split(":")
		if equals < 1 || len(bounds) < 2 || len(bounds) > 3 || slices.ContainsFunc(bounds, phrase.empty) {
			return errors.New("expected iterator([type] name = begin:end[:step])")
		}
		it := Iterator{"int", part.word(equals - 1), bounds[0].String(), bounds[1].String(), "1"}
		if equals > 1 {
			it.Type = part.upTo(equals - 1).String()
		}
		if len(bounds) == 3 {
			it.Step = bounds[2].String()
		}
		c.Iterators = append(c.Iterators, it)
	}
	return nil
}

func (c *Clause) parseStepped(parts []phrase) error {
	if c.Name == "linear" {
		c.Expr = &Expr{"1"}
	}
	if len(parts) == 2 {
		for _, part := range parts[1].split(",") {
			if step := part.unwrap("step"); !step.empty() && step.String() != "val" {
				c.Expr = step.expr()
			}
		}
	}
	return c.parseItems(parts[0].unwrap("val"))
}

// parseApply parses the argument of apply, which has the form "[grid[(1, 2)]:] directive, ...".
func (c *Clause) parseApply(p phrase) error {
	if parts := p.split(":"); len(parts) == 2 {
		numbers, rest, given := parts[0].from(1).parenthesised()
		if !among(parts[0].word(0), "fused grid identity interchanged intratile offsets reversed split unrolled") || !rest.empty() {
			return fmt.Errorf("%q names no generated loops", parts[0])
		}
		c.Modifiers, p = []string{parts[0].word(0)}, parts[1]
		if given {
			if err := c.parseValue(numbers, clauseSyntax{form: expressions}); err != nil {
				return err
			}
		}
	}
	for _, part := range p.split(",") {
		applied := &Directive{}
		if err := applied.parse(part); err != nil {
			return err
		}
		if !applied.Transforms() && applied.Name != "nothing" {
			return fmt.Errorf("%s is not a loop transformation", applied.Name)
		}
		c.Applied = append(c.Applied, applied)
	}
	return nil
}

// parseParameters parses "operation: parameter, ..." for adjust_args, and "interop(...), ..." for append_args.
func (c *Clause) parseParameters(p phrase) error {
	if c.Name == "adjust_args" {
		if !among(p.word(0), "nothing need_device_ptr need_device_addr") || p.word(1) != ":" {
			return errors.New("expected nothing, need_device_ptr or need_device_addr, and a colon")
		}
		c.Modifiers, p = []string{p.word(0)}, p.from(2)
	}
	for _, part := range p.split(",") {
		if c.Name == "append_args" {
			if part.word(0) != "interop" {
				return errors.New("expected interop(target) or interop(targetsync)")
			}
			part = part.unwrap("interop")
		}
		if part.empty() {
			return errors.New("misplaced comma")
		}
		c.Parameters = append(c.Parameters, part.String())
	}
	return nil
}

func (c *Clause) parseItems(p phrase) error {
	for _, part := range p.split(",") {
		if c.Name == "depend" && part.String() == "omp_all_memory" { // it is no variable
			c.Modifiers = append(c.Modifiers, part.String())
			continue
		}
		item, err := parseItem(part)
		if err != nil {
			return err
		}
		c.Items = append(c.Items, item)
	}
	return nil
}

func parseItem(p phrase) (*Item, error) {
	if p.empty() || p.tokens[0].Kind != ctoken.Identifier && p.word(0) != "(" && p.word(0) != "*" {
		return nil, fmt.Errorf("expected a variable, not %q", p)
	}
	item := &Item{Text: p.String(), Base: unshape(p)}
	for i := 0; i < len(p.tokens); {
		end := p.closing(i)
		var bounds []phrase
		if p.word(i) == "[" {
			bounds = p.upTo(end).from(i + 1).split(":")
		}
		if len(bounds) > 1 && item.Dimensions == nil {
			item.Base = unshape(p.upTo(i))
		}
		switch {
		case len(bounds) > 3, len(bounds) == 1 && bounds[0].empty():
			return nil, fmt.Errorf("malformed array section in %q", p)
		case len(bounds) > 1:
			bounds = append(bounds, phrase{})
			item.Dimensions = append(item.Dimensions, Dimension{bounds[0].expr(), bounds[1].expr(), bounds[2].expr()})
		case item.Dimensions != nil && bounds == nil:
			return nil, fmt.Errorf("only subscripts may follow an array section in %q", p)
		case item.Dimensions != nil:
			item.Dimensions = append(item.Dimensions, Dimension{Lower: bounds[0].expr(), Length: &Expr{"1"}})
		}
		i = end + 1
	}
	return item, nil
}

// unshape returns p as an expression in plain C, rewriting OpenMP's array-shaping operator as a cast:
//
//	([n][m])p    →    (*(__typeof__(*(p)) (*)[n][m])(p))
func unshape(p phrase) *Expr {
	inside, rest, parenthesised := p.parenthesised()
	switch {
	case parenthesised && inside.word(0) == "[":
		return &Expr{fmt.Sprintf("(*(__typeof__(*(%[2]s)) (*)%[1]s)(%[2]s))", inside, rest)}
	case parenthesised && inside.word(0) == "(" && inside.word(1) == "[":
		return &Expr{unshape(inside).Text + rest.String()}
	}
	return p.expr()
}

func (c *Clause) parseVariant(p phrase) error {
	if c.Name == "when" {
		parts := p.split(":")
		if len(parts) != 2 {
			return errors.New("expected when(selector: directive)")
		}
		if err := c.parseSelector(parts[0]); err != nil {
			return err
		}
		p = parts[1]
	}
	if p.empty() || p.String() == "nothing" {
		return nil
	}
	if p.word(0) == "metadirective" || p.word(1) == "metadirective" {
		return errors.New("a variant cannot be a metadirective")
	}
	c.Variant = &Directive{}
	return c.Variant.parse(p)
}
