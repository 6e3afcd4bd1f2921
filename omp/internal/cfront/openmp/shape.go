package openmp

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// shape describes the access path from a variable to the storage that a list item names. For g->rows[i].cells[2:3],
// root is g and pointer is g->rows[i].cells. The shape of that pointer in turn has g->rows as its pointer, and
// g->rows[i] as its outermost object.
type shape struct {
	root    *syntax.Decl
	direct  bool // the storage is root's own, or what root points to
	pointee bool // the storage is behind a pointer
	partial bool // it is an element or section

	// These describe the path from the last pointer that is dereferenced, or from root if there is no such pointer.
	pointer   *syntax.Expr
	outermost *syntax.Expr // the variable or element that holds the storage; nil for a section of a pointer
	record    string       // the address of the outermost struct that the storage is a member of, if any

	element *semantics.Type
}

func (b *builder) shape(item *directive.Item) shape {
	s := b.shapeOf(b.parse(item.Base), len(item.Dimensions) > 0)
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

func (b *builder) isAddress(e *syntax.Expr) bool {
	return b.isPointer(e) || b.module.TypeOf(e).Kind == semantics.Array
}

func isUnary(e *syntax.Expr, operator string) bool { return e.Kind == syntax.Unary && e.Op == operator }

// shapeOf returns the shape of the lvalue e or, if sectioned is set, of a section with the base e. It walks inward
// through the expression, towards the root variable.
func (b *builder) shapeOf(e *syntax.Expr, sectioned bool) shape {
	s := shape{element: b.module.TypeOf(e), partial: sectioned}
	// When isAddress is set, e stands for the address of the storage rather than for an object that holds it.
	for isAddress := sectioned; ; {
		if isAddress {
			if inner := b.withoutOffsets(e); inner != e {
				e, s.partial = inner, true
			}
			if isUnary(e, "&") {
				e = e.Args[0]
			} else if b.module.TypeOf(e).Kind != semantics.Array {
				return b.behind(e, s)
			}
		}
		s.outermost, isAddress = e, true
		switch {
		case e.Kind == syntax.Select && isUnary(e.Args[0], "*"):
			s.outermost, e = e.Args[0], e.Args[0].Args[0]
			s.record = e.Text
		case e.Kind == syntax.Select:
			e, isAddress = e.Args[0], false
			s.record = "&(" + e.Text + ")"
		case e.Kind == syntax.Index, isUnary(e, "*"):
			e, s.partial = e.Args[max(slices.IndexFunc(e.Args, b.isAddress), 0)], true
		default:
			s.root, s.direct = e.Decl, true
			return s
		}
	}
}

// withoutOffsets returns the array or pointer that an address is computed from, by casts and by adding integers.
func (b *builder) withoutOffsets(e *syntax.Expr) *syntax.Expr {
	for e.Kind == syntax.Cast || e.Kind == syntax.Binary && (e.Op == "+" || e.Op == "-") {
		e = e.Args[max(slices.IndexFunc(e.Args, b.isAddress), 0)]
	}
	return e
}

// behind completes the shape of storage that lies behind a pointer, or behind an integer that is cast to one.
func (b *builder) behind(pointer *syntax.Expr, s shape) shape {
	s.pointee, s.root = true, b.shapeOf(pointer, false).root
	if b.isPointer(pointer) {
		s.pointer, s.direct = pointer, pointer.Kind == syntax.Name
	}
	return s
}

// isWholeVariable reports whether the storage is the entire root variable.
func (s *shape) isWholeVariable() bool { return !s.pointee && !s.partial && s.record == "" }
