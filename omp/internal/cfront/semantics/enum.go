package semantics

import (
	"math"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// enumType returns the integer type that GCC and Clang give an enum: unsigned unless a value is negative, and as large
// as an int unless it is packed or a value needs more.
func (c *Checker) enumType(tag *syntax.Tag) *Type {
	return remember(c.enums, tag, func() *Type {
		if tag.Err != nil {
			panic(tag.Err)
		}
		if tag.Underlying != nil {
			return c.WrittenType(tag.Underlying).with(func(t *Type) { t.Enum = tag })
		}
		signed, size := false, int64(4)
		if c.dialect.shortEnums || findAttribute(tag.Attributes, "packed") != nil {
			size = 1
		}
		for _, d := range tag.Members {
			value := c.enumeratorValue(d)
			signed = signed || value.Type.Signed && value.Int < 0
		}
		for _, d := range tag.Members {
			for n := c.enumeratorValue(d).Int; size < 8 && truncate(n, integerOf(size, signed)) != n; {
				size *= 2
			}
		}
		t := c.withTypeAttributes(integerOf(size, signed), tag.Attributes)
		return t.with(func(t *Type) { t.Enum, t.Attributes = tag, tag.Attributes })
	})
}

// enumeratorValue returns an enumerator's value with the type that it has inside the braces of its enum.
func (c *Checker) enumeratorValue(d *syntax.Decl) Constant {
	if value, known := c.enumerators[d]; known {
		return value
	}
	// Compute the whole run of enumerators from the previous one with an explicit value in a loop, so that a long enum
	// needs no deep recursion.
	members := d.Tag.Members
	first := indexByOffset(members, d)
	for first > 0 && members[first].Value == nil {
		first--
	}
	value := Constant{Type: intType, Int: -1}
	for i, member := range members[first:] {
		switch {
		case member.Value != nil && i > 0:
			return c.enumerators[d]
		case member.Value != nil:
			value = Constant{Type: c.promote(c.ValueType(member.Value)), Int: c.mustBeInteger(member.Value)}
		default:
			value.Int++
		}
		if value.Int >= math.MinInt32 && value.Int <= math.MaxInt32 && (value.Type.Signed || value.Int >= 0) {
			value.Type = intType
		} else if value.Type == intType {
			value.Type = longType
		}
		c.enumerators[member] = value
	}
	return c.enumerators[d]
}

func indexByOffset(members []*syntax.Decl, d *syntax.Decl) int {
	i, _ := slices.BinarySearchFunc(members, d, func(a, b *syntax.Decl) int { return a.Offset - b.Offset })
	return min(i, len(members)-1)
}

// enumerator returns an enumerator's value with the type that it has after the enum's closing brace. That is int if the
// value fits and the enum has no fixed underlying type, and otherwise the enum's type.
func (c *Checker) enumerator(d *syntax.Decl) Constant {
	value := c.enumeratorValue(d)
	if value.Type != intType || d.Tag.Underlying != nil {
		value.Type = c.enumType(d.Tag)
	}
	return value
}

// enumeratorAt returns an enumerator's value with the type that it has for an expression at offset.
func (c *Checker) enumeratorAt(d *syntax.Decl, offset int) Constant {
	if d.Tag.Body.Contains(offset) && d.Tag.Underlying == nil {
		return c.enumeratorValue(d)
	}
	return c.enumerator(d)
}
