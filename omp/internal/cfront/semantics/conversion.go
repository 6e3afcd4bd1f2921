package semantics

import "strings"

// precision returns how many bits an integer type computes in.
func (t *Type) precision() int64 {
	if t.Bits > 0 {
		return t.Bits
	}
	return 8 * t.size
}

// promote applies the integer promotions.
func (c *Checker) promote(t *Type) *Type {
	switch {
	case !t.IsInteger():
		return t
	case t.precision() < 32:
		return intType
	case t.precision() == 32:
		return integerOf(4, t.Signed)
	case t.Bits > 0 && t.Bits < 8*t.size && !c.dialect.clang:
		return basic(Integer, t.Name, t.size, t.Signed).with(func(wide *Type) { wide.Bits = t.Bits })
	}
	return basic(Integer, t.Name, t.size, t.Signed)
}

// promoteArgument applies the promotions of an argument that no prototype gives a type.
func (c *Checker) promoteArgument(t *Type) *Type {
	if t.Kind == Floating && (t.Name == "float" || t.Name == "__fp16") {
		return doubleType
	}
	return c.promote(t)
}

// common applies the usual arithmetic conversions.
func (c *Checker) common(a, b *Type) *Type {
	switch {
	case a.Kind == Foreign:
		return a
	case b.Kind == Foreign:
		return b
	case a.Kind == Complex, b.Kind == Complex:
		return complexOf(c.common(a.part(), b.part()))
	case a.Kind == Floating && (b.Kind != Floating || floatingRank(a) >= floatingRank(b)):
		return basic(Floating, a.Name, a.size, true)
	case b.Kind == Floating:
		return basic(Floating, b.Name, b.size, true)
	}
	a, b = c.promote(a), c.promote(b)
	if a.precision() != b.precision() {
		if a.precision() > b.precision() {
			return a
		}
		return b
	}
	if strings.HasSuffix(a.Name, "long long") || strings.HasSuffix(b.Name, "long long") {
		return namedInteger("long long", a.size, a.Signed && b.Signed).with(func(t *Type) { t.Bits = a.Bits })
	}
	if a.Signed {
		return b
	}
	return a
}

// floatingRank orders the floating types for the usual arithmetic conversions. Among types of the same size, the order
// from the highest is _Float64, double, _Float32x.
func floatingRank(t *Type) int64 {
	switch {
	case strings.HasSuffix(t.Name, "x"):
		return 4 * t.size
	case strings.HasPrefix(t.Name, "_Float"):
		return 4*t.size + 2
	}
	return 4*t.size + 1
}

// truncate converts an integer to an integer type.
func truncate(n int64, t *Type) int64 {
	unused := max(64-t.precision(), 0)
	if t.Signed {
		return n << unused >> unused
	}
	return int64(uint64(n) << unused >> unused)
}
