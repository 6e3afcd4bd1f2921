package clc

import (
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

var qualifiers = map[ir.Space]string{ir.Global: "__global ", ir.Local: "__local "}

// declare returns the declaration of an object that lives in the address space home. If the object is a pointer, it
// points into the space points. Pointers that are stored in memory always point to global memory.
func (p *printer) declare(t *ir.Type, name string, home, points ir.Space) string {
	return p.declareAliasing(t, name, home, points, p.kernel.LaxAliasing)
}

// declareAliasing is like declare. If lax, a pointer may lead to an object of any type.
func (p *printer) declareAliasing(t *ir.Type, name string, home, points ir.Space, lax bool) string {
	if lax && t.Kind == ir.Pointer && !t.Volatile && t.Elem.Kind == ir.Pointer && t.Elem.Equal(ir.PointerTo(ir.Char)) {
		return p.aliasingPointer() + " " + qualifiers[points] + "*" + qualifiers[home] + name
	}
	qualifier, isPointee, needsMembers := qualifiers[home], false, true
	for t = t.Flat(); t.Elem != nil; t = t.Elem.Flat() {
		if t.Kind == ir.Array {
			name, needsMembers = fmt.Sprintf("%s[%d]", name, max(t.Len, 1)), true
			continue
		}
		name, qualifier, points, isPointee, needsMembers = "*"+qualifier+name, qualifiers[points], ir.Global, true, false
		if t.Volatile {
			qualifier = "volatile " + qualifier
		}
		switch element := t.Elem.Flat(); {
		case element.Base().Kind == ir.Opaque, element.Base().IsEmpty():
			return qualifier + "char " + name
		case element.Kind == ir.Array:
			name = "(" + name + ")"
		}
	}
	switch {
	case t.Kind == ir.Struct && !needsMembers:
		return qualifier + p.mentionRecord(p.kernel.Record(t.Name)) + " " + name
	case lax && isPointee && t.IsNumber() && t.Size > 1:
		return qualifier + p.aliasing(p.typeName(t)) + " " + name
	}
	return qualifier + p.typeName(t) + " " + name
}

// aliasing defines a may_alias variant of the type named plain, and returns the variant's name.
func (p *printer) aliasing(plain string) string {
	name := "tf_any_" + plain
	if p.defined[name] == "" {
		p.defined[name], p.records = name, append(p.records, fmt.Sprintf("typedef %s __attribute__((may_alias)) %s;\n", plain, name))
	}
	return name
}

// aliasingPointer is like aliasing, for a pointer to bytes that is stored in memory.
func (p *printer) aliasingPointer() string {
	const name = "tf_any_pointer"
	if p.defined[name] == "" {
		p.defined[name], p.records = name, append(p.records, "typedef __global char *"+name+" __attribute__((may_alias));\n")
	}
	return name
}

var integerNames = map[int64]string{1: "char", 2: "short", 4: "int", 8: "long"}

// typeName returns the name of a type that is neither a pointer nor an array. A _Bool is a uchar, and a Half a ushort.
func (p *printer) typeName(t *ir.Type) string {
	switch {
	case t.Kind == ir.Void:
		return "void"
	case t.Kind == ir.Struct:
		return p.record(p.kernel.Record(t.Name))
	case t.Kind == ir.Complex:
		return p.complex(p.typeName(t.Part()))
	case t.Kind == ir.Signed:
		return integerNames[t.Size]
	case t.Kind != ir.Float:
		return "u" + integerNames[t.Size]
	case t.Size == 4:
		return "float"
	}
	p.needs.Double = true
	return "double"
}

// complex defines the struct for complex numbers with the given part type, and returns its name. An OpenCL vector such
// as float2 would be aligned more strictly than the host's complex type.
func (p *printer) complex(part string) string {
	name := "tf_" + part + "_complex"
	if p.defined[name] == "" {
		p.defined[name], p.records = name, append(p.records, fmt.Sprintf("typedef struct { %s re, im; } %s;\n", part, name))
	}
	return name
}

func recordName(r *ir.Record) string {
	if r.Union {
		return "union " + safe(r.Name)
	}
	return "struct " + safe(r.Name)
}

// mentionRecord returns the name of a struct or union that a pointer points to. It postpones the definition to the end,
// since the record may contain the one that is being defined now.
func (p *printer) mentionRecord(r *ir.Record) string {
	name := recordName(r)
	if key := "mention of " + name; p.defined[key] == "" {
		p.defined[key], p.mentioned = name, append(p.mentioned, r)
	}
	return name
}

func (p *printer) defineMentionedRecords() {
	for len(p.mentioned) > 0 { // each may mention more
		next := p.mentioned[0]
		p.mentioned = p.mentioned[1:]
		p.record(next)
	}
}

// record defines a struct or union with exactly the host's layout, and returns its name. Members without bytes are left
// out, as lowering finds those by their offsets.
func (p *printer) record(r *ir.Record) string {
	name := recordName(r)
	if p.defined[name] != "" {
		return name
	}
	p.defined[name] = name
	var body, checks strings.Builder
	const check = "_Static_assert(%s(%s) == %d, \"the layout differs from the host's\");\n"
	end, align, packed := int64(0), int64(1), false
	fmt.Fprintf(&checks, check, "sizeof", name, r.Size)
	for _, f := range r.Fields {
		if f.Type.Base().Kind == ir.Opaque || f.Type.Size == 0 {
			continue
		}
		if f.Offset > end {
			fmt.Fprintf(&body, "\tuchar tf_padding%d[%d];\n", end, f.Offset-end)
		}
		fmt.Fprintf(&body, "\t%s;\n", p.declare(f.Type, safe(f.Name), ir.Private, ir.Global))
		fmt.Fprintf(&checks, check, "__builtin_offsetof", name+", "+safe(f.Name), f.Offset)
		natural := p.alignment(f.Type)
		align, packed = max(align, natural), packed || f.Offset%natural != 0
		if !r.Union {
			end = f.Offset + f.Type.Size
		}
	}
	if r.Size > end {
		fmt.Fprintf(&body, "\tuchar tf_padding%d[%d];\n", end, r.Size-end)
	}
	var attributes string
	if packed || align != r.Align {
		attributes = fmt.Sprintf(" __attribute__((packed, aligned(%d)))", r.Align)
	}
	if p.kernel.LaxAliasing {
		attributes += " __attribute__((may_alias))"
	}
	p.records = append(p.records, fmt.Sprintf("%s {\n%s}%s;\n#ifdef __clang__\n%s#endif\n", name, &body, attributes, &checks))
	return name
}

// alignment returns the alignment that OpenCL C gives a type. It can differ from t.Align, which a typedef on the host
// may have changed.
func (p *printer) alignment(t *ir.Type) int64 {
	if t = t.Base().Part(); t.Kind == ir.Struct {
		return p.kernel.Record(t.Name).Align
	}
	return t.Size
}
