package directive

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

// Parse parses the text that follows "#pragma omp". Even with an error it returns a non-nil directive, whose Name is
// set if parsing got that far.
func Parse(text string) (*Directive, error) {
	p := scan(text)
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
		c.Plain = c.Text
		takes := func(leaf string) bool { return Takes(leaf, c.Name) }
		if !slices.ContainsFunc(d.Leaves, takes) {
			return fmt.Errorf("%q is not a clause of %q", c.Name, d.Name)
		}
		if err := d.parseClause(c, argument, has); err != nil {
			return fmt.Errorf("%s: %w", c.Text, err)
		}
		if c.Leaves != nil && !slices.ContainsFunc(c.Leaves, takes) {
			return fmt.Errorf("%q is not a clause of %q", c.Name, strings.Join(c.Leaves, " "))
		}
		repeats := func(earlier *Clause) bool { return slices.Equal(earlier.Leaves, c.Leaves) }
		if len(c.Items) == 0 && !among(c.Name, repeatable) && slices.ContainsFunc(d.All(c.Name), repeats) {
			return fmt.Errorf("more than one %s clause", c.Name)
		}
		d.Clauses = append(d.Clauses, c)
		p = rest
	}
	if err := d.checkRequiredClauses(); err != nil {
		return err
	}
	return d.checkDeviceClauses()
}

func among(word, words string) bool { return slices.Contains(strings.Fields(words), word) }

// spaced joins words to a directive's name, in which an underscore stands for a space.
func spaced(words []string) string { return strings.ReplaceAll(strings.Join(words, " "), "_", " ") }

// leaf splits off the longest construct name at the start of p. It returns "" and p if p starts with no such name.
func (p phrase) leaf() (name string, rest phrase) {
	for n := min(3, len(p.tokens)); n > 0; n-- {
		name := spaced(p.upTo(n).words())
		if _, ok := constructs[name]; ok {
			return name, p.from(n)
		}
	}
	return "", p
}

func (d *Directive) parseName(p phrase) phrase {
	for name, rest := p.leaf(); name != "" && !d.Has(name); name, rest = p.leaf() {
		if d.Leaves != nil && !among(strings.ReplaceAll(name, " ", "_"), constructs[d.Leaves[len(d.Leaves)-1]].inner) {
			break
		}
		d.Underscored = d.Underscored || strings.Contains(p.upTo(len(p.tokens)-len(rest.tokens)).String(), "_")
		d.Leaves, p = append(d.Leaves, name), rest
	}
	d.Name = strings.Join(d.Leaves, " ")
	return p
}

func (d *Directive) checkCombination() error {
	if strings.Contains(d.Name, "distribute parallel") && !d.Has("for") && !d.Has("loop") {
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
		if len(parts) < 2 || len(parts) > 3 || slices.ContainsFunc(parts, phrase.empty) {
			return errors.New("expected declare reduction(identifier : types : combiner)")
		}
		d.Declared = &Declared{Identifier: parts[0].String(), Types: texts(parts[1].split(","))}
		if len(parts) == 3 {
			d.Declared.Combiner = parts[2].String()
		}
	case "declare induction":
		if len(parts) != 2 || slices.ContainsFunc(parts, phrase.empty) {
			return errors.New("expected declare induction(identifier : types)")
		}
		d.Declared = &Declared{Identifier: parts[0].String()}
		for _, part := range parts[1].split(",") {
			pair := []phrase{part, part}
			if inside, rest, found := part.parenthesised(); found && rest.empty() {
				pair = inside.split(",")
			}
			if len(pair) != 2 || slices.ContainsFunc(pair, phrase.empty) {
				return errors.New("expected a type, or (type, type of the step)")
			}
			d.Declared.Types = append(d.Declared.Types, pair[0].String())
			d.Declared.StepTypes = append(d.Declared.StepTypes, pair[1].String())
		}
	case "allocate", "groupprivate":
		var c Clause
		err := c.parseItems(p)
		d.Items = c.Items
		return err
	case "declare variant":
		if len(parts) > 2 || slices.ContainsFunc(parts, func(part phrase) bool { return len(part.tokens) != 1 }) {
			return errors.New("expected declare variant([base:] function)")
		}
		d.Declared = &Declared{Identifier: parts[len(parts)-1].String()}
		if len(parts) == 2 {
			d.Declared.Base = parts[0].String()
		}
	}
	return nil
}

// required lists the clauses that a directive must have. Each string is a group of alternatives, and the directive
// needs at least one clause from every group.
var required = map[string][]string{
	"tile": {"sizes"}, "stripe": {"sizes"}, "split": {"counts"}, "interop": {"init use destroy"},
	"declare variant": {"match"}, "begin declare variant": {"match"}, "declare induction": {"inductor", "collector"},
}

func (d *Directive) checkRequiredClauses() error {
	for _, group := range required[d.Name] {
		if d.All(strings.Fields(group)...) == nil {
			return fmt.Errorf("%s needs a clause: %s", d.Name, strings.ReplaceAll(group, " ", " or "))
		}
	}
	if d.Name == "declare reduction" {
		combiner := d.Clause("combiner")
		if (combiner == nil) == (d.Declared.Combiner == "") || combiner != nil && combiner.Argument == "" {
			return errors.New("declare reduction needs one combiner, after a second colon or in a combiner clause")
		}
		if combiner != nil {
			d.Declared.Combiner = combiner.Argument
		}
	}
	return nil
}

// checkDeviceClauses checks the map types and required clauses of device constructs. tofrom must check these itself,
// because the clauses are removed before the host compiler sees the file.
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
		if len(types) == 2 && c.Has("delete") && d.Name == "target exit data" { // 6.0 makes delete a modifier
			types = slices.DeleteFunc(types, func(m string) bool { return m == "delete" })
		}
		if len(types) > 1 || len(types) == 1 && !among(types[0], allowed) {
			return fmt.Errorf("%s: %q takes one of the map types %s", c.Text, d.Name, strings.ReplaceAll(allowed, " ", ", "))
		}
	}
	if strings.HasPrefix(d.Leaves[0], "target ") && len(d.All("map", "to", "from", "use_device_ptr", "use_device_addr")) == 0 {
		return fmt.Errorf("%q names no data", d.Name)
	}
	return nil
}
