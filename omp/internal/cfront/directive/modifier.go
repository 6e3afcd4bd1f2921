package directive

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// takeDirectiveName removes a directive-name modifier, as in firstprivate(target: x), from a clause's argument and
// records it in the clause.
func (d *Directive) takeDirectiveName(c *Clause, p phrase) phrase {
	syntax, parts := syntaxOf(c.Name), p.split(":")
	if len(parts) < 2 {
		return p
	}
	side := 0
	if syntax.form == stepped { // its modifiers follow the list
		side = 1
	}
	modifiers := parts[side].split(",")
	for i, modifier := range modifiers {
		leaves := d.leavesNamed(modifier)
		isOperator := syntax.words == "*" && len(modifiers) == 1
		if leaves == nil || isOperator || among(modifier.String(), syntax.words) || c.Name == "apply" && len(modifiers) == 1 {
			continue
		}
		pieces := texts(parts)
		if pieces[side] = strings.Join(slices.Delete(texts(modifiers), i, i+1), ", "); pieces[side] == "" {
			pieces = slices.Delete(pieces, side, side+1)
		}
		p = scan(strings.Join(pieces, ": "))
		c.Leaves, c.Plain = leaves, c.Name+"("+p.String()+")"
		if c.Name == "if" {
			c.Modifiers = []string{strings.ReplaceAll(strings.Join(leaves, ""), " ", "")}
		}
		break
	}
	return p
}

// leavesNamed returns the consecutive leaves of the directive that modifier names, such as "parallel for", or nil.
func (d *Directive) leavesNamed(modifier phrase) []string {
	name := spaced(modifier.words())
	for first := range d.Leaves {
		for end := first + 1; end <= len(d.Leaves); end++ {
			if strings.Join(d.Leaves[first:end], " ") == name {
				return d.Leaves[first:end:end]
			}
		}
	}
	return nil
}

// parseModifiers parses what stands before a clause's colon, or its keywords.
func (c *Clause) parseModifiers(p phrase, allowed string) error {
	switch first := p.split(",")[0]; {
	case c.Name == "num_teams":
		c.Lower = p.expr()
		return nil
	case c.Name == "allocate" && first.unwrap("allocator").String() == first.String() && first.unwrap("align").String() == first.String():
		c.Allocator = p.expr()
		return nil
	case c.Name == "if":
		return fmt.Errorf("%q names no part of the directive", p)
	}
	for _, part := range p.split(",") {
		if part.empty() {
			return errors.New("expected a word")
		}
		for !part.empty() { // the commas between the modifiers of map are optional
			word := part.word(0)
			argument, rest, given := part.from(1).parenthesised()
			switch {
			case !rest.empty() && !among(c.Name, "map to from"):
				return fmt.Errorf("unexpected %q", part)
			case given:
				if err := c.parseComplexModifier(word, argument); err != nil {
					return err
				}
			case allowed == "*" || among(word, allowed):
				c.Modifiers = append(c.Modifiers, word)
			default:
				return fmt.Errorf("unexpected %q", word)
			}
			part = rest
		}
	}
	return nil
}

// parseComplexModifier parses a modifier that has an argument of its own.
func (c *Clause) parseComplexModifier(word string, argument phrase) error {
	switch {
	case argument.empty():
		return fmt.Errorf("%s needs an argument", word)
	case word == "mapper" && among(c.Name, "map to from") && len(argument.tokens) == 1:
		c.Mapper = argument.String()
	case word == "iterator" && among(c.Name, "map to from depend affinity"):
		return c.parseIterators(argument)
	case word == "allocator" && c.Name == "allocate":
		c.Allocator = argument.expr()
	case word == "align" && c.Name == "allocate":
		c.Align = argument.expr()
	case word == "step" && c.Name == "induction":
		c.Expr = argument.expr()
	case word == "prefer_type" && c.Name == "init": // only a preference, and tofrom has one kind of interop object
	case among(word, dependences) && c.Name == "init":
		c.Modifiers, c.Parameters = append(c.Modifiers, word), []string{argument.String()}
	case word == "original" && c.Name == "reduction":
		c.Parameters = []string{argument.String()}
	default:
		return fmt.Errorf("unexpected %q", word)
	}
	return nil
}
