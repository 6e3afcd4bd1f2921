package openmp

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// applyMapper adds to m what a declared mapper maps, for m's own type or for the types of its members.
func (b *builder) applyMapper(m *Mapping, identifier string, at *syntax.Pragma, open []*syntax.Pragma) {
	t := m.shape.element
	for t.Kind == semantics.Array {
		t = t.Elem
		if t.Kind == semantics.Struct || t.Kind == semantics.Array {
			m.Dimensions = append(m.Dimensions, Dimension{"0", "", "1"})
		}
	}
	mapper := b.findMapper(t, identifier, at)
	m.Element = fmt.Sprintf("__tofrom_element%d", b.module.NewVar("", nil).ID)
	switch {
	case mapper == nil && identifier != "" && identifier != "default":
		b.Fail("there is no mapper %s for %s", identifier, m.Name)
	case mapper == nil:
		b.applyMemberMappers(m, t, at, open)
	case slices.Contains(open, mapper):
		b.Fail("the mapper of %s calls itself; map recursive data in a loop", m.Name)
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

func (b *builder) applyMemberMappers(m *Mapping, t *semantics.Type, at *syntax.Pragma, open []*syntax.Pragma) {
	if t.Kind != semantics.Struct || t.Record.IsUnion() || b.declaring["declare mapper"] == nil {
		return
	}
	for _, f := range t.Record.Fields() {
		if f.Name == "" || f.Type.IsIncomplete(at.End) {
			continue
		}
		member := &Mapping{
			Name: m.Name + "." + f.Name, Base: m.Element + "->" + f.Name,
			Type: m.Type, Modifiers: withoutImplicit(m.Modifiers), shape: shape{element: f.Type},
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

func (b *builder) findMapper(t *semantics.Type, identifier string, at *syntax.Pragma) *syntax.Pragma {
	if identifier == "" {
		identifier = "default"
	}
	for _, p := range b.visible("declare mapper", identifier, at.End) {
		if semantics.Compatible(b.module.WrittenType(p.Names().Type(p.Directive.Declared.Types[0])), t) {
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
