package openmp

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// mapperUse is the context in which a mapper is looked up.
type mapperUse struct {
	at   *syntax.Pragma   // the construct, or the mapper whose clause names the item
	open []*syntax.Pragma // the mappers being applied, to detect recursion
}

// inherited are the flags that a mapper's items take from the item that it is applied to.
const inherited = abi.Delete | abi.Always | abi.Close | abi.Present | abi.Hold

// applyMapper adds to m.Inner the items of the declared mapper for m's type. If the type has no mapper, it applies the
// default mappers of the type's members.
func (b *builder) applyMapper(m *Mapping, identifier string, use mapperUse) {
	t := m.shape.element.Base()
	mapper := b.findMapper(t, identifier, use.at)
	if mapper == nil && identifier != "" && identifier != "default" {
		b.Fail("there is no mapper %s for %s", identifier, m.Name)
	}
	if t.Kind != semantics.Struct || b.declaring["declare mapper"] == nil {
		return
	}
	m.Element = fmt.Sprintf("__tofrom_element%d", b.module.NewVar("", nil).ID)
	if mapper == nil {
		b.applyMemberMappers(m, t, use)
	} else {
		b.addMapperItems(m, mapper, use)
		// Only the mapper's items are copied, and not the struct itself. The exception is a mapper whose items are all
		// behind pointers: the struct's own bytes are then still copied to the device, where the region is likely to
		// read a member such as a length.
		m.Flags &^= abi.From
		if slices.ContainsFunc(m.Inner, func(item *Mapping) bool { return !item.shape.pointee }) {
			m.Flags &^= abi.To
		}
	}
	// The runtime iterates over the elements of a section, so turn a whole array into a section.
	for array := m.shape.element; m.Inner != nil && array.Kind == semantics.Array; array = array.Elem {
		m.Dimensions = append(m.Dimensions, Dimension{"0", "", "1"})
	}
}

func (b *builder) findMapper(t *semantics.Type, identifier string, at *syntax.Pragma) *syntax.Pragma {
	for _, p := range b.visible("declare mapper", cmp.Or(identifier, "default"), at.End) {
		if t.Kind == semantics.Struct && b.module.WrittenType(p.Names().Type(p.Directive.Declared.Types[0])).Record == t.Record {
			return p
		}
	}
	return nil
}

func (b *builder) addMapperItems(m *Mapping, mapper *syntax.Pragma, use mapperUse) {
	if slices.Contains(use.open, mapper) {
		b.Fail("the mapper of %s calls itself; map recursive data in a loop", m.Name)
	}
	use = mapperUse{mapper, append(slices.Clip(use.open), mapper)}
	variable := mapper.Directive.Declared.Variable
	for _, c := range mapper.Directive.All("map") {
		b.checkMapperNames(mapper, c)
		// An item is copied only in the directions that both the mapper and the construct name.
		flags := b.clauseFlags(c)&(m.Flags|^toFrom) | m.Flags&inherited
		for _, item := range c.Items {
			inner := b.listItem(c, item, flags)
			if inner.shape.root.Name == variable && !inner.shape.pointee {
				inner.inheritConstancy(m)
			}
			// m already maps the storage of the mapper's variable, so that needs no holder.
			inner.Holders = slices.DeleteFunc(inner.Holders, func(holder *Mapping) bool { return holder.Object == variable })
			if inner.shape.isWholeVariable() && inner.shape.root.Name == variable {
				inner.Element = m.Element + "_whole"
				b.applyMemberMappers(inner, inner.shape.element, use)
			} else {
				b.applyMapper(inner, c.Mapper, use)
			}
			inner.rename(variable, "(*"+m.Element+")", m.Name)
			m.Inner = append(m.Inner, inner)
		}
	}
}

// inheritConstancy makes m, which is a part of whole, read-only or possibly read-only if whole is.
func (m *Mapping) inheritConstancy(whole *Mapping) {
	m.Constant, m.Flags = whole.Constant, m.Flags|whole.Flags&abi.MaybeReadOnly
}

// checkMapperNames fails if a name in the mapper's clause c refers to a different declaration at the construct. The
// clause's text is pasted into the host code at the construct, so the names must mean the same there.
func (b *builder) checkMapperNames(mapper *syntax.Pragma, c *directive.Clause) {
	own := []string{mapper.Directive.Declared.Variable}
	var texts []string
	for _, it := range c.Iterators {
		own, texts = append(own, it.Name), append(texts, it.Type, it.Begin, it.End, it.Step)
	}
	for _, item := range c.Items {
		texts = append(texts, item.Text)
	}
	for _, text := range texts {
		previous := ""
		for _, token := range ctoken.Scan(text) {
			if token.Kind == ctoken.Identifier && previous != "." && previous != "->" && !slices.Contains(own, token.Text) {
				if d := mapper.Names().Lookup(token.Text); d != nil && !b.region.sees(d) {
					b.Fail("the mapper at %v uses %s, which another declaration hides here; rename one", mapper.At, d.Name)
				}
			}
			previous = token.Text
		}
	}
}

// applyMemberMappers applies the default mappers of a struct's members.
func (b *builder) applyMemberMappers(m *Mapping, t *semantics.Type, use mapperUse) {
	if t.Record.IsUnion() || t.IsIncomplete(b.region.pragma.Start) {
		return
	}
	for _, f := range t.Record.Fields() {
		switch {
		case f.Type.Base().Kind != semantics.Struct, f.Type.IsIncomplete(b.region.pragma.Start):
		case f.Name == "":
			b.applyMemberMappers(m, f.Type, use)
		default:
			member := &Mapping{
				Name: m.Name + "." + f.Name, Object: m.Element + "->" + f.Name,
				Flags: m.Flags & (toFrom | inherited), shape: shape{element: f.Type},
			}
			member.inheritConstancy(m)
			b.applyMapper(member, "", use)
			if member.Inner != nil {
				m.Inner = append(m.Inner, member)
			}
		}
	}
}

// rename replaces the variable of a mapper throughout m. In the C code, it substitutes the text replacement. In m.Name,
// which appears in messages, it substitutes the text written, which is the list item as the user wrote it.
func (m *Mapping) rename(variable, replacement, written string) {
	texts := []*string{&m.Object, &m.Record, &m.Pointer}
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
		*text = ctoken.Rename(*text, variable, replacement)
	}
	m.Name = ctoken.Rename(m.Name, variable, written)
	for _, holder := range m.Holders {
		holder.rename(variable, replacement, written)
	}
}
