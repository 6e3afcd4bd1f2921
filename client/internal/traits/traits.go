// Package traits reads the device selectors of OMP_AVAILABLE_DEVICES and
// OMP_DEFAULT_DEVICE:
//
//	list    = either { "," either }
//	either  = both { "||" both }
//	both    = factor { "&&" factor }
//	factor  = "!" factor | primary [ "[" start [ ":" count [ ":" stride ] ] "]" ]
//	primary = "*" | number | "(" either ")" | ( "kind" | "vendor" | "arch" | "isa" ) "(" word ")"
package traits

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

var tokenPattern = regexp.MustCompile(`&&|\|\||"[^"]*"|[\w.-]+|\S`)

// maxTokens bounds the depth of the parser.
const maxTokens = 4096

type parser struct {
	tokens  []string
	devices []*pb.Device
	err     error
}

// Select returns the indexes of the devices that text names, each once, in the
// order of the list's items.
func Select(text string, devices []*pb.Device) ([]int, error) {
	p := &parser{tokens: tokenPattern.FindAllString(strings.ToLower(text), -1), devices: devices}
	if len(p.tokens) > maxTokens {
		return nil, fmt.Errorf("it has more than %d words", maxTokens)
	}
	var chosen []int
	for more := true; more; more = p.accept(",") {
		for _, index := range p.either() {
			if !slices.Contains(chosen, index) {
				chosen = append(chosen, index)
			}
		}
	}
	if len(p.tokens) > 0 {
		p.fail("a comma")
	}
	return chosen, p.err
}

func (p *parser) accept(token string) bool {
	if len(p.tokens) == 0 || p.tokens[0] != token {
		return false
	}
	p.tokens = p.tokens[1:]
	return true
}

func (p *parser) expect(token string) {
	if !p.accept(token) {
		p.fail(strconv.Quote(token))
	}
}

func (p *parser) fail(wanted string) {
	found := "the end"
	if len(p.tokens) > 0 {
		found = strconv.Quote(p.tokens[0])
	}
	if p.err == nil {
		p.err = fmt.Errorf("expected %s, found %s", wanted, found)
	}
	p.tokens = nil
}

// number consumes a number and returns it. If the next token is not a number, it returns the parameter otherwise.
func (p *parser) number(otherwise int) int {
	if len(p.tokens) > 0 {
		if n, err := strconv.ParseUint(p.tokens[0], 10, 30); err == nil {
			p.tokens = p.tokens[1:]
			return int(n)
		}
	}
	return otherwise
}

func (p *parser) where(test func(index int) bool) (indexes []int) {
	for i := range p.devices {
		if test(i) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

func (p *parser) either() []int {
	set := p.both()
	for p.accept("||") {
		other := p.both()
		set = p.where(func(i int) bool { return slices.Contains(set, i) || slices.Contains(other, i) })
	}
	return set
}

func (p *parser) both() []int {
	set := p.factor()
	for p.accept("&&") {
		other := p.factor()
		set = p.where(func(i int) bool { return slices.Contains(set, i) && slices.Contains(other, i) })
	}
	return set
}

func (p *parser) factor() []int {
	if p.accept("!") {
		set := p.factor()
		return p.where(func(i int) bool { return !slices.Contains(set, i) })
	}
	set := p.primary()
	if !p.accept("[") {
		return set
	}
	start, count, stride := p.number(0), 1, 1
	if p.accept(":") {
		if count = p.number(len(set)); p.accept(":") {
			stride = max(p.number(1), 1)
		}
	}
	p.expect("]")
	var part []int
	for i := start; i < len(set) && len(part) < count; i += stride {
		part = append(part, set[i])
	}
	return part
}

func (p *parser) primary() []int {
	if n := p.number(-1); n >= 0 {
		return p.where(func(i int) bool { return i == n })
	}
	if p.accept("*") {
		return p.where(func(int) bool { return true })
	}
	if p.accept("(") {
		defer p.expect(")")
		return p.either()
	}
	for _, trait := range [...]string{"kind", "vendor", "arch", "isa"} {
		if !p.accept(trait) {
			continue
		}
		if p.expect("("); len(p.tokens) == 0 {
			p.fail("a name")
			return nil
		}
		word := strings.Trim(p.tokens[0], `"`)
		p.tokens = p.tokens[1:]
		p.expect(")")
		return p.where(func(i int) bool { return has(p.devices[i], trait, word) })
	}
	p.fail("a device number, *, kind(...), vendor(...), arch(...) or isa(...)")
	return nil
}

func has(d *pb.Device, trait, word string) bool {
	switch trait {
	case "kind":
		return word == d.GetType() || word == "any" || word == "nohost" || word == "fpga" && d.GetType() == "accelerator"
	case "vendor":
		vendor := strings.ToLower(d.GetVendor() + " " + d.GetPlatform())
		return strings.Contains(vendor, word) || word == "amd" && strings.Contains(vendor, "advanced micro devices")
	case "arch":
		return strings.Contains(strings.ToLower(d.GetName()), word)
	default:
		return slices.Contains(d.GetExtensions(), word)
	}
}
