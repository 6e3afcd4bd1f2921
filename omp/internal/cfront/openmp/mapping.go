package openmp

import (
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// Mapping is a list item of a map, to or from clause. Its strings, other than Name, are C expressions for the host
// code.
type Mapping struct {
	Name       string // as the user wrote it
	Object     string // an lvalue, or the base of a section
	Dimensions []Dimension
	Record     string // the address of the struct that it is a member of, if any
	// Pointer is the address of the pointer through which the item is reached, if any. With the flag abi.Based it is
	// the item's base address instead.
	Pointer string

	Flags     abi.Flags
	Constant  bool // the item may be in read-only memory, so it is never copied back, whatever Flags says
	Iterators []directive.Iterator

	// Holders are the objects that contain the pointers on the way to the item, starting with the last pointer. For
	// g->rows[i].cells[2:3] they are g->rows[i], then *g, and so on. See abi.Holder.
	Holders []*Mapping
	// Inner holds the items that mappers add, which are mapped once for each element of this item. Element is the name
	// of the generated C pointer through which they refer to the current element.
	Element string
	Inner   []*Mapping

	shape shape
}

// Dimension is a section's range in one dimension. An empty length reaches to the array's end.
type Dimension struct{ Lower, Length, Stride string }

const toFrom = abi.To | abi.From

var (
	mapTypes     = map[string]abi.Flags{"to": abi.To, "from": abi.From, "tofrom": toFrom, "alloc": 0, "storage": 0, "release": 0}
	mapModifiers = map[string]abi.Flags{"delete": abi.Delete, "always": abi.Always, "close": abi.Close, "present": abi.Present, "ompx_hold": abi.Hold}
)

// clauseFlags returns the map type and the modifiers of a map, to or from clause. It ignores ref_ptr, ref_ptee and
// ref_ptr_ptee, which concern references and mean nothing in C.
func (b *builder) clauseFlags(c *directive.Clause) abi.Flags {
	directions, modifiers := toFrom, abi.Flags(0)
	if c.Name != "map" {
		directions = mapTypes[c.Name]
	} else if c.Has("delete") {
		directions = 0
	}
	for _, word := range c.Modifiers {
		if word == "self" {
			b.Fail("%s: a device has no access to the program's memory", c.Text)
		}
		if named, isType := mapTypes[word]; isType {
			directions = named
		}
		modifiers |= mapModifiers[word]
	}
	return directions | modifiers
}

// mappings returns the items of a map or motion clause, with all that their mappers add.
func (b *builder) mappings(c *directive.Clause) (all []*Mapping) {
	for _, item := range c.Items {
		m := b.listItem(c, item, b.clauseFlags(c))
		b.applyMapper(m, c.Mapper, mapperUse{at: b.region.pragma})
		all = append(all, m)
	}
	return all
}

// listItem returns the mapping of an item of a clause.
func (b *builder) listItem(c *directive.Clause, item *directive.Item, flags abi.Flags) *Mapping {
	m := b.newMapping(item.Text, item.Base.Text, b.shape(item), flags)
	m.Iterators = c.Iterators
	for i, d := range item.Dimensions {
		if d.Stride != nil && c.Name == "map" {
			b.Fail("%s has a stride, which only target update takes", item.Text)
		}
		dimension := Dimension{textOr(d.Lower, "0"), textOr(d.Length, ""), textOr(d.Stride, "1")}
		if base := b.module.TypeOf(b.parse(item.Base)); i == 0 && d.Length == nil &&
			(base.Kind == semantics.Pointer || base.IsIncomplete(b.region.pragma.Start)) {
			b.checkAssumedSize(c, item)
			dimension.Length, m.Flags = "0", m.Flags&^toFrom|abi.AssumedSize
		}
		m.Dimensions = append(m.Dimensions, dimension)
	}
	m.Holders = b.holders(m.shape)
	return m
}

func textOr(e *directive.Expr, absent string) string {
	if e == nil {
		return absent
	}
	return e.Text
}

// checkAssumedSize refuses a section of unknown length, such as p[:], where bytes would have to be copied.
func (b *builder) checkAssumedSize(c *directive.Clause, item *directive.Item) {
	copiesBack := b.region.directive.Name == "target exit data" && (c.Has("from") || c.Has("tofrom"))
	if c.Name != "map" || c.Has("always") || copiesBack {
		b.Fail("the section %s needs a length", item.Text)
	}
}

func (b *builder) newMapping(name, object string, s shape, flags abi.Flags) *Mapping {
	m := &Mapping{Name: name, Object: object, Record: s.record, Flags: flags, shape: s}
	switch {
	case s.pointer != nil && s.direct && s.root.Register:
		m.Pointer, m.Flags = s.pointer.Text, m.Flags|abi.Based
	case s.pointer != nil:
		m.Pointer = "&(" + s.pointer.Text + ")"
	case !s.pointee && s.partial && s.root.Name != object:
		m.Pointer, m.Flags = "&"+s.root.Name, m.Flags|abi.Based
	}
	// Data behind a pointer to const may be constant, or may change through another pointer.
	if s.pointee && s.element.Base().Const {
		m.Flags |= abi.MaybeReadOnly
	}
	m.Constant = !s.pointee && s.root != nil && b.module.IsConst(s.root)
	return m
}

// holders returns the objects that contain the pointers on the way to the storage that s describes; see
// Mapping.Holders.
func (b *builder) holders(s shape) (all []*Mapping) {
	for s.pointer != nil {
		s = b.shapeOf(s.pointer, false)
		// A pointer that is a whole variable is normally passed to the region as an argument, and needs no holder. A
		// global pointer may need one, because a function that the region calls can name it. So a global pointer gets a
		// holder on a data construct, or at the start of a chain of pointers. A plain section such as p[0:n] on a
		// target construct gets none, which saves a call of the runtime.
		if s.isWholeVariable() && (s.root.Entity == nil || s.root.Register || all == nil && b.region.directive.Has("target")) {
			break
		}
		whole := b.shapeOf(s.outermost, false)
		all = append(all, b.newMapping(s.outermost.Text, s.outermost.Text, whole, abi.Holder))
	}
	return all
}

// emptySection returns a mapping of the zero-length section pointer[0:0]. It maps nothing, but makes the runtime
// translate the pointer to a device address.
func emptySection(pointer string, root *syntax.Decl) *Mapping {
	return &Mapping{
		Name: pointer, Object: "(char *)" + pointer, Dimensions: []Dimension{{"0", "0", "1"}},
		shape: shape{root: root, pointee: true},
	}
}

// attachment is like emptySection, but also attaches the device's copy of the pointer to the mapped data that it points
// to.
func attachment(pointer string, root *syntax.Decl) *Mapping {
	m := emptySection(pointer, root)
	m.Pointer = "&" + pointer
	return m
}
