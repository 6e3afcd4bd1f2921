package semantics

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// typeTable converts C structs and unions to the records of the intermediate form.
//
// The name of an ir.Record ends in a digest of its layout and of all types that its pointers lead to. So two files that
// use the same name mean the same record, even if one file sees only some of the program's types.
type typeTable struct {
	module  *Module
	records map[*Record]*ir.Record
	order   []*Record // the records in the order in which they were named
	names   map[string]bool

	// Mutually recursive records are named together, with one digest. Tarjan's algorithm finds these strongly connected
	// components: open is its stack, and position holds each record's index in that stack.
	open     []*Record
	position map[*Record]int // in open
}

func newTypeTable(m *Module) *typeTable {
	return &typeTable{module: m, records: map[*Record]*ir.Record{}, names: map[string]bool{}, position: map[*Record]int{}}
}

// unusable returns why a device cannot hold or compute with a t, or "" if it can.
func unusable(t *Type) string {
	switch part := t.part(); {
	case t.Atomic:
		return "_Atomic " + t.unqualified().String() + " cannot be used on a device; use a plain type and the atomic directive"
	case t.Kind == Foreign, part.IsNumber() && part.size > 8, t.Kind == Complex && (part.Kind != Floating || part.size < 4):
		return "OpenCL C has no type " + t.String()
	}
	return ""
}

// IRType returns a type as the intermediate form has it.
func (m *Module) IRType(t *Type) *ir.Type {
	sized := func(kind ir.Kind) *ir.Type { return &ir.Type{Kind: kind, Size: t.Size(), Align: t.naturalAlign()} }
	switch {
	case t.Kind == Void:
		return ir.VoidType
	case t.Kind == Function:
		return ir.FunctionType
	case unusable(t) != "":
		return &ir.Type{Kind: ir.Opaque, Size: max(t.Size(), 0), Align: t.naturalAlign(), Name: t.String()}
	case t.Kind == Pointer && !canLayOut(t.Elem):
		return ir.PointerTo(ir.VoidType)
	case t.Kind == Pointer:
		return ir.PointerTo(m.IRType(t.Elem))
	case t.Kind == Array && t.Length != nil:
		return ir.ArrayOf(m.IRType(t.Elem), ir.VariableLength)
	case t.Kind == Array:
		return ir.ArrayOf(m.IRType(t.Elem), max(t.Len, 0))
	case t.Kind == Struct:
		record := m.types.record(t.Record)
		return &ir.Type{Kind: ir.Struct, Size: record.Size, Align: record.Align, Name: record.Name}
	case t.Kind == Bool:
		return sized(ir.Bool)
	case t.Kind == Complex:
		return sized(ir.Complex)
	case t.Kind == Floating && t.size == 2:
		return ir.Float16
	case t.Kind == Floating:
		return sized(ir.Float)
	case t.Signed:
		return sized(ir.Signed)
	}
	return sized(ir.Unsigned)
}

// canLayOut reports whether the layout of t can be computed. If it cannot, a pointer to t can still be passed around.
func canLayOut(t *Type) bool { return source.Try(func() { t.Base().Size() }) == nil }

// leadsTo returns the record that a type is, holds or points to, or nil.
func leadsTo(t *Type) *Record {
	for t.Kind == Array || t.Kind == Pointer && canLayOut(t.Elem) {
		t = t.Elem
	}
	return t.Record
}

func (table *typeTable) record(r *Record) *ir.Record {
	if table.records[r] == nil {
		r.layOut() // if this fails, it must do so before r is pushed on table.open
		table.visit(r)
	}
	return table.records[r]
}

// visit is the depth-first step of Tarjan's algorithm. It visits r and the records reachable from r, and names each
// component as it is completed. It returns r's low link: the lowest index in open that is reachable from r.
func (table *typeTable) visit(r *Record) (earliest int) {
	own := len(table.open)
	table.position[r], table.open, earliest = own, append(table.open, r), own
	for _, f := range r.Fields() {
		next := leadsTo(f.Type)
		if next == nil || table.records[next] != nil {
			continue
		}
		position, isOpen := table.position[next]
		if !isOpen {
			position = table.visit(next)
		}
		earliest = min(earliest, position)
	}
	if earliest == own {
		group := slices.Clone(table.open[own:])
		table.open = table.open[:own]
		table.name(group)
	}
	return earliest
}

func (table *typeTable) name(group []*Record) {
	digest := sha256.New()
	for _, r := range group {
		fmt.Fprintln(digest, r.Tag.Keyword, r.Tag.Name, r.layout.size, r.layout.align)
		for _, f := range r.Fields() {
			fmt.Fprintln(digest, f.Name, f.Offset, table.describe(f.Type))
		}
	}
	sum := digest.Sum(nil)
	for i, r := range group {
		name := fmt.Sprintf("%s_%x", r.name(), sum[:5])
		if i > 0 {
			name += fmt.Sprint("_", i)
		}
		table.records[r] = &ir.Record{Name: name, Union: r.IsUnion(), Size: r.layout.size, Align: r.layout.align}
	}
	for _, r := range group {
		record := table.records[r]
		for _, f := range r.Fields() {
			if f.Type.Bits == 0 {
				record.Fields = append(record.Fields, table.module.irField(f))
			}
		}
		if table.order = append(table.order, r); !table.names[record.Name] {
			table.names[record.Name], table.module.IR.Records = true, append(table.module.IR.Records, record)
		}
	}
}

// describe returns text that differs between any two types that differ on a device.
func (table *typeTable) describe(t *Type) string {
	switch {
	case t.Kind == Array, t.Kind == Pointer && canLayOut(t.Elem):
		return fmt.Sprint(t.Kind, t.Len, t.Atomic, table.describe(t.Elem))
	case t.Kind == Struct && table.records[t.Record] != nil:
		return table.records[t.Record].Name
	case t.Kind == Struct:
		return fmt.Sprint("#", table.position[t.Record]-len(table.open))
	}
	return fmt.Sprint(t.Kind, t.size, t.Signed, t.Bits, t.Atomic, unusable(t))
}

// name returns the record's tag or, without one, the typedef that it was defined in.
func (r *Record) name() string {
	if s := r.Tag.Statement; r.Tag.Name == "" && s != nil && len(s.Decls) > 0 && s.Decls[0].Type.Tag == r.Tag {
		return s.Decls[0].Name
	}
	return cmp.Or(r.Tag.Name, r.Tag.Keyword)
}

// AnonymousPrefix begins the name that an anonymous member has in the intermediate form.
const AnonymousPrefix = "__anonymous"

func (m *Module) irField(f *Field) ir.Field {
	name := f.Name
	if name == "" {
		name = fmt.Sprint(AnonymousPrefix, f.Index)
	}
	return ir.Field{Name: name, Type: m.IRType(f.Type), Offset: f.Offset}
}
