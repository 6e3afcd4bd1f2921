package semantics

// This file works out which part of an object each expression of an initializer is for.

import (
	"maps"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// maxRangeElements is how many elements the designators [first ... last] of one initializer may cover in all.
const maxRangeElements = 1 << 22

// initialValue is the expression that initializes one part of an object. If t is an array, expr is a string literal.
type initialValue struct {
	offset int64
	bit    int64 // of a bit-field
	t      *Type
	expr   *syntax.Expr
}

// subobject is a node in the tree of an object's initialized parts. It has an expression for the whole, or values for
// some of its parts, or both, in which case the parts override the whole.
type subobject struct {
	t     *Type
	whole *syntax.Expr
	parts map[int64]*subobject // by subscript, or by the index of the member
}

// filling is the state of a walk over one list in braces. items holds the items that have not been consumed yet.
type filling struct {
	*Checker
	items  []*syntax.Initializer
	ranged *int64 // how many elements ranges have covered
}

// initialValues returns the values that an initializer gives to an object, in the order in which they must be stored.
// The rest of the object is zero.
func (c *Checker) initialValues(t *Type, init *syntax.Initializer) []initialValue {
	return c.fill(t, init).flatten(nil, 0, 0)
}

// lengthFrom gives an array without a length the one that its initializer implies.
func (c *Checker) lengthFrom(t *Type, init *syntax.Initializer) *Type {
	if t.Kind != Array || !t.IsIncomplete(0) {
		return t
	}
	object, length := c.fill(t, init), int64(0)
	if object.whole != nil {
		length = c.TypeOf(object.whole).Len
	}
	for i := range object.parts {
		length = max(length, i+1)
	}
	return t.with(func(t *Type) { t.Len = length })
}

func (c *Checker) fill(t *Type, init *syntax.Initializer) *subobject {
	object := &subobject{t: t}
	(&filling{c, []*syntax.Initializer{init}, new(int64)}).value(object)
	return object
}

func (o *subobject) flatten(values []initialValue, offset, bit int64) []initialValue {
	if o.whole != nil {
		values = append(values, initialValue{offset, bit, o.t, o.whole})
	}
	for _, i := range slices.Sorted(maps.Keys(o.parts)) {
		if o.t.Kind == Struct {
			f := o.t.Record.Fields()[i]
			values = o.parts[i].flatten(values, offset+f.Offset, f.Bit)
		} else {
			values = o.parts[i].flatten(values, offset+i*o.t.Elem.Size(), 0)
		}
	}
	return values
}

func (o *subobject) isAggregate() bool { return o.t.Kind == Array || o.t.Kind == Struct }

// holds reports whether the object has a part with an index.
func (o *subobject) holds(index int64) bool {
	if o.t.Kind == Struct {
		return index < int64(len(o.t.Record.Fields()))
	}
	return index < o.t.Len || o.t.Len == unknown
}

// following returns the index of the part to initialize after the part at index. Only one member of a union is
// initialized, so for a union the result is past the end.
func (o *subobject) following(index int64) int64 {
	if o.t.Kind == Struct && o.t.Record.IsUnion() {
		return int64(len(o.t.Record.Fields()))
	}
	return index + 1
}

func (f *filling) part(o *subobject, index int64) *subobject {
	if o.t.Kind == Struct && (!f.dialect.clang || o.t.Record.IsUnion()) {
		o.whole = nil // GCC discards a whole-struct value once one of its members is initialized again
	}
	if o.parts[index] != nil {
		return o.parts[index]
	}
	if o.parts == nil || o.t.Kind == Struct && o.t.Record.IsUnion() {
		o.parts = map[int64]*subobject{}
	}
	o.parts[index] = &subobject{t: o.t.Elem}
	if o.t.Kind == Struct {
		o.parts[index].t = o.t.Record.Fields()[index].Type
	}
	return o.parts[index]
}

// value initializes o from the next item, or from as many items as o needs if its braces were omitted.
func (f *filling) value(o *subobject) {
	item := f.items[0]
	if item.Expr != nil && o.isAggregate() && !f.fitsWhole(o.t, item.Expr) {
		if !o.holds(0) {
			f.items = f.items[1:]
			return
		}
		f.value(f.part(o, 0))
		f.undesignated(o, o.following(0))
		return
	}
	f.items = f.items[1:]
	o.whole, o.parts = nil, nil
	switch {
	case item.Expr == nil:
		(&filling{f.Checker, item.List, f.ranged}).list(o)
	case o.t.Kind == Array && f.Selected(item.Expr).Kind == syntax.CompoundLiteral:
		(&filling{f.Checker, f.Selected(item.Expr).Init.List, f.ranged}).list(o)
	default:
		o.whole = item.Expr
	}
}

// fitsWhole reports whether an expression is a value for all of an aggregate, and not for its first part.
func (f *filling) fitsWhole(t *Type, e *syntax.Expr) bool {
	switch e = f.Selected(e); {
	case t.Kind == Struct:
		return e.Kind != syntax.Number && f.TypeOf(e).Record == t.Record
	case e.Kind == syntax.String:
		return t.Elem.Kind == Integer && t.Elem.size == f.TypeOf(e).Elem.size
	}
	return e.Kind == syntax.CompoundLiteral && Compatible(t, f.TypeOf(e))
}

// list initializes o from all remaining items, which are the contents of o's braces.
func (f *filling) list(o *subobject) {
	if len(f.items) == 0 {
		return
	}
	if first := f.items[0]; !o.isAggregate() || o.t.Kind == Array && first.Designators == nil && first.Expr != nil &&
		f.Selected(first.Expr).Kind == syntax.String && f.fitsWhole(o.t, first.Expr) {
		if o.t.Kind == Complex && len(f.items) > 1 {
			f.fail(first.Offset, "a complex number in braces is not supported on a device; use CMPLX")
		}
		f.value(o)
		return
	}
	for next := int64(0); len(f.items) > 0; {
		switch designators := f.items[0].Designators; {
		case designators != nil:
			next = f.designated(o, designators)
		case o.holds(next):
			next = f.undesignated(o, next)
		default: // compilers only warn about excess items
			f.items = f.items[1:]
		}
	}
}

// undesignated initializes consecutive parts of o, starting at index next, until o is full, the items run out or an
// item has a designator. It returns the index of the part that would be initialized next.
func (f *filling) undesignated(o *subobject, next int64) int64 {
	for len(f.items) > 0 && f.items[0].Designators == nil && o.holds(next) {
		f.value(f.part(o, next))
		next = o.following(next)
	}
	return next
}

// designated initializes the part of o that designators select from the next item. With nested designators, the
// undesignated items that follow continue inside the part that the first designator names: in {.a.x = 1, 2}, the 2
// initializes the member of a after x. It returns the index in o after the part that the first designator names.
func (f *filling) designated(o *subobject, designators []syntax.Designator) int64 {
	first, last, rest := f.designatedIndexes(o, designators)
	items := f.items
	for index := first; index <= last; index++ {
		if f.items = items; index < last {
			f.items = items[:1] // the items that follow go on from the last element of the range
		}
		inner := f.part(o, index)
		if len(rest) == 0 {
			f.value(inner)
		} else {
			f.undesignated(inner, f.designated(inner, rest))
		}
	}
	return o.following(last)
}

// designatedIndexes returns the range of o's parts that the first designator names, and the designators that remain to
// be applied inside those parts.
func (f *filling) designatedIndexes(o *subobject, designators []syntax.Designator) (first, last int64, rest []syntax.Designator) {
	d, offset := designators[0], f.items[0].Offset
	if d.Member != "" {
		if o.t.Kind != Struct || o.t.Record.path(d.Member) == nil {
			f.fail(offset, "there is no member named %s", d.Member)
		}
		path := o.t.Record.path(d.Member)
		if rest = designators; len(path) == 1 {
			rest = designators[1:]
		}
		return int64(path[0].Index), int64(path[0].Index), rest
	}
	first = f.mustBeInteger(d.First)
	if last = first; d.Last != nil {
		last = f.mustBeInteger(d.Last)
	}
	if o.t.Kind != Array || first < 0 || last < first || !o.holds(last) {
		f.fail(offset, "this designator lies outside its array")
	}
	if *f.ranged += last - first; *f.ranged > maxRangeElements {
		f.fail(offset, "the ranges in this initializer cover more than %d elements; fill the array in a loop", maxRangeElements)
	}
	return first, last, designators[1:]
}
