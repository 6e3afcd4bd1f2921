package directive

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// Selector is the context selector of a when or match clause.
type Selector []Trait

// Trait is one requirement of a selector, such as device={kind(nohost)}.
type Trait struct {
	Set        string
	Name       string
	Properties []string
	Score      int
	ScoreExpr  *Expr // a score that is not a plain number; Score is 0 until the caller has evaluated it
	Condition  *Expr // of user={condition(...)}
	Device     *Expr // of target_device={device_num(...)}
}

// Context is the place where a selector is tried.
type Context struct {
	Constructs []string // those that enclose it, outermost first
	OnDevice   bool
}

func (c *Clause) parseSelector(p phrase) error {
	for _, set := range p.split(",") {
		last := len(set.tokens) - 1
		if !among(set.word(0), "construct device target_device implementation user") || set.word(1) != "=" ||
			set.word(2) != "{" || set.closing(2) != last {
			return errors.New("expected a selector such as device={kind(nohost)}")
		}
		for _, part := range set.upTo(last).from(3).split(",") {
			trait, err := parseTrait(set.word(0), part)
			if err != nil {
				return err
			}
			c.Selector = append(c.Selector, trait)
		}
	}
	return nil
}

func parseTrait(set string, p phrase) (Trait, error) {
	trait := Trait{Set: set, Name: p.word(0)}
	properties, rest, _ := p.from(1).parenthesised()
	if p.empty() || !rest.empty() {
		return trait, fmt.Errorf("malformed trait %q", p)
	}
	if parts := properties.split(":"); len(parts) == 2 && set != "construct" {
		score := parts[0].unwrap("score")
		if score.empty() || len(score.tokens) == len(parts[0].tokens) {
			return trait, fmt.Errorf("%q is not score(number)", parts[0])
		}
		if n, err := strconv.ParseInt(score.String(), 0, 32); err == nil && n >= 0 {
			trait.Score = int(n)
		} else {
			trait.ScoreExpr = score.expr()
		}
		properties = parts[1]
	}
	switch {
	case set == "user" && (trait.Name != "condition" || properties.empty()):
		return trait, errors.New("expected user={condition(expression)}")
	case set == "user":
		trait.Condition = properties.expr()
	case set == "target_device" && trait.Name == "device_num":
		trait.Device = properties.expr()
	case !properties.empty():
		for _, property := range properties.split(",") {
			trait.Properties = append(trait.Properties, strings.Trim(property.String(), `"`))
		}
	}
	return trait, nil
}

// Conditions returns the user's conditions, which Score takes to be true.
func (s Selector) Conditions() []*Expr {
	var all []*Expr
	for _, trait := range s {
		if trait.Condition != nil {
			all = append(all, trait.Condition)
		}
	}
	return all
}

// Score returns the selector's score as OpenMP defines it, or 0 if the selector does not match.
func (s Selector) Score(in Context) int {
	score, next := 1, 0
	for _, trait := range s {
		score += trait.Score
		switch trait.Set {
		case "construct":
			at := slices.Index(in.Constructs[next:], trait.Name)
			if at < 0 {
				return 0
			}
			score += 1 << (next + at)
			next += at + 1
		case "device", "target_device":
			if trait.Name != "device_num" && !trait.within(deviceTraits(in.OnDevice || trait.Set == "target_device")[trait.Name]) {
				return 0
			}
			score += 1 << (len(in.Constructs) + map[string]int{"arch": 1, "isa": 2}[trait.Name])
		case "implementation":
			offered := map[string]string{"vendor": "tofrom unknown", "requires": "unified_address dynamic_allocators"}
			if !among(trait.Name, offered["requires"]) && !trait.within(offered[trait.Name]) {
				return 0
			}
		}
	}
	return score
}

// deviceTraits names no hardware for a device, which is chosen only when the program runs.
func deviceTraits(onDevice bool) map[string]string {
	if onDevice {
		return map[string]string{"kind": "any nohost", "arch": "opencl"}
	}
	return map[string]string{"kind": "any host cpu"}
}

func (t Trait) within(offered string) bool {
	return offered != "" && !slices.ContainsFunc(t.Properties, func(p string) bool { return !among(p, offered) })
}

// Choices returns the clauses of a metadirective that can apply, best first. Only the last has no conditions.
func (d *Directive) Choices(in Context) []*Clause {
	choices := slices.DeleteFunc(d.All("when"), func(c *Clause) bool { return c.Selector.Score(in) == 0 })
	slices.SortStableFunc(choices, func(a, b *Clause) int { return b.Selector.Score(in) - a.Selector.Score(in) })
	choices = append(append(choices, d.All("default", "otherwise")...), &Clause{})
	return choices[:1+slices.IndexFunc(choices, func(c *Clause) bool { return c.Selector.Conditions() == nil })]
}

// OnDevice returns the selector as the intermediate form holds it. It reports false if no device can match it.
func (s Selector) OnDevice() (v ir.Variant, matches bool) {
	for _, trait := range s {
		v.Score += trait.Score
		switch trait.Set {
		case "construct":
			v.Constructs = append(v.Constructs, trait.Name)
		case "device", "target_device":
			v.DeviceWeight += 1 << map[string]int{"arch": 1, "isa": 2}[trait.Name]
		}
	}
	return v, s.Score(Context{Constructs: v.Constructs, OnDevice: true}) > 0
}
