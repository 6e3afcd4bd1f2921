package hostcode

import (
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/openmp"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var flags = map[string]abi.Flags{
	"to": abi.To, "from": abi.From, "tofrom": abi.To | abi.From, "delete": abi.Delete,
	"always": abi.Always, "close": abi.Close, "present": abi.Present, "ompx_hold": abi.Hold, "implicit": abi.Implicit,
}

// items writes the calls that give the runtime a construct's arguments and map items.
func (c *construct) items() {
	pass := func(m *openmp.Mapping) {
		for i, argument := range c.Arguments {
			word, size := argument.Text, "0"
			if argument.Kind == abi.Value || argument.Kind == abi.Copy {
				word, size = "&"+argument.Text, "sizeof "+argument.Text
			}
			if argument.Mapping != m {
				continue
			}
			// A copy lets the variable itself stay in a register.
			if c.printf("{ "); argument.Kind == abi.Value {
				c.printf("__typeof__(%[1]s) __tofrom_value = %[1]s; ", argument.Text)
				word = "&__tofrom_value"
			}
			c.printf("__tofrom_argument(%s, %d, %d, (unsigned long)(%s), %s); } ", c.handle, i, argument.Kind, word, size)
		}
	}
	pass(nil)
	for _, m := range c.Mappings {
		pass(m)
		c.mapping(m)
	}
}

func (c *construct) mapping(m *openmp.Mapping) {
	for _, it := range m.Iterators {
		c.printf("{ %[1]s %[2]s; for (%[2]s = %[3]s; (%[5]s) > 0 ? %[2]s < (%[4]s) : %[2]s > (%[4]s); %[2]s += %[5]s) ",
			it.Type, it.Name, it.Begin, it.End, it.Step)
	}
	bits := flags[m.Type]
	for _, modifier := range m.Modifiers {
		bits |= flags[modifier]
	}
	if m.ThroughConst {
		bits |= abi.MaybeReadOnly
	}
	element := "(" + m.Base + ")"
	origin, dimensions := "&"+element, "0"
	if len(m.Dimensions) > 0 {
		var words []string
		origin = element
		for _, d := range m.Dimensions {
			if d.Length == "" {
				d.Length = fmt.Sprintf("((long)(sizeof %[1]s / sizeof %[1]s[0]) - (%[2]s) + (%[3]s) - 1) / (%[3]s)", element, d.Lower, d.Stride)
			}
			element += "[0]"
			words = append(words, fmt.Sprintf("(long)(%s), (long)(%s), (long)(%s), sizeof %s", d.Lower, d.Length, d.Stride, element))
		}
		dimensions = "(const long[]){" + strings.Join(words, ", ") + "}"
	}
	record, pointer := "0", "0"
	if m.Record != "" {
		record = m.Record
	}
	if m.Pointer != "" {
		pointer = "&(" + m.Pointer + ")"
	}
	call := fmt.Sprintf("__tofrom_map(%s, %d, %s, (unsigned long)%s, sizeof %s, (unsigned long)(%s), (unsigned long)%s, %d, %s)",
		c.handle, bits, source.Quote(m.Name), origin, element, record, pointer, len(m.Dimensions), dimensions)
	if len(m.Inner) == 0 {
		c.printf("%s; ", call)
	} else {
		c.printf("{ long %[1]s_item = %[2]s, %[1]s_next = 0; __typeof__(&%[3]s) %[1]s; "+
			"while ((%[1]s = (__typeof__(%[1]s))__tofrom_element(%[4]s, %[1]s_item, %[1]s_next++))) { ", m.Element, call, element, c.handle)
		for _, inner := range m.Inner {
			c.mapping(inner)
		}
		c.printf("} } ")
	}
	c.WriteString(strings.Repeat("} ", len(m.Iterators)))
}
