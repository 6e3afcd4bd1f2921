package analysis

import (
	"fmt"
	"slices"
	"strings"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/unit"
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
	root    *cc.Declarator
	direct  bool // the storage is root's own, or what root points to
	pointee bool // the storage is behind a pointer
	partial bool // it is an element or section
	record  string
	pointer cc.ExpressionNode
	element cc.Type
}

func (b *builder) shape(item *directive.Item) shape {
	base := b.unit.Expr(item.Base)
	s := b.shapeOf(base, len(item.Dimensions) > 0)
	for i := range item.Dimensions {
		switch t := s.element.(type) {
		case *cc.ArrayType:
			s.element = t.Elem()
		case *cc.PointerType:
			if s.element = t.Elem(); i > 0 {
				b.fail("%s is not contiguous: name each row, or use the iterator modifier", item.Text)
			}
		default:
			b.fail("%s has more subscripts than dimensions", item.Text)
		}
	}
	if s.root == nil || s.root.Type().Kind() == cc.Function {
		b.fail("%s is not a variable or a part of one", item.Text)
	}
	return s
}

// objectType returns an lvalue's own type, in which a parameter is never an array.
func objectType(n cc.ExpressionNode) cc.Type {
	if d := declaratorOf(n); d != nil {
		if d.IsParam() {
			return d.Type().Decay()
		}
		return d.Type()
	}
	if x, ok := unit.Unwrap(n).(*cc.PostfixExpression); ok && isMember(x) && x.Field() != nil {
		return x.Field().Type()
	}
	return n.Type().Undecay()
}

func (b *builder) shapeOf(n cc.ExpressionNode, sectioned bool) shape {
	s := shape{element: objectType(n), partial: sectioned}
	for behind := sectioned && s.element.Kind() == cc.Ptr; !behind; {
		switch x := unit.Unwrap(n).(type) {
		case *cc.PostfixExpression:
			switch n = x.PostfixExpression; x.Case {
			case cc.PostfixExpressionSelect:
				s.record = "&(" + cc.NodeSource(n) + ")"
			case cc.PostfixExpressionPSelect:
				s.record = cc.NodeSource(n)
			case cc.PostfixExpressionIndex:
				s.partial = true
			default:
				return s
			}
		case *cc.UnaryExpression:
			if x.Case != cc.UnaryExpressionDeref {
				return s
			}
			n, s.partial = x.CastExpression, true
		default:
			s.root, s.direct = declaratorOf(n), true
			return s
		}
		behind = objectType(n).Kind() == cc.Ptr
	}
	for cast, ok := unit.Unwrap(n).(*cc.CastExpression); ok; cast, ok = unit.Unwrap(n).(*cc.CastExpression) {
		n = cast.CastExpression
	}
	s.pointee, s.direct, s.root = true, declaratorOf(n) != nil, b.shapeOf(n, false).root
	if s.root != nil && (!s.direct || !s.root.IsRegister()) {
		s.pointer = n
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
			case d.Length == nil && i == 0 && objectType(b.unit.Expr(item.Base)).Kind() == cc.Ptr:
				b.fail("the section %s needs a length", item.Text)
			case d.Stride != nil && c.Name == "map":
				b.fail("%s has a stride, which only target update takes", item.Text)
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
		m.Pointer = cc.NodeSource(s.pointer)
	}
	// Constant data may lie in memory that cannot be written.
	if m.ThroughConst = s.pointee && pointsToConst(s.element); mapType == "tofrom" && !s.pointee && isConst(s.root) {
		m.Type = "to"
	}
	return m
}

func pointsToConst(element cc.Type) bool {
	for array, ok := element.(*cc.ArrayType); ok; array, ok = element.(*cc.ArrayType) {
		element = array.Elem()
	}
	return element.Kind() != cc.Ptr && element.Attributes().IsConst()
}

// applyMapper adds to m what a declared mapper maps, for m's own type or for the types of its members.
func (b *builder) applyMapper(m *Mapping, identifier string, at *unit.Pragma, open []*unit.Pragma) {
	t := m.shape.element
	for array, ok := t.(*cc.ArrayType); ok; array, ok = t.(*cc.ArrayType) {
		t = array.Elem()
		if t.Kind() == cc.Struct || t.Kind() == cc.Array {
			m.Dimensions = append(m.Dimensions, Dimension{"0", "", "1"})
		}
	}
	mapper := b.findMapper(t, identifier, at)
	m.Element = fmt.Sprintf("__tofrom_element%d", b.newVar("", nil).ID)
	switch {
	case mapper == nil && identifier != "" && identifier != "default":
		b.fail("there is no mapper %s for %s", identifier, m.Name)
	case mapper == nil:
		b.applyMemberMappers(m, t, at, open)
	case slices.Contains(open, mapper):
		b.fail("the mapper of %s calls itself; map recursive data in a loop", m.Name)
	default:
		variable := mapper.Directive.Declared.Variable
		for _, c := range mapper.Directive.All("map") {
			for _, inner := range b.mappings(c, "tofrom") {
				inner.Type = intersect(inner.Type, m.Type)
				inner.Modifiers = slices.Concat(inner.Modifiers, withoutImplicit(m.Modifiers))
				if inner.Name != variable || inner.Dimensions != nil {
					b.applyMapper(inner, c.Mapper, mapper, append(slices.Clip(open), mapper))
				}
				inner.rename(variable, "(*"+m.Element+")")
				inner.Name = ctoken.Rename(inner.Name, variable, m.Name)
				m.Inner = append(m.Inner, inner)
			}
		}
		m.Type = intersect("alloc", m.Type)
	}
}

func (b *builder) applyMemberMappers(m *Mapping, t cc.Type, at *unit.Pragma, open []*unit.Pragma) {
	if t.Kind() != cc.Struct || !slices.ContainsFunc(b.unit.Pragmas, func(p *unit.Pragma) bool { return p.Directive.Name == "declare mapper" }) {
		return
	}
	for _, f := range fieldsOf(t) {
		if f.Name() == "" || f.IsFlexibleArrayMember() {
			continue
		}
		member := &Mapping{
			Name: m.Name + "." + f.Name(), Base: m.Element + "->" + f.Name(),
			Type: m.Type, Modifiers: withoutImplicit(m.Modifiers), shape: shape{element: f.Type()},
		}
		if b.applyMapper(member, "", at, open); len(member.Inner) > 0 {
			// An implicit item would make do with one of its members.
			m.Inner, m.Modifiers = append(m.Inner, member), withoutImplicit(m.Modifiers)
		}
	}
}

func withoutImplicit(modifiers []string) []string {
	return slices.DeleteFunc(slices.Clone(modifiers), func(word string) bool { return word == "implicit" })
}

func (b *builder) findMapper(t cc.Type, identifier string, at *unit.Pragma) *unit.Pragma {
	if identifier == "" {
		identifier = "default"
	}
	fields := fieldsOf(t)
	for _, p := range b.visible("declare mapper", identifier, at.End) {
		declared := fieldsOf(p.Probe[0].Declaration.InitDeclaratorList.InitDeclarator.Declarator.Type())
		if len(fields) > 0 && len(declared) > 0 && fields[0].Declarator() == declared[0].Declarator() {
			return p
		}
	}
	return nil
}

// intersect returns the map type of a mapper's item under a clause.
func intersect(inner, outer string) string {
	switch {
	case outer == "release", outer == "delete", inner == "tofrom":
		return outer
	case strings.Contains(outer, inner):
		return inner
	}
	return "alloc"
}

// rename replaces a variable throughout the mapping.
func (m *Mapping) rename(name, replacement string) {
	texts := []*string{&m.Base, &m.Record, &m.Pointer}
	for i := range m.Dimensions {
		d := &m.Dimensions[i]
		texts = append(texts, &d.Lower, &d.Length, &d.Stride)
	}
	m.Iterators = slices.Clone(m.Iterators)
	for i := range m.Iterators {
		it := &m.Iterators[i]
		texts = append(texts, &it.Begin, &it.End, &it.Step)
	}
	for _, text := range texts {
		*text = ctoken.Rename(*text, name, replacement)
	}
}
