package semantics

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// Record is a struct or union. Its layout is computed when it is first needed.
type Record struct {
	Tag *syntax.Tag

	checker *Checker
	layout  *layout
}

type layout struct {
	size, align int64
	fields      []*Field
	named       map[string][]*Field // the path to each named member, through any anonymous members
}

// Field is a member of a Record.
type Field struct {
	Name   string // empty for an anonymous struct or union, or a bit-field that only pads
	Type   *Type
	Offset int64
	Bit    int64 // where a bit-field starts in the byte at Offset
	Index  int

	decl  *syntax.Decl
	align int64
}

// IsUnion reports whether the record is a union.
func (r *Record) IsUnion() bool { return r.Tag.Keyword == "union" }

// Fields returns the members, without the bit-fields that only pad.
func (r *Record) Fields() []*Field { return r.layOut().fields }

// path returns the anonymous members that enclose the named member, outermost first, followed by the member itself. It
// returns nil if the record has no such member.
func (r *Record) path(name string) []*Field { return r.layOut().named[name] }

func roundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }

// layOut places the members according to the System V ABI and GCC's attributes. The host's compiler checks the result:
// see Module.LayoutChecks.
func (r *Record) layOut() *layout {
	if r.layout != nil {
		return r.layout
	}
	c, tag := r.checker, r.Tag
	defer c.descend(tag.Offset)()
	if tag.Err != nil {
		panic(tag.Err)
	}
	// GCC goes by the pragmas in force at the closing brace, and Clang by those at the opening one.
	pack := c.packingAt(tag.Body.End)
	if c.dialect.clang {
		pack = c.packingAt(tag.Body.Start)
	}
	if pack.foreign != "" {
		c.fail(tag.Offset, "this %s is under #pragma %s, which a device cannot follow", tag.Keyword, pack.foreign)
	}
	p := placer{Checker: c, limit: pack.limit, packed: findAttribute(tag.Attributes, "packed") != nil}
	l := &layout{named: map[string][]*Field{}}
	var bits int64
	for _, d := range tag.Members {
		if r.IsUnion() {
			p.next = 0
		}
		f := p.place(d)
		bits = max(bits, p.next)
		if f.Name != "" || d.Value == nil {
			l.add(f)
		}
	}
	l.align = max(p.align, c.askedAlign(tag.Attributes), 1)
	l.size = roundUp(roundUp(bits, 8)/8, l.align)
	r.layout = l
	return l
}

func (l *layout) add(f *Field) {
	f.Index, l.fields = len(l.fields), append(l.fields, f)
	if f.Name != "" {
		l.named[f.Name] = []*Field{f}
	} else if f.Type.Kind == Struct {
		for name, rest := range f.Type.Record.layOut().named {
			l.named[name] = append([]*Field{f}, rest...)
		}
	}
}

// placer places members one after another.
type placer struct {
	*Checker
	limit  int64 // of #pragma pack
	packed bool
	next   int64 // the first free bit
	align  int64
}

func (p *placer) limited(align int64) int64 {
	if p.limit > 0 {
		return min(align, p.limit)
	}
	return align
}

func (p *placer) place(d *syntax.Decl) *Field {
	f := &Field{Name: d.Name, Type: p.fixedLengths(p.DeclaredType(d)), decl: d}
	switch {
	case f.Type.IsVariable():
		p.fail(d.Offset, "the member %s has a variable length, which a device cannot follow", d.Name)
	case f.Type.Base().Size() == unknown:
		p.fail(d.Offset, "tofrom does not know the size of the type %s of the member %s", f.Type.Base(), d.Name)
	}
	packed, asked := p.packed || findAttribute(d.Attributes, "packed") != nil, p.askedAlign(d.Attributes)
	f.align = f.Type.Align()
	if packed {
		f.align = 1
	}
	f.align = p.limited(max(f.align, asked))
	if d.Value != nil {
		p.placeBits(f, packed, asked)
		return f
	}
	f.Offset = roundUp(p.next, 8*f.align) / 8
	p.next, p.align = 8*(f.Offset+f.Type.Size()), max(p.align, f.align)
	return f
}

func (p *placer) placeBits(f *Field, packed bool, asked int64) {
	width, unit := p.mustBeInteger(f.decl.Value), 8*f.Type.Align()
	if asked > 0 {
		p.next = roundUp(p.next, 8*p.limited(asked))
	}
	straddles := (p.next%unit+width+unit-1)/unit > 8*f.Type.Size()/unit
	if width == 0 || straddles && !packed && p.limit == 0 {
		p.next = roundUp(p.next, unit)
	}
	f.Offset, f.Bit = p.next/8, p.next%8
	f.Type = f.Type.with(func(t *Type) { t.Bits = width })
	p.next += width
	if packed && p.limit > 0 { // the pragma overrides the attribute
		f.align = p.limited(max(unit/8, asked))
	}
	if f.Name != "" {
		p.align = max(p.align, f.align)
	}
}

// fixedLengths replaces variable array lengths in t by their values, where the lenient evaluator can compute them. It
// is for places that allow no variable-length array, where compilers accept a length such as a const variable although
// C does not count it as constant.
func (c *Checker) fixedLengths(t *Type) *Type {
	if !t.IsVariable() {
		return t
	}
	return t.with(func(t *Type) {
		t.Elem = c.fixedLengths(t.Elem)
		if t.Length == nil {
			return
		}
		if n, constant := c.Integer(t.Length); constant {
			t.Len, t.Length = n, nil
		}
	})
}
