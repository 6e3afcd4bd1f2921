package clc

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

var qualifiers = map[ir.Space]string{ir.Global: "__global ", ir.Local: "__local "}

// declare prints the declaration of an object that lives in one space and, if it is a pointer, points to another.
// Pointers that are stored in memory always point to global memory.
func (p *printer) declare(t *ir.Type, name string, home, points ir.Space) string {
	switch t = t.Flat(); t.Kind {
	case ir.Pointer:
		name = "*" + qualifiers[home] + name
		switch element := t.Elem.Flat(); {
		case element.Base().Kind == ir.Opaque:
			return qualifiers[points] + "char " + name
		case element.Kind == ir.Array:
			name = "(" + name + ")"
		}
		return p.declare(t.Elem, name, points, ir.Global)
	case ir.Array:
		return p.declare(t.Elem, fmt.Sprintf("%s[%d]", name, max(t.Len, 1)), home, points)
	}
	return qualifiers[home] + p.typeName(t) + " " + name
}

func (p *printer) typeName(t *ir.Type) string {
	integer := map[int64]string{1: "char", 2: "short", 4: "int", 8: "long"}[t.Size]
	switch {
	case t.Kind == ir.Void:
		return "void"
	case t.Kind == ir.Struct:
		return p.record(p.kernel.Records[t.Name])
	case t.Kind == ir.Complex:
		return p.complex(p.typeName(t.Part()))
	case t.Kind == ir.Signed:
		return integer
	case t.Kind != ir.Float:
		return "u" + integer
	case t.Size == 4:
		return "float"
	}
	p.usesDouble = true
	return "double"
}

// complex defines the complex type of a floating one, and returns its name. A vector would be aligned more strictly
// than on the host.
func (p *printer) complex(part string) string {
	name := "tf_" + part + "_complex"
	if p.defined[name] == "" {
		p.defined[name], p.records = name, append(p.records, fmt.Sprintf("typedef struct { %s re, im; } %s;\n", part, name))
	}
	return name
}

// record defines a struct or union with exactly the host's layout, and returns its name.
func (p *printer) record(r *ir.Record) string {
	name := "struct " + safe(r.Name)
	if r.Union {
		name = "union " + safe(r.Name)
	}
	if p.defined[name] != "" {
		return name
	}
	p.defined[name] = name
	if r.Size == 0 {
		p.records = append(p.records, name+";\n")
		return name
	}
	var body strings.Builder
	end, align, packed := int64(0), int64(1), false
	pad := func(to int64) {
		if to > end {
			fmt.Fprintf(&body, "\tuchar tf_padding%d[%d];\n", end, to-end)
		}
	}
	var pointees []*ir.Type
	for _, f := range r.Fields {
		t := f.Type
		if t.Base().Kind == ir.Opaque {
			continue
		}
		pad(f.Offset)
		declaration := "\t" + p.declareMember(t, safe(f.Name), &pointees) + ";\n"
		if t.Kind == ir.Array && t.Len == 0 {
			declaration = strings.Replace(declaration, "[1]", "[0]", 1)
		}
		body.WriteString(declaration)
		if align, packed = max(align, t.Align), packed || f.Offset%t.Align != 0; !r.Union {
			end = f.Offset + t.Size
		}
	}
	pad(r.Size)
	attributes := ""
	if packed || align != r.Align {
		attributes = fmt.Sprintf(" __attribute__((packed, aligned(%d)))", r.Align)
	}
	p.records = append(p.records, fmt.Sprintf("%s {\n%s}%s;\n", name, &body, attributes))
	for _, t := range pointees {
		p.typeName(t)
	}
	return name
}

// declareMember is declare, except that it leaves the structs behind pointers for later: they may hold this one.
func (p *printer) declareMember(t *ir.Type, name string, pointees *[]*ir.Type) string {
	innermost, behindPointer := t, false
	for innermost.Elem != nil {
		innermost, behindPointer = innermost.Elem, innermost.Kind == ir.Pointer
	}
	if !behindPointer || innermost.Kind != ir.Struct {
		return p.declare(t, name, ir.Private, ir.Global)
	}
	*pointees = append(*pointees, innermost)
	forward := &printer{kernel: p.kernel, defined: map[string]string{}}
	for _, keyword := range []string{"struct ", "union "} {
		forward.defined[keyword+safe(innermost.Name)] = "later"
	}
	return forward.declare(t, name, ir.Private, ir.Global)
}

// reserved matches what OpenCL C, its predefined macros or this package may take a name for.
var reserved = regexp.MustCompile(`^(_.*|(tf|cl)_.*|[A-Z][A-Z0-9_]{2,}|` +
	`(u?(char|short|int|long)|float|double|half|bool|quad)\d*(x\d+)?|(image\w+|sampler|event|size|ptrdiff|u?intptr|queue|ndrange|clk_event|reserve_id)_t|` +
	`global|local|constant|private|generic|kernel|read_only|write_only|read_write|uniform|pipe|complex|imaginary|` +
	`true|false|barrier|vec_step|addrspace_cast|kernel_exec|(as|convert)_\w+)$`)

func safe(name string) string {
	name = strings.ReplaceAll(name, "$", "_")
	if reserved.MatchString(name) {
		return "v_" + name
	}
	return name
}

func unique(name string, taken map[string]bool) string {
	name = safe(name)
	candidate := name
	for i := 2; taken[candidate]; i++ {
		candidate = fmt.Sprintf("%s_%d", name, i)
	}
	taken[candidate] = true
	return candidate
}
