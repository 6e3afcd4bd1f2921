package cgen

import (
	"fmt"
	"strings"
)

type kind int

const (
	integer kind = iota
	floating
	complexNumber
	array
	record
)

// ctype is a C type. There are no pointer types: a pointer p is recorded as the variable (*p), with the pointee's type.
type ctype struct {
	kind    kind
	name    string // empty for an array; the whole definition for an anonymous member
	bits    int    // the widest bit-field that an integer type can have, or 0 if that depends on the options
	element *ctype
	length  int
	members []member
	union   bool
	packed  bool // its members may be misaligned
}

type member struct {
	name     string // empty for an anonymous struct or union
	t        *ctype
	bitField bool
	packed   bool
}

func integerOf(name string, bits int) *ctype { return &ctype{kind: integer, name: name, bits: bits} }
func arrayOf(t *ctype, length int) *ctype    { return &ctype{kind: array, element: t, length: length} }

var (
	charType     = integerOf("char", 8)
	byteType     = integerOf("unsigned char", 8)
	shortType    = integerOf("short", 16)
	intType      = integerOf("int", 32)
	unsignedType = integerOf("unsigned", 32)
	ulongType    = integerOf("unsigned long", 64)
	integerTypes = []*ctype{
		charType, byteType, shortType, intType, unsignedType, ulongType, integerOf("_Bool", 1), integerOf("signed char", 8),
		integerOf("unsigned short", 16), integerOf("long", 64), integerOf("long long", 64), integerOf("unsigned long long", 64),
	}
	floatingTypes = []*ctype{{kind: floating, name: "float"}, {kind: floating, name: "double"}}
	complexTypes  = []*ctype{{kind: complexNumber, name: "float _Complex"}, {kind: complexNumber, name: "double _Complex"}}
)

// declare returns the declaration of a declarator with the type, or the type's name if the declarator is empty.
func (t *ctype) declare(declarator string) string {
	if t.kind == array {
		return t.element.declare(fmt.Sprintf("%s[%d]", declarator, t.length))
	}
	return strings.TrimSpace(t.name + " " + declarator)
}

func (t *ctype) isScalar() bool { return t.kind < array }

// scalars counts the scalars in an object of the type.
func (t *ctype) scalars() (count int) {
	if t.kind == array {
		return t.length * t.element.scalars()
	}
	for _, m := range t.members {
		count += m.t.scalars()
	}
	return max(count, 1)
}

func (g *generator) integerType() *ctype {
	if len(g.types) > 0 {
		if t := pick(g, g.types...); t.kind == integer {
			return t
		}
	}
	return pick(g, integerTypes...)
}

func (g *generator) scalarType() *ctype {
	switch g.IntN(10) {
	case 0, 1:
		return pick(g, floatingTypes...)
	case 2:
		return pick(g, complexTypes...)
	}
	return g.integerType()
}

func (g *generator) anyType() *ctype {
	if g.oneIn(3) {
		return g.scalarType()
	}
	return pick(g, g.types...)
}

// smallType returns a type with at most 8 scalars, so that an array or a struct of several stays small.
func (g *generator) smallType() *ctype {
	if t := g.anyType(); t.scalars() <= 8 {
		return t
	}
	return g.scalarType()
}

// valueType returns a type that can be assigned and passed.
func (g *generator) valueType() *ctype {
	t := g.anyType()
	for t.kind == array {
		t = t.element
	}
	return t
}

func (g *generator) defineTypes() {
	g.types = []*ctype{g.enumType(), g.enumType(), g.scalarType(), arrayOf(pick(g, charType, byteType), g.between(3, 6))}
	for range 7 {
		switch g.IntN(6) {
		case 0, 1:
			g.types = append(g.types, arrayOf(g.smallType(), g.between(1, 4)))
		case 2:
			g.types = append(g.types, g.named(g.unionType()))
		default:
			g.types = append(g.types, g.named(g.structType(true)))
		}
	}
}

func (g *generator) enumType() *ctype {
	t := integerOf("enum "+g.name("e"), 0)
	first, second, third := g.name("E"), g.name("E"), g.name("E")
	g.enumerators = append(g.enumerators, first, second, third)
	g.define(fmt.Sprintf("%s { %s%s, %s, %s = %[2]s + %[6]s }%s;", t.name, first, pick(g, "", " = 3", " = -2", " = 'a'"), second, third,
		pick(g, "5", "200", "40000", "70000", "0x80000000L", "0x100000000"), pick(g, "", "", " __attribute__((packed))")))
	return t
}

// named defines a struct or union at file scope, under a tag or a typedef.
func (g *generator) named(t *ctype) *ctype {
	keyword, body, _ := strings.Cut(t.name, " ")
	var definition string
	if g.oneIn(2) {
		t.name = g.name("T")
		definition = fmt.Sprintf("typedef %s %s %s;", keyword, body, t.name)
	} else {
		t.name = keyword + " " + g.name("s")
		definition = t.name + " " + body + ";"
	}
	if g.oneIn(6) {
		t.packed = true
		definition = lines(fmt.Sprintf("#pragma pack(push, %d)", pick(g, 1, 2, 4)), definition, "#pragma pack(pop)")
	}
	g.define(definition)
	return t
}

// unionType returns a union whose members have one size and no padding, so that any can be read after any was written.
func (g *generator) unionType() *ctype {
	t := &ctype{kind: record, union: true, name: "union { "}
	for range g.between(2, 3) {
		m := member{name: g.name("m"), t: pick(g, ulongType, arrayOf(unsignedType, 2), arrayOf(shortType, 4), arrayOf(byteType, 8))}
		t.members, t.name = append(t.members, m), t.name+m.t.declare(m.name)+"; "
	}
	t.name += "}"
	return t
}

func (g *generator) structType(outermost bool) *ctype {
	t := &ctype{kind: record, name: "struct { "}
	for range g.between(1, 5) {
		m, declaration := g.member(outermost)
		t.members, t.name = append(t.members, m), t.name+declaration+"; "
	}
	t.name += "}"
	switch g.IntN(8) {
	case 0:
		t.packed, t.name = true, t.name+" __attribute__((packed))"
	case 1:
		t.name += fmt.Sprintf(" __attribute__((aligned(%d)))", pick(g, 4, 16, 32))
	}
	return t
}

func (g *generator) member(mayBeAnonymous bool) (m member, declaration string) {
	m = member{name: g.name("m"), t: g.smallType()}
	switch choice := g.IntN(14); {
	case choice < 4:
		m.t, m.bitField = pick(g, integerTypes...), true
		padding := pick(g, "", "", "", "int : 0; ", "unsigned : 3; ")
		return m, fmt.Sprintf("%s%s : %d", padding, m.t.declare(m.name), g.between(1, m.t.bits))
	case choice == 4 && mayBeAnonymous:
		m = member{t: g.structType(false)}
	case choice == 5 && mayBeAnonymous:
		m = member{t: g.unionType()}
	case choice == 6:
		return m, fmt.Sprintf("%s __attribute__((aligned(%d)))", m.t.declare(m.name), pick(g, 2, 8, 16))
	case choice == 7:
		m.packed = true
		return m, m.t.declare(m.name) + " __attribute__((packed))"
	}
	return m, m.t.declare(m.name)
}
