package cgen

import (
	"fmt"
	"slices"
)

// operators holds the templates for the expressions of one kind.
type operators struct {
	constant []string // these are constant if their operands are
	other    []string
}

var operatorsOf = [...]operators{
	integer: {
		constant: []string{
			"$int & $int", "$int | $int", "$int ^ $int", "~$int", "!$int", "+$int", "-($int / 2)",
			"$int / 4 + $int / 4", "$int / 4 - $int / 4", "($int % 30011) * ($int % 30011)", "(short)$int * (signed char)$int",
			"(unsigned long)$int * $int", "(unsigned)$int * (int)$int", "(long)(int)$int * (int)$int", "(unsigned)$int - (short)$int",
			"$int / (($int & 63) + 2)", "$int % (($int & 63) + 2)", "$int / (-2 - ($int & 63))", "$int % (-2 - ($int & 63))",
			"$int >> ($int & 31)", "($int & 255) << ($int & 15)", "(unsigned)$int << ($int & 31)", "(unsigned long)$int << ($int & 63)",
			"(unsigned char)$int << ($int & 15)", "(long)$int >> ($int & 63)",
			"$number < $number", "$int >= $int", "$number == $number", "$int != $int", "$int && $number", "$number || $int",
			"$int ? $int : $int", "$real ? $int : $int", "$int ?: $int", "($intType)$int", "($intType)$int", "(_Bool)$real",
			"sizeof($type)", "_Alignof($type)", "sizeof($typed)", "__alignof__(__typeof__($typed))", "TYPE_OF($typed)", "TYPE_OF($typed + $typed)",
			"sizeof($int + $int)", "(__typeof__(+$int))$int", "__builtin_types_compatible_p(__typeof__($typed), $intType)",
			"_Generic($typed, int: $int, unsigned long: $int, double: $int, default: $int)", "__builtin_choose_expr(sizeof($type) > 4, $int, $int)",
		},
		other: []string{
			"(signed char)bounded($real)", "(long)bounded($real)", "(unsigned)fabs(bounded($real))", "(int)whole($complex)",
			"$complex == $complex", "!$complex", "(_Bool)$complex", "$number, $int", "($intType){$int}", "(int[]){$int, $int, $int}[$int & 1]",
			`"a\tb\377\x80z"[$int & 3 | 2]`, `L"wide\x1234"[$int & 4]`,
			"{ __auto_type $name1 = $typed; sizeof $name1 + ($name1 != 0); }",
			"{ $intType $name1 = $int; if ($int) $name1 ^= $int; $name1; }",
			"abs((short)$int)", "lround(bounded($real))", "!isnan($real + 0.f)", "$real > $number", "!$real",
			"__builtin_popcountl($int)", "__builtin_clz($int | 1)", "__builtin_bswap32($int)", "__builtin_expect($int, 0)",
			"{ short $name1; int $name2 = __builtin_mul_overflow((long)$int, (unsigned)$int, &$name1); $name1 * 2 + $name2; }",
		},
	},
	floating: {
		constant: []string{
			"$real + $number", "$number - $real", "$real * $number", "$real / (($int & 15) + 1)", "-$real", "($realType)$number",
			"$int ? $real : $number",
		},
		other: []string{
			"$number / (fabs($real) + 1)", "fabsf($real)", "sqrt(fabs($real))", "floor($real)", "truncf($real)",
			"rint($real)", "ldexp($real, $int & 7)", "fmod(bounded($real), 7)", "($realType){$number}", "$real ?: $number",
			"creal($complex) + 0.0", "cimagf($complex) + 0.0f", "__imag__ $complex + 0.0f", "($realType)$complex + 0.0f",
			"{ __typeof__(+$real) $name1 = $number; $name1 * $name1; }",
		},
	},
	complexNumber: {
		constant: []string{
			"$complex + $complex", "$complex - $complex", "-$complex", "$complex + $int % 100", "(short)$int - $complex", "(float _Complex)$complex",
			"$int ? $complex : $complex", "(double _Complex)(short)$int",
		},
		other: []string{
			"whole($complex) * whole($complex)", "whole($complex) * (signed char)$int", "whole($complex) / 4", "bounded($real) * I",
			"conj($complex)", "~$complex", "CMPLX(bounded($real), $int)", "$int ? $complex : $number",
		},
	},
}

// wrappingOperators may overflow, which -fwrapv defines.
var wrappingOperators = []string{"$int + $int", "$int - $int", "$int * $int", "-$int", "$int1 + 1 > $int1", "$int * 4 / 4"}

var literalsOf = [...][]string{
	integer: {
		"0", "1", "2", "7", "(-1)", "(-100)", "127", "128", "255u", "0x7fff", "0x8000", "65535", "0177777u", "2147483647", "(-2147483647 - 1)",
		"0x80000000", "2147483648", "4294967295u", "5l", "3ull", "0x7fffffffffffffff", "0x8000000000000000", "(-9223372036854775807LL)",
		"0b1011", "'a'", `'\377'`, `'\n'`, "L'x'", "u'y'", "U'z'",
	},
	floating:      {"0.0", "1.0f", "0.1", "0.1f", "(-2.5)", "3e5f", "1e-3", "0x1.8p3", "16777217.0", ".75f", "(-7.f)"},
	complexNumber: {"I", "(2 + 3 * I)", "(0.5 - 4.0 * I)", "2.0i", "(1.5f + 1.0fi)"},
}

// expression returns an expression of kind k, parenthesized if necessary so that it can be the operand of any operator.
func (g *generator) expression(k kind) string {
	if g.expressionDepth <= 0 || g.oneIn(5) {
		return g.leaf(k)
	}
	defer g.nest()()
	g.expressionDepth--
	if g.oneIn(8) {
		if call, found := g.pureCall(func(t *ctype) bool { return t.kind == k }); found {
			return call
		}
	}
	templates := operatorsOf[k].constant
	if !g.constant {
		templates = slices.Concat(templates, operatorsOf[k].other)
	}
	if k == integer && !g.constant && g.hasFlag("-fwrapv") && g.oneIn(4) {
		templates = wrappingOperators
	}
	return "(" + g.fill(pick(g, templates...)) + ")"
}

func (g *generator) leaf(k kind) string {
	if !g.oneIn(5) {
		if p, found := g.find(func(p place) bool { return p.t.kind == k }); found {
			return p.text
		}
	}
	switch {
	case k == integer && g.oneIn(6):
		return pick(g, g.enumerators...)
	case k == integer && g.oneIn(3):
		return fmt.Sprint(g.Uint64() >> g.between(1, 63))
	}
	return pick(g, literalsOf[k]...)
}

// typedExpression returns a numeric expression without bit-fields, to which sizeof and typeof can therefore be applied.
func (g *generator) typedExpression() string {
	defer g.nest()()
	g.noBitFields = true
	return g.expression(pick(g, integer, integer, integer, floating, complexNumber))
}

// value returns an expression that can be assigned to an object of a type other than an array.
func (g *generator) value(t *ctype) string {
	switch {
	case t.kind == integer:
		return g.expression(integer)
	case t.isScalar() && g.oneIn(4):
		return g.fill("$number")
	case t.isScalar():
		return g.expression(t.kind)
	}
	defer g.nest()()
	g.expressionDepth--
	if g.expressionDepth >= 0 && g.oneIn(6) {
		return fmt.Sprintf("(%s ? %s : %s)", g.expression(integer), g.value(t), g.value(t))
	}
	if g.expressionDepth >= 0 && g.oneIn(2) {
		if call, found := g.pureCall(func(result *ctype) bool { return result == t }); found {
			return call
		}
	}
	if p, found := g.find(func(p place) bool { return p.t == t }); found && !g.oneIn(4) {
		return p.text
	}
	return g.compoundLiteral(t)
}
