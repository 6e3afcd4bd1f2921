package cgen

import (
	"fmt"
	"strings"
)

// function is a pair of C functions with the same signature, so that a function pointer can point to either.
type function struct {
	names [2]string
	table string // an array of pointers to both
	// If result is set, the functions return that type and have no side effects. If result is nil, they may write
	// through their pointer parameters and to static variables, and return their checksum.
	result     *ctype
	parameters []parameter
	recursive  bool // the first argument is the remaining depth of recursion within the pair
}

type parameter struct {
	t       *ctype
	pointer bool
}

func (g *generator) defineGlobals() {
	g.expressionDepth = 2
	for range 3 {
		g.define(pick(g, "", "static ") + g.constantDeclaration())
	}
}

func (g *generator) defineFunctions() {
	for i := range 3 {
		f := &function{names: [2]string{g.name("f"), g.name("f")}, table: g.name("table"), recursive: g.oneIn(4)}
		if i < 2 {
			f.result = g.valueType()
		}
		for range g.between(1, 3) {
			p := parameter{t: g.valueType(), pointer: g.oneIn(2)}
			if p.pointer {
				p.t = g.anyType()
			}
			f.parameters = append(f.parameters, p)
		}
		for _, name := range f.names {
			g.define("static " + f.declare(name, make([]string, len(f.parameters))) + ";")
		}
		g.define(fmt.Sprintf("static __typeof__(%[1]s) *const %[3]s[] = {%[1]s, %[2]s};", f.names[0], f.names[1], f.table))
		for _, name := range f.names {
			g.define(g.functionDefinition(f, name))
		}
		g.functions = append(g.functions, f)
	}
}

func (f *function) declare(name string, parameterNames []string) string {
	var parameters []string
	if f.recursive {
		parameters = append(parameters, "int depth")
	}
	for i, p := range f.parameters {
		switch {
		case !p.pointer:
			parameters = append(parameters, p.t.declare(parameterNames[i]))
		case f.result != nil:
			parameters = append(parameters, "const "+p.t.declare("(*"+parameterNames[i]+")"))
		default:
			parameters = append(parameters, p.t.declare("(*"+parameterNames[i]+")"))
		}
	}
	result := ulongType
	if f.result != nil {
		result = f.result
	}
	return result.declare(name + "(" + strings.Join(parameters, ", ") + ")")
}

func (g *generator) functionDefinition(f *function, name string) string {
	defer g.nest()()
	g.observer, g.expressionDepth, g.blockDepth, g.inParallel = "MIX", 2, 1, true
	if f.result != nil {
		g.freeze()
	}
	names := make([]string, len(f.parameters))
	for i, p := range f.parameters {
		names[i] = g.name("a")
		if p.pointer {
			g.add(variable{text: "(*" + names[i] + ")", t: p.t, readOnly: f.result != nil})
		} else {
			g.add(variable{text: names[i], t: p.t})
		}
	}
	body := lines("unsigned long sum = 0;", g.statements(g.between(1, 3)))
	if f.recursive {
		inner := place{text: g.name("v"), t: ulongType}
		if f.result != nil {
			inner.t = f.result
		}
		call := g.call(f, "depth - 1")
		body = lines(body, "if (depth > 0) {", inner.t.declare(inner.text)+" = "+call+";", g.observe(inner), "}", g.statement())
	}
	result := "sum"
	if f.result != nil {
		g.add(variable{text: "(+sum)", t: integerOf("unsigned long", 0), readOnly: true})
		result = fmt.Sprintf("sum %% 3 ? %s : %s", g.value(f.result), g.value(f.result))
	}
	return lines("static "+f.declare(name, names), "{", body, "return "+result+";", "}")
}

// call returns a call of either function of the pair f, by name or through a pointer.
func (g *generator) call(f *function, depth string) string {
	defer g.nest()()
	g.expressionDepth = min(g.expressionDepth, 1)
	var arguments []string
	if f.recursive {
		arguments = append(arguments, depth)
	}
	for _, p := range f.parameters {
		if p.pointer {
			arguments = append(arguments, g.address(p.t, f.result == nil))
		} else {
			arguments = append(arguments, g.value(p.t))
		}
	}
	callee := pick(g, f.names[:]...)
	if g.oneIn(5) {
		callee = g.fill(pick(g, "($int ? $f : &$g)", "$table[$int & 1]", "(*$table[1])"), "f", f.names[0], "g", f.names[1], "table", f.table)
	}
	return callee + "(" + strings.Join(arguments, ", ") + ")"
}

// pureCall returns a call of a random function without side effects whose result type is suitable, if there is one.
func (g *generator) pureCall(suitable func(result *ctype) bool) (string, bool) {
	if g.constant || g.onHost {
		return "", false
	}
	for _, i := range g.Perm(len(g.functions)) {
		if f := g.functions[i]; f.result != nil && suitable(f.result) {
			return g.call(f, "2"), true
		}
	}
	return "", false
}

// procedureCall returns a statement that calls a function and observes its result.
func (g *generator) procedureCall() string {
	if len(g.functions) == 0 {
		return g.declaration()
	}
	f := pick(g, g.functions...)
	switch {
	case f.result != nil:
		v := variable{text: g.name("v"), t: f.result}
		text := v.t.declare(v.text) + " = " + g.call(f, "3") + ";"
		g.add(v)
		return text
	case g.pure:
		return g.declaration()
	}
	return g.observer + "(" + g.call(f, "3") + ");"
}
