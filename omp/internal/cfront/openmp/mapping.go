package openmp

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// Mapping is an item of a map or motion clause. Its strings are C for the host.
type Mapping struct {
	Name       string // as the user wrote it
	Base       string // an lvalue
	Dimensions []Dimension
	Record     string // the address of the struct that it is a member of, if any
	Pointer    string // the pointer through which it is reached, if that can be attached

	Type      string   // to, from, tofrom, alloc, release or delete
	Modifiers []string // always, close, present, ompx_hold or implicit
	Iterators []directive.Iterator
	// ThroughConst marks data behind a pointer to const, which may be constant or may change through another pointer.
	ThroughConst bool

	// Inner is mapped too, for each element that the pointer named Element points to.
	Element string
	Inner   []*Mapping

	shape shape
}

// Dimension is a section's range in one dimension. An empty length reaches to the array's end.
type Dimension struct{ Lower, Length, Stride string }

// shape is how a list item leads from a variable to its storage.
type shape struct {
	root    *syntax.Decl
	direct  bool // the storage is root's own, or what root points to
	pointee bool // the storage is behind a pointer
	partial bool // it is an element or section
	record  string
	pointer *syntax.Expr
	element *semantics.Type
}

func (b *builder) shape(item *directive.Item) shape {
	base := b.parse(item.Base)
	s := b.shapeOf(base, len(item.Dimensions) > 0)
	for i := range item.Dimensions {
		switch {
		case s.element.Kind == semantics.Pointer && i > 0:
			b.Fail("%s is not contiguous: name each row, or use the iterator modifier", item.Text)
		case s.element.Kind != semantics.Pointer && s.element.Kind != semantics.Array:
			b.Fail("%s has more subscripts than dimensions", item.Text)
		}
		s.element = s.element.Elem
	}
	if s.root == nil || s.root.Kind != syntax.Object && s.root.Kind != syntax.Parameter || s.root.IsFunction() {
		b.Fail("%s is not a variable or a part of one", item.Text)
	}
	return s
}

func (b *builder) isPointer(e *syntax.Expr) bool { return b.module.TypeOf(e).Kind == semantics.Pointer }

func (b *builder) shapeOf(e *syntax.Expr, sectioned bool) shape {
	s := shape{element: b.module.TypeOf(e), partial: sectioned}
	for behind := sectioned && b.isPointer(e); !behind; behind = b.isPointer(e) {
		switch {
		case e.Kind == syntax.Select && e.Args[0].Kind == syntax.Unary && e.Args[0].Op == "*":
			e = e.Args[0].Args[0]
			s.record = e.Text
		case e.Kind == syntax.Select:
			e = e.Args[0]
			s.record = "&(" + e.Text + ")"
		case e.Kind == syntax.Index, e.Kind == syntax.Unary && e.Op == "*":
			e, s.partial = e.Args[0], true
		default:
			s.root, s.direct = e.Decl, true
			return s
		}
	}
	for e.Kind == syntax.Cast {
		e = e.Args[0]
	}
	s.pointee, s.direct, s.root = true, e.Decl != nil, b.shapeOf(e, false).root
	if s.root != nil && (!s.direct || !s.root.Register) {
		s.pointer = e
	}
	return s
}

// mappings returns the items of a clause.
func (b *builder) mappings(c *directive.Clause, mapType string) (all []*Mapping) {
	var modifiers []string
	for _, word := range c.Modifiers {
		switch word {
		case "always", "close", "present", "ompx_hold":
			modifiers = append(modifiers, word)
		case "storage":
			mapType = "alloc"
		case "to", "from", "tofrom", "alloc", "release", "delete":
			mapType = word
		}
	}
	for _, item := range c.Items {
		m := b.mappingOf(item.Text, item.Base.Text, b.shape(item), mapType)
		m.Modifiers, m.Iterators = modifiers, c.Iterators
		for i, d := range item.Dimensions {
			text := func(e *directive.Expr, absent string) string {
				if e == nil {
					return absent
				}
				return e.Text
			}
			switch {
			case d.Length == nil && i == 0 && b.isPointer(b.parse(item.Base)):
				b.Fail("the section %s needs a length", item.Text)
			case d.Stride != nil && c.Name == "map":
				b.Fail("%s has a stride, which only target update takes", item.Text)
			}
			m.Dimensions = append(m.Dimensions, Dimension{text(d.Lower, "0"), text(d.Length, ""), text(d.Stride, "1")})
		}
		all = append(all, m)
	}
	return all
}

func (b *builder) mappingOf(name, base string, s shape, mapType string) *Mapping {
	m := &Mapping{Name: name, Base: base, Record: s.record, Type: mapType, shape: s}
	if s.pointer != nil {
		m.Pointer = s.pointer.Text
	}
	// Constant data may lie in memory that cannot be written.
	if m.ThroughConst = s.pointee && s.element.Base().Const; mapType == "tofrom" && !s.pointee && b.module.IsConst(s.root) {
		m.Type = "to"
	}
	return m
}
