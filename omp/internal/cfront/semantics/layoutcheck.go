package semantics

import (
	"fmt"
	"math"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// LayoutCheck is C that makes the host's compiler stop if it lays out a type otherwise than a device will.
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

// SizeCheck returns a declaration that checks the type of a variable in the host's code, as far as LayoutChecks does not.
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

// hostObject returns an lvalue of the record's type that is valid just after its definition, or "" if there is none.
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

// layoutConditions returns what must hold of an object of a record's type. It also covers the records within it that
// have no name of their own. C has no constant expression for the place of a bit-field.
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
