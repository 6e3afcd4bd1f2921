package directive

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

// Parse parses what follows "#pragma omp". With an error it still returns a directive, which has its name if that much
// was understood.
func Parse(text string) (*Directive, error) {
	p := phrase{text, ctoken.Scan(text)}
	d := &Directive{}
	if !p.balanced() {
		d.parseName(p)
		return d, errors.New("unbalanced brackets in the directive")
	}
	return d, d.parse(p)
}

func (d *Directive) parse(p phrase) error {
	p = d.parseName(p)
	if d.Name == "" {
		d.Name = p.String()
		return fmt.Errorf("unknown directive %q", d.Name)
	}
	if err := d.checkCombination(); err != nil {
		return err
	}
	var argument phrase
	if slices.Contains(strings.Split(takesArgument, ","), d.Name) {
		argument, p, _ = p.parenthesised()
		d.Argument = argument.String()
	}
	if err := d.parseArgument(argument); err != nil {
		return err
	}
	for !p.empty() {
		if p.word(0) == "," {
			p = p.from(1)
			continue
		}
		argument, rest, has := p.from(1).parenthesised()
		c := &Clause{Name: p.word(0), Argument: argument.String(), Text: p.upTo(len(p.tokens) - len(rest.tokens)).String()}
		if !slices.ContainsFunc(d.Leaves, func(leaf string) bool { return among(c.Name, constructs[leaf].clauses) }) {
			return fmt.Errorf("%q is not a clause of %q", c.Name, d.Name)
		}
		if err := d.parseClause(c, argument, has); err != nil {
			return fmt.Errorf("%s: %w", c.Text, err)
		}
		if len(c.Items) == 0 && !among(c.Name, repeatable) && d.Clause(c.Name) != nil {
			return fmt.Errorf("more than one %s clause", c.Name)
		}
		d.Clauses = append(d.Clauses, c)
		p = rest
	}
	return d.checkDeviceClauses()
}

func among(word, words string) bool { return slices.Contains(strings.Fields(words), word) }

func (d *Directive) parseName(p phrase) phrase {
	for n := min(3, len(p.tokens)); n > 0 && d.Leaves == nil; n-- {
		name := strings.Join(p.upTo(n).words(), " ")
		if _, ok := constructs[name]; ok {
			d.Leaves, p = []string{name}, p.from(n)
		}
	}
	for d.Leaves != nil && among(p.word(0), constructs[d.Leaves[len(d.Leaves)-1]].inner) {
		d.Leaves, p = append(d.Leaves, p.word(0)), p.from(1)
	}
	d.Name = strings.Join(d.Leaves, " ")
	return p
}

func (d *Directive) checkCombination() error {
	if d.Has("distribute") && d.Has("parallel") && !d.Has("for") {
		return fmt.Errorf("unknown directive %q", d.Name)
	}
	return nil
}

func (d *Directive) parseArgument(p phrase) error {
	parts := p.split(":")
	switch d.Name {
	case "declare target":
		if !p.empty() {
			c := &Clause{Name: "enter", Text: p.String()}
			d.Clauses = append(d.Clauses, c)
			return c.parseItems(p)
		}
	case "declare mapper":
		d.Declared = &Declared{Identifier: "default"}
		if len(parts) == 2 {
			d.Declared.Identifier, p = parts[0].String(), parts[1]
		}
		last := len(p.tokens) - 1
		if len(parts) > 2 || last < 1 || p.tokens[last].Kind != ctoken.Identifier {
			return errors.New("expected declare mapper([identifier:] type variable)")
		}
		d.Declared.Types, d.Declared.Variable = []string{p.upTo(last).String()}, p.word(last)
	case "declare reduction":
		if len(parts) != 3 || slices.ContainsFunc(parts, phrase.empty) {
			return errors.New("expected declare reduction(identifier : types : combiner)")
		}
		d.Declared = &Declared{Identifier: parts[0].String(), Combiner: parts[2].String()}
		for _, t := range parts[1].split(",") {
			d.Declared.Types = append(d.Declared.Types, t.String())
		}
	case "declare variant":
		if len(p.tokens) != 1 {
			return errors.New("expected declare variant(function)")
		}
	}
	return nil
}

// checkDeviceClauses holds the rules of device constructs that the host compiler never gets to check.
func (d *Directive) checkDeviceClauses() error {
	allowed := map[string]string{
		"target enter data": "to tofrom alloc storage",
		"target exit data":  "from tofrom release delete storage",
	}[d.Name]
	if allowed == "" {
		allowed = "to from tofrom alloc storage"
	}
	for _, c := range d.All("map") {
		types := slices.DeleteFunc(slices.Clone(c.Modifiers), func(m string) bool { return !among(m, mapTypes) })
		if len(types) > 1 || len(types) == 1 && !among(types[0], allowed) {
			return fmt.Errorf("%s: %q takes one of the map types %s", c.Text, d.Name, strings.ReplaceAll(allowed, " ", ", "))
		}
	}
	for _, c := range d.All("if") {
		named := func(leaf string) bool { return c.Has(strings.ReplaceAll(leaf, " ", "")) }
		if len(c.Modifiers) > 0 && !slices.ContainsFunc(d.Leaves, named) {
			return fmt.Errorf("%s names no part of %q", c.Text, d.Name)
		}
	}
	if strings.HasPrefix(d.Leaves[0], "target ") && len(d.All("map", "to", "from", "use_device_ptr", "use_device_addr")) == 0 {
		return fmt.Errorf("%q names no data", d.Name)
	}
	return nil
}
