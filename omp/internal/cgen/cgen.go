// Package cgen writes random C programs with target regions, for differential tests.
//
// A generated program has no undefined behaviour and no races, and means the same whether or not its regions share the
// host's memory. So it must print the same output when built by tofrom cc as when built by the host's compiler alone.
// Its code "observes" values by adding them to a checksum for the source line, and it prints all checksums at the end,
// so the first difference points near the fault.
//
// The generator does not compute values, or the exact types of expressions. Its templates are safe for operands of any
// type and value, and expressions have no side effects, so their order of evaluation does not matter.
package cgen

import (
	_ "embed"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
)

// Options say what a program may contain.
type Options struct {
	Regions int
	// StoredPointers allows pointers in device memory, which need shared virtual memory.
	StoredPointers bool
}

// Program is a C file, and the compiler options that its meaning depends on. It must be linked with -lm.
type Program struct {
	Source string
	Flags  []string
}

//go:embed prelude.h
var prelude string

// generator holds what has been declared at file scope, and the scope of the code being written.
type generator struct {
	*rand.Rand
	Options
	scope
	flags       []string
	names       int
	definitions []string // at file scope, in order
	types       []*ctype // the types that variables mostly use, so that their types often match
	enumerators []string
	functions   []*function
}

// Generate returns the program for a seed.
func Generate(seed uint64, options Options) Program {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), Options: options}
	for _, flag := range []string{"-fwrapv", "-funsigned-char", "-fshort-enums", "-fno-strict-aliasing"} {
		if g.oneIn(4) {
			g.flags = append(g.flags, flag)
		}
	}
	g.defineTypes()
	g.define("#pragma omp declare target")
	g.defineGlobals()
	g.defineFunctions()
	g.define("#pragma omp end declare target")
	var calls []string
	for range options.Regions {
		name := g.name("region")
		g.define(lines("static void "+name+"(void)", "{", g.region(), "}"))
		calls = append(calls, name+"();")
	}
	g.define(lines("int main(void)", "{", lines(calls...), "report();", "}"))
	text := prelude + "\n" + indent(strings.Join(g.definitions, "\n\n"))
	head := fmt.Sprintf("// Seed %d. Options: %s\n", seed, strings.Join(g.flags, " "))
	return Program{fmt.Sprintf("%s#define LINES %d\n%s", head, strings.Count(text, "\n")+3, text), g.flags}
}

func (g *generator) define(text string) { g.definitions = append(g.definitions, text) }

// name returns an identifier that the program has not used.
func (g *generator) name(prefix string) string {
	g.names++
	return fmt.Sprint(prefix, g.names)
}

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

// between returns a number from low to high, both included.
func (g *generator) between(low, high int) int { return low + g.IntN(high-low+1) }

func (g *generator) hasFlag(flag string) bool { return slices.Contains(g.flags, flag) }

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

// fill replaces each placeholder ("hole") in a template, such as $int, by generated code; see hole for their names. A
// hole whose name ends in a digit, such as $int1, gets the same text each time it occurs. pairs defines additional
// holes, as a name followed by its text.
func (g *generator) fill(template string, pairs ...string) string {
	known := map[string]string{}
	for pair := range slices.Chunk(pairs, 2) {
		known[pair[0]] = pair[1]
	}
	return os.Expand(template, func(name string) string {
		if text, found := known[name]; found {
			return text
		}
		kind := strings.TrimRight(name, "0123456789")
		text := g.hole(kind)
		if kind != name {
			known[name] = text
		}
		return text
	})
}

func (g *generator) hole(name string) string {
	switch name {
	case "int":
		return g.expression(integer)
	case "real":
		return g.expression(floating)
	case "complex":
		return g.expression(complexNumber)
	case "number":
		return g.expression(pick(g, integer, integer, floating))
	case "typed":
		return g.typedExpression()
	case "intPlace":
		return g.target(integer)
	case "realPlace":
		return g.target(floating)
	case "complexPlace":
		return g.target(complexNumber)
	case "intType":
		return g.integerType().name
	case "realType":
		return pick(g, floatingTypes...).name
	case "type":
		return g.anyType().declare("")
	case "name":
		return g.name("t")
	case "block":
		return g.block()
	case "see":
		return g.observer
	}
	panic("cgen: a template has the unknown hole $" + name)
}

func lines(parts ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(parts), func(part string) bool { return part == "" }), "\n")
}

// indent indents lines by the braces that begin and end them.
func indent(text string) string {
	var out strings.Builder
	depth := 0
	for line := range strings.SplitSeq(text, "\n") {
		if strings.HasPrefix(line, "}") {
			depth--
		}
		if line != "" && line[0] != '#' {
			out.WriteString(strings.Repeat("\t", max(depth, 0)))
		}
		out.WriteString(line + "\n")
		if strings.HasSuffix(line, "{") {
			depth++
		}
	}
	return out.String()
}
