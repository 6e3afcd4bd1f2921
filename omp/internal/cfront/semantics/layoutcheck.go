package semantics

import (
	"fmt"
	"math"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// LayoutCheck is a static assertion to insert into the host code. It makes the host's compiler fail if that compiler
// lays out a type differently from the device code.
type LayoutCheck struct {
	Offset int // in the file, where a declaration may be added
	Text   string
}

// LayoutChecks returns a check of the size and the members of each record that device code uses.
func (m *Module) LayoutChecks() (checks []LayoutCheck) {
	for _, r := range m.types.order {
		if object := r.hostObject(); object != "" && r.checker == m.Checker {
			conditions := layoutConditions(object, &Type{Kind: Struct, Record: r})
			checks = append(checks, LayoutCheck{r.Tag.Statement.End, assertion(r.Tag.Keyword+" "+r.name(), conditions)})
		}
	}
	return checks
}

// SizeCheck returns a static assertion, for use in host code at offset, that checks the sizes in the type of the
// variable d. It covers what LayoutChecks does not, such as arrays and unnamed structs. It returns "" if there is
// nothing to check.
func (c *Checker) SizeCheck(d *syntax.Decl, offset int) string {
	var conditions []string
	object := d.Name
	for t := c.DeclaredType(d); canLayOut(t) && !t.Base().IsIncomplete(offset); t, object = t.Elem, object+"[0]" {
		switch {
		case t.Kind == Void, t.Kind == Function, t.Base().Size() == unknown:
		case t.Kind == Struct && t.Record.hostObject() == "":
			conditions = append(conditions, layoutConditions(object, t)...)
		case !t.IsVariable() && !t.IsIncomplete(offset) && t.Kind != Pointer:
			conditions = append(conditions, fmt.Sprintf("sizeof %s == %d", object, t.Size()))
		}
		if t.Kind != Pointer && t.Kind != Array {
			break
		}
	}
	if conditions == nil {
		return ""
	}
	return assertion("the type of "+d.Name, conditions)
}

func assertion(subject string, conditions []string) string {
	message := "tofrom cannot give " + subject + " the layout on a device that it has here"
	return fmt.Sprintf("__extension__ _Static_assert(%s, %s); ", strings.Join(conditions, " && "), source.Quote(message))
}

// hostObject returns C for an lvalue of the record's type, such as (*(struct s *)0), that is valid just after the
// record's definition. It returns "" if the type cannot be named there.
func (r *Record) hostObject() string {
	s := r.Tag.Statement
	switch {
	case s == nil || s.End == 0:
		return ""
	case r.Tag.Name != "":
		return fmt.Sprintf("(*(%s %s *)0)", r.Tag.Keyword, r.Tag.Name)
	}
	for _, d := range s.Decls {
		object, t := d.Name, d.Type
		if d.Kind == syntax.Typedef {
			object = "(*(" + d.Name + " *)0)"
		}
		for t.Kind == syntax.PointerTo || t.Kind == syntax.ArrayOf {
			object, t = object+"[0]", t.Elem
		}
		if t.Tag == r.Tag {
			return object
		}
	}
	return ""
}

// layoutConditions returns C conditions that check the size of object, a struct or union of type t, and the size and
// offset of each member. It recurses into member records that cannot be named on their own. Bit-fields are not checked,
// because C has no constant expression for their position.
func layoutConditions(object string, t *Type) []string {
	conditions := []string{fmt.Sprintf("sizeof %s == %d", object, t.Size())}
	var members func(r *Record, start int64)
	members = func(r *Record, start int64) {
		for _, f := range r.Fields() {
			member := object + "." + f.Name
			switch {
			case f.Type.Bits > 0, findAttribute(f.decl.Attributes, "unavailable") != nil:
				continue
			case f.Name == "":
				members(f.Type.Record, start+f.Offset)
				continue
			case !f.Type.IsIncomplete(math.MaxInt):
				conditions = append(conditions, fmt.Sprintf("sizeof %s == %d", member, f.Type.Size()))
			}
			conditions = append(conditions, fmt.Sprintf("__builtin_offsetof(__typeof__(%s), %s) == %d", object, f.Name, start+f.Offset))
			inner := f.Type
			for inner.Kind == Array {
				member, inner = member+"[0]", inner.Elem
			}
			if inner.Kind == Struct && inner.Record.hostObject() == "" {
				conditions = append(conditions, layoutConditions(member, inner)...)
			}
		}
	}
	members(t.Record, 0)
	return conditions
}
