package cgen

import (
	"fmt"
	"strings"
)

// simpleStatements change or observe values. An unsigned long operand keeps a signed target from overflowing.
var simpleStatements = []string{
	"$intPlace = $int;", "$intPlace = $int;", "$see($intPlace = $int);", "$see($intPlace ^= $int);", "$intPlace |= $int;", "$intPlace &= $int;",
	"$see($intPlace += (unsigned long)$int);", "$intPlace -= (unsigned long)$int;", "$intPlace *= (unsigned long)$int;",
	"$see($intPlace /= ($int & 7) + 2);", "$intPlace %= ($int & 127) + 2;", "$intPlace >>= $int & 7;", "$intPlace *= 0.25;",
	"if ($intPlace1 < 100) $see($intPlace1++);", "if ($intPlace1 < 100) $see(++$intPlace1);", "if ($intPlace1 >= 0) $see($intPlace1--);",
	"$int && ($intPlace = $int);", "$int ? (void)($intPlace = $int) : (void)($realPlace = $number);",
	"$realPlace = $number;", "$realPlace += $number;", "$see(real_bits($realPlace *= $number));", "$see(real_bits($realPlace++));",
	"$complexPlace = $complex;", "$complexPlace += $complex;", "__real__ $complexPlace = $int;",
	"$see($int);", "$see($int);", "$see(real_bits($real));", "$see(complex_bits($complex));",
	"{ unsigned $name1 = 0, $name2[3] = {0}; $name2[$name1++] += $int; $name2[++$name1]--; $see($name2[0] + $name2[2] + $name1); }",
	"{ int $name1 = 0; $see(sizeof($name1++) + sizeof(char[++$name1 + 1])); $see($name1); }",
	"{ _Alignas(32) char $name1[3] = {$int}; $see((uintptr_t)$name1 % 32 + $name1[0]); }",
	"{ $intType $name1[4] = {$int, $int}, *$name2 = $name1; *$name2++ = $int; *++$name2 ^= 1; $see($name2 - $name1 + $name2[-2] + 2[$name1]); }",
	"{ char $name1[] = \"a\\0bc\", *$name2 = $name1 + ($int & 3); $see(strlen($name2) + sizeof $name1 + ($name2 < &$name1[2])); }",
	"{ $intType $name1[] = {[2] = $int, $int, [0] = $int}; $see(sizeof $name1 + $name1[0] + $name1[1] + $name1[3]); }",
	"{ volatile $intType $name1 = $int; register long $name2 = $name1; $name1 >>= 1; $see($name1 ^ $name2); }",
	"{ $intType $name1 = $int; unsigned char *$name2 = (void *)&$name1; $see($name2[sizeof $name1 - 1]); }",
	"{ int $name1 = ($int & 1) + 1; typedef short $name2[$name1++][3]; $name2 $name3; $name3[0][2] = $int; $see(sizeof($name2) + $name3[0][2]); }",
	"{ int $name1 = ($int & 1) + 2; long $name2[2][$name1], (*$name3)[$name1] = $name2; $name1 = 9; (++$name3)[0][1] = $int; $see($name2[1][1] ^ sizeof *$name3); }",
	"{ unsigned $name1 = $int; $see(({ if ($int) $name1 += 3; $name1++; })); $see(($name1 *= 3, $name1) ?: $name1--); $see($name1); }",
	"for (int $name1 = 0; $name1 < 2; $name1++) { int *$name2 = (int[2]){$int}; $see($name2[1]); $name2[1] = $int; }",
	"{ enum { $name1 = sizeof($type), $name2 }; struct { int n; short rest[]; } $name3 = {$name2}; $see($name3.n + sizeof $name3); }",
}

var compoundStatements = []string{
	"if ($int) $block",
	"if ($number) $block else $block",
	"switch ($int & 7) {\ncase 0: $block\ncase 1: $block\nbreak;\ndefault: $block\ncase 3 ... 5: $see(1);\n}",
	"switch (($intType)$int) {\ncase 1: $block\nbreak;\ncase 0: if ($int) {\ndefault: $block\n}\n}",
	"{\nunsigned $name1 = ({\nif ($int) goto $name2;\n$block\n$int;\n});\n$see($name1);\n$name2:;\n}",
	"{\nif ($int) goto $name1;\n$block\n$name1:;\n}",
	"{\nint $name1 = 0;\n$name2: $block\nif (++$name1 < 3 && $int) goto $name2;\n}",
	"{\nint $name1 = 0;\nif ($int) goto $name2;\nfor (; $name1 < 2; $name1++) {\n$block\n$name2: $see($name1);\n}\n}",
}

var loops = []string{
	"for (int $i = 0; $i < 3; $i++) $block",
	"for (unsigned char $i = 254; $i != 1; $i++) $block",
	"{\nlong $i = 3;\nwhile ($i--) $block\n}",
	"{\nshort $i = 0;\ndo $block while (++$i < 2);\n}",
}

// statements returns some statements, whose declarations stay in scope.
func (g *generator) statements(count int) string {
	all := make([]string, count)
	for i := range all {
		all[i] = g.statement()
	}
	return lines(all...)
}

func (g *generator) block() string {
	defer g.nest()()
	g.blockDepth--
	outer := len(g.variables)
	return lines("{", g.statements(g.between(1, 3)), g.observeVariables(g.variables[outer:]), "}")
}

func (g *generator) statement() string {
	nests := g.blockDepth > 0
	switch choice := g.IntN(28); {
	case choice < 4:
		return g.declaration()
	case choice < 6:
		return g.pointerDeclaration()
	case choice == 6:
		return g.variableLengthArray()
	case choice < 9:
		return g.assignment()
	case choice < 11:
		return g.procedureCall()
	case choice == 11:
		return g.layout()
	case choice == 12 && g.inLoop:
		return g.fill(pick(g, "if ($int) break;", "if ($int) continue;"))
	case choice == 13 && g.StoredPointers:
		return g.linkedList()
	case choice < 16 && nests:
		return g.fill(pick(g, compoundStatements...))
	case choice < 18 && nests:
		return g.loop()
	case choice < 20 && nests && !g.inParallel:
		return g.parallelStatement()
	}
	return g.fill(pick(g, simpleStatements...))
}

func (g *generator) loop() string {
	defer g.nest()()
	counter := g.name("i")
	g.inLoop = true
	g.add(variable{text: "(+" + counter + ")", t: integerOf("int", 0), readOnly: true})
	return g.fill(pick(g, loops...), "i", counter)
}

func (g *generator) declaration() string {
	if !g.pure && !g.onHost && g.oneIn(8) {
		return "static " + g.constantDeclaration()
	}
	v := variable{text: g.name("v"), t: g.anyType(), readOnly: g.oneIn(8)}
	text := v.t.declare(v.text) + " = " + g.initializer(v.t) + ";"
	if v.readOnly {
		text = "const " + text
	}
	g.add(v)
	return text
}

// constantDeclaration declares a variable with a constant initializer.
func (g *generator) constantDeclaration() string {
	v := variable{text: g.name("v"), t: g.anyType()}
	end := g.nest()
	g.constant = true
	text := v.t.declare(v.text) + " = " + g.initializer(v.t) + ";"
	end()
	g.add(v)
	return text
}

// pointerDeclaration declares a pointer that may point to either of two objects, which may be in different address
// spaces.
func (g *generator) pointerDeclaration() string {
	p, found := g.find(func(p place) bool { return !p.noAddress && !p.isValue() && (p.t.isScalar() || g.oneIn(2)) })
	if !found {
		return g.declaration()
	}
	name, qualifier := g.name("p"), ""
	if p.readOnly {
		qualifier = "const "
	}
	text := g.fill(pick(g, "$pointer = $first;", "$pointer = $int ? $first : $second;", "$pointer = $second; if ($int) $p = $first;"),
		"pointer", qualifier+p.t.declare("(*"+name+")"), "p", name, "first", "&"+p.text, "second", g.address(p.t, !p.readOnly))
	g.add(variable{text: "(*" + name + ")", t: p.t, readOnly: p.readOnly})
	return text
}

// isValue reports whether the place is really an rvalue, such as the loop counter (+i), and so has no address.
func (p place) isValue() bool { return strings.HasPrefix(p.text, "(+") }

func (g *generator) variableLengthArray() string {
	v := variable{text: g.name("v"), t: g.valueType()}
	v.count = fmt.Sprintf("sizeof %[1]s / sizeof *%[1]s", v.text)
	text := g.fill("$element $v[($int & 3) + 1];\nfor (int $name1 = 0; $name1 < $count; $name1++) $v[$name1] = $value;",
		"element", v.t.name, "v", v.text, "count", v.count, "value", g.value(v.t))
	g.add(v)
	return text
}

// assignment assigns a whole struct or union if it finds one.
func (g *generator) assignment() string {
	p, found := g.find(func(p place) bool { return p.t.kind == record && !p.t.isAnonymous() && !p.readOnly })
	if !found {
		return g.declaration()
	}
	if !p.noAddress && g.oneIn(4) {
		return fmt.Sprintf("memmove(&%s, %s, sizeof(%s));", p.text, g.address(p.t, false), p.t.name)
	}
	return p.text + " = " + g.value(p.t) + ";"
}

// layout observes the size of a type and the offsets of its members.
func (g *generator) layout() string {
	t := g.valueType()
	text := g.fill("$see(sizeof($t)); $see(_Alignof($t));", "t", t.name)
	for _, m := range t.members {
		if m.name != "" && !m.bitField {
			text += g.fill(" $see(offsetof($t, $m));", "t", t.name, "m", m.name)
		}
	}
	return text
}

// linkedList stores pointers in structs, and follows them.
func (g *generator) linkedList() string {
	t := g.integerType()
	return g.fill(lines("{",
		"struct $name1 { struct $name1 *next; const $t *value; } $name2 = {0, $first}, $name3[2] = {{&$name2, $second}, {$name3, $first}};",
		"for (struct $name1 *$name4 = &$name3[$int & 1]; $name4; $name4 = $name4->next) $see(*$name4->value);",
		"}"), "t", t.name, "first", g.address(t, false), "second", g.address(t, false))
}
