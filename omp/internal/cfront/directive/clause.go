package directive

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

func (d *Directive) parseClause(c *Clause, p phrase, parenthesised bool) error {
	if d.Name == "metadirective" {
		return c.parseVariant(p)
	}
	if c.Name == "match" {
		return c.parseSelector(p)
	}
	if c.Name == "uses_allocators" {
		return c.parseAllocators(p)
	}
	syntax := clauses[c.Name]
	switch {
	case syntax.form == verbatim, d.Name == "declare simd":
		return nil
	case syntax.form == bare && parenthesised:
		return errors.New("the clause takes no argument")
	case syntax.form == bare:
		return nil
	case p.empty():
		return errors.New("the clause needs an argument")
	}
	parts := p.split(":")
	if len(parts) > 2 || slices.ContainsFunc(parts, phrase.empty) {
		return errors.New("misplaced colon")
	}
	if syntax.form == linear {
		return c.parseLinear(parts)
	}
	if len(parts) == 2 {
		if err := c.parseModifiers(parts[0], syntax.words); err != nil {
			return err
		}
		p = parts[1]
	}
	switch syntax.form {
	case expression:
		c.Expr = p.expr()
	case keywords:
		return c.parseModifiers(p, syntax.words)
	case schedule:
		kind := p.split(",")
		if len(kind) > 2 || slices.ContainsFunc(kind, phrase.empty) {
			return errors.New("expected a kind and at most a chunk size")
		}
		if len(kind) == 2 {
			c.Expr = kind[1].expr()
		}
		return c.parseModifiers(kind[0], syntax.words)
	default:
		if syntax.words == "*" && len(c.Modifiers) == 0 {
			return errors.New("expected an operator and a colon before the list")
		}
		return c.parseItems(p)
	}
	return nil
}

func (c *Clause) parseModifiers(p phrase, allowed string) error {
	motion := among(c.Name, "map to from")
	for _, part := range p.split(",") {
		for !part.empty() {
			word, rest := strings.Join(part.words(), ""), phrase{}
			var argument phrase
			if motion { // the commas between its modifiers are optional
				word = part.word(0)
				argument, rest, _ = part.from(1).parenthesised()
			}
			switch {
			case motion && word == "mapper" && len(argument.tokens) == 1:
				c.Mapper = argument.String()
			case motion && word == "iterator":
				if err := c.parseIterators(argument); err != nil {
					return err
				}
			case argument.empty() && (allowed == "*" || among(word, allowed)):
				c.Modifiers = append(c.Modifiers, word)
			default:
				return fmt.Errorf("unexpected %q", word)
			}
			part = rest
		}
	}
	if len(c.Modifiers) == 0 && !motion {
		return errors.New("expected a word")
	}
	return nil
}

// parseAllocators takes OpenMP 5.0's "name(traits), ..." and 5.2's "memspace(space), traits(traits): name".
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

func (c *Clause) parseLinear(parts []phrase) error {
	c.Expr = &Expr{"1"}
	if len(parts) == 2 {
		for _, part := range parts[1].split(",") {
			if step := part.unwrap("step"); !step.empty() && step.String() != "val" {
				c.Expr = step.expr()
			}
		}
	}
	return c.parseItems(parts[0].unwrap("val"))
}

func (c *Clause) parseItems(p phrase) error {
	for _, part := range p.split(",") {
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

// unshape returns an expression with the array-shaping operator, as in (([n][m])p)[1], spelled in C.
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
	if p.word(0) == "metadirective" {
		return errors.New("a variant cannot be a metadirective")
	}
	c.Variant = &Directive{}
	return c.Variant.parse(p)
}
