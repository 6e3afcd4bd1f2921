package directive

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Selector is the context selector of a when or match clause.
type Selector []Trait

// Trait is one requirement of a selector, such as device={kind(nohost)}.
type Trait struct {
	Set        string
	Name       string
	Argument   string // the text in its parentheses, without the score
	Properties []string
	Score      int
	ScoreExpr  *Expr // a score that is not a plain number; Score is 0 until the caller has evaluated it
	Condition  *Expr // of user={condition(...)}
	Device     *Expr // of target_device={device_num(...)}
}

// Context is the OpenMP context that a selector is matched against.
type Context struct {
	Constructs []string // the enclosing constructs, outermost first
	OnDevice   bool
	// HostOffers, if set, reports whether the host has a property that depends on its compiler: an isa, or a vendor.
	HostOffers func(trait, property string) bool
}

const traitSets = "construct device target_device implementation user"

func (c *Clause) parseSelector(p phrase) error {
	for _, set := range p.split(",") {
		last := len(set.tokens) - 1
		if !among(set.word(0), traitSets) || set.word(1) != "=" ||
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
	trait.Argument = properties.String()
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

// Conditions returns the expressions of the selector's user={condition(...)} traits. Score assumes that they are true,
// so the caller must test them.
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
			// On the host, target_device traits describe a device that is known only at run time, so they are assumed
			// to match here and tested by DeviceTests.
			if known := trait.Set == "device" || in.OnDevice && trait.Name != "device_num"; known && !in.has(trait) {
				return 0
			}
			score += 1 << (len(in.Constructs) + map[string]int{"arch": 1, "isa": 2}[trait.Name])
		case "implementation":
			if !among(trait.Name, requirementsMet) && !in.has(trait) {
				return 0
			}
		}
	}
	return score
}

const requirementsMet = "unified_address dynamic_allocators"

// hostArchitectures gives the names by which a selector may know the host's processor.
var hostArchitectures = map[string]string{"amd64": "x86 x86_64", "arm64": "aarch64", "ppc64le": "ppc64le", "riscv64": "riscv64"}

// offers reports whether the context has one property of a trait, such as nohost for kind. A device offers no
// properties of specific hardware, because the hardware is chosen only when the program runs.
func (in Context) offers(trait, property string) bool {
	switch {
	case trait == "vendor" && among(property, "tofrom unknown"), trait == "requires" && among(property, requirementsMet):
		return true
	case in.OnDevice:
		return among(property, map[string]string{"kind": "any nohost", "arch": "opencl"}[trait])
	}
	return among(property, map[string]string{"kind": "any host cpu", "arch": hostArchitectures[runtime.GOARCH]}[trait]) ||
		in.HostOffers != nil && in.HostOffers(trait, property)
}

func (in Context) has(t Trait) bool {
	return t.Properties != nil && !slices.ContainsFunc(t.Properties, func(p string) bool { return !in.offers(t.Name, p) })
}

// DeviceTests returns the C conditions under which the target_device traits match. The traits describe the
// device that device_num names, or else the default one.
func (s Selector) DeviceTests(in Context) (tests []string) {
	if in.OnDevice { // in device code, the only device that can match is the one running the region
		for _, trait := range s {
			if trait.Device != nil {
				tests = append(tests, "omp_get_device_num() == ("+trait.Device.Text+")")
			}
		}
		return tests
	}
	device := abi.DefaultDevice
	test := func(trait, property string) {
		onHost := map[bool]int{true: 1}[in.offers(trait, property) || trait == "uid" && property == "host"]
		tests = append(tests, fmt.Sprintf("__tofrom_device_has(%s, %s, %s, %d)", device, source.Quote(trait), source.Quote(property), onHost))
	}
	for _, trait := range s {
		if trait.Device != nil {
			device = "(" + trait.Device.Text + ")"
			test("kind", "any")
		}
	}
	for _, trait := range s {
		for _, property := range trait.Properties {
			if trait.Set == "target_device" && property != "any" {
				test(trait.Name, property)
			}
		}
	}
	return tests
}

// Choices returns the clauses of a metadirective that can apply in a context, best first. Every clause but the last has
// a condition or a device test. The last has neither, and is an empty Clause if the directive has no default.
func (d *Directive) Choices(in Context) []*Clause {
	choices := slices.DeleteFunc(d.All("when"), func(c *Clause) bool { return c.Selector.Score(in) == 0 })
	slices.SortStableFunc(choices, func(a, b *Clause) int { return b.Selector.Score(in) - a.Selector.Score(in) })
	choices = append(append(choices, d.All("default", "otherwise")...), &Clause{})
	return choices[:1+slices.IndexFunc(choices, func(c *Clause) bool { return c.Selector.Conditions() == nil && c.Selector.DeviceTests(in) == nil })]
}

// String returns the selector in OpenMP's syntax. The caller must already have evaluated each ScoreExpr into Score.
func (s Selector) String() string {
	var sets []string
	for set := range strings.FieldsSeq(traitSets) {
		var traits []string
		for _, t := range s {
			switch {
			case t.Set != set:
			case t.Score != 0:
				traits = append(traits, fmt.Sprintf("%s(score(%d): %s)", t.Name, t.Score, t.Argument))
			case t.Argument != "":
				traits = append(traits, t.Name+"("+t.Argument+")")
			default:
				traits = append(traits, t.Name)
			}
		}
		if traits != nil {
			sets = append(sets, set+"={"+strings.Join(traits, ", ")+"}")
		}
	}
	return strings.Join(sets, ", ")
}

// OnDevice converts the selector to an ir.Variant, of which it sets only the constructs and the scores. It also reports
// whether the selector can match on a device.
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
