package hostcode

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/openmp"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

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
			// Pass the address of a copy, so that the variable itself can stay in a register.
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

// mapping writes the runtime calls for a list item, inside a loop for each of its iterators. If a mapper applies, it
// also writes a loop over the item's elements that maps the mapper's items for each element.
func (c *construct) mapping(m *openmp.Mapping) {
	for _, it := range m.Iterators {
		c.printf("{ %[1]s %[2]s; for (%[2]s = %[3]s; (%[5]s) > 0 ? %[2]s < (%[4]s) : %[2]s > (%[4]s); %[2]s += %[5]s) ",
			it.Type, it.Name, it.Begin, it.End, it.Step)
	}
	call, element := c.mapCall(m)
	if m.Inner != nil {
		call = fmt.Sprintf("long %[1]s_item = %[2]s, %[1]s_next = 0; __typeof__(&%[3]s) %[1]s", m.Element, call, element)
	}
	c.printf("{ %s; ", call)
	for _, holder := range m.Holders {
		call, _ := c.mapCall(holder)
		c.printf("%s; ", call)
	}
	if m.Inner != nil {
		c.printf("while ((%[1]s = (__typeof__(%[1]s))__tofrom_element(%[2]s, %[1]s_item, %[1]s_next++))) { ", m.Element, c.handle)
		for _, inner := range m.Inner {
			c.mapping(inner)
		}
		c.printf("} ")
	}
	c.WriteString(strings.Repeat("} ", 1+len(m.Iterators)))
}

// mapCall returns the call that gives the runtime one item, and an expression with the type of the item's elements.
func (c *construct) mapCall(m *openmp.Mapping) (call, element string) {
	flags := m.Flags
	if m.Constant {
		flags &^= abi.From
	}
	element = "(" + m.Object + ")"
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
	return fmt.Sprintf("__tofrom_map(%s, %d, %s, (unsigned long)%s, sizeof %s, (unsigned long)(%s), (unsigned long)(%s), %d, %s)",
		c.handle, flags, source.Quote(m.Name), origin, element, cmp.Or(m.Record, "0"), cmp.Or(m.Pointer, "0"), len(m.Dimensions), dimensions), element
}
